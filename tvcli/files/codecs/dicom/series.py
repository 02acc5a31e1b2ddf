"""Which DICOM files of a folder make up each series, from their headers alone."""

import os
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pydicom import Dataset

from tvcli.files.codecs.dicom.geometry import Frame, are_parallel, by_depth, frame_count
from tvcli.files.codecs.dicom.reader import is_other_than_image, read_header
from tvcli.files.codecs.plain_arrays import quietly
from tvcli.files.source import find_source

_ALIKE = (
    *("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel", "BitsAllocated"),
    *("PixelRepresentation", "PhotometricInterpretation"),
)


class Survey(NamedTuple):
    series: list[list[str]]
    """The names of the files of each, by position."""
    others: list[str]
    """Those that hold no image."""


def find_series(folder: str, names: Sequence[str]) -> Survey:
    """A series is two or more files of one frame, of one size, in parallel planes."""
    groups: dict[Hashable, list[list[Frame]]] = defaultdict(list)
    others = []
    with quietly():
        for name in names:
            try:
                header = read_header(find_source(os.path.join(folder, name)))
                frame = Frame(header, 0, name)
                if is_other_than_image(header):
                    others.append(name)
                elif frame_count(header) == 1 and frame.position is not None:
                    _add(frame, groups[_kind_of(header)])
            # It stays an input of its own, whose fault is told when it is read.
            except Exception:
                continue
        places = [by_depth(own) or {} for alike in groups.values() for own in alike if own[1:]]
    return Survey([[frame.name for own in one.values() for frame in own] for one in places], others)


def _kind_of(header: Dataset) -> Hashable:
    """Magnitude and phase images may share a series, and differ in their type."""
    kinds = header.get("ImageType") or ()
    return (*(str(header.get(keyword)) for keyword in _ALIKE), *kinds[2:3])


def _add(frame: Frame, stacks: list[list[Frame]]) -> None:
    for stack in stacks:
        if are_parallel(stack[0], frame):
            stack.append(frame)
            return
    stacks.append([frame])
