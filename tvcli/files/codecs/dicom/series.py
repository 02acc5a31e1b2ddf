"""Finds the series among a folder's DICOM files, and reads one, to memory or to disk."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from pydicom import Dataset

from tvcli.errors import InputError
from tvcli.files.codecs.dicom.geometry import Frame, are_parallel, by_depth, frame_count
from tvcli.files.codecs.dicom.reader import (
    check_size,
    decoded,
    is_other_than_image,
    picture_of_frames,
    read_header,
)
from tvcli.files.codecs.plain_arrays import quietly
from tvcli.files.images.formats import DICOM
from tvcli.files.images.guards import decoding
from tvcli.files.images.picture import Picture, Pixels
from tvcli.files.images.planes import planes_on
from tvcli.files.series import SeriesOptions
from tvcli.files.source import find_source
from tvcli.files.stores.store import Store
from tvcli.model.disk import DiskArray, whole

_ALIKE = (
    *("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel", "BitsAllocated"),
    *("PixelRepresentation", "PhotometricInterpretation"),
)


class Found(NamedTuple):
    series: list[list[str]]
    """The names of the files of each, by position."""
    others: list[str]
    """Those that hold no image."""


def find(folder: str, names: Sequence[str]) -> Found:
    """A series is two or more files of one frame, of one size, in parallel planes."""
    groups: dict[Hashable, list[list[Frame]]] = defaultdict(list)
    others = []
    with quietly():
        for name in names:
            try:
                source = find_source(os.path.join(folder, name))
                frame = Frame(header := read_header(source), 0, source)
                if is_other_than_image(header):
                    others.append(name)
                elif frame_count(header) == 1 and frame.position is not None:
                    _add(frame, groups[_kind_of(header)])
            # It stays an input of its own, whose fault is told when it is read.
            except Exception:
                continue
        places = [by_depth(own) or {} for alike in groups.values() for own in alike if own[1:]]
    return Found([[frame.name for own in one.values() for frame in own] for one in places], others)


def read(series: SeriesOptions) -> Picture:
    with quietly(), decoding(DICOM.name):
        return replace(picture_of_frames(_frames_of(series), _pixels_of), is_series=True)


def survey(series: SeriesOptions, unpacked: str) -> Store:
    with quietly(), decoding(DICOM.name):
        frames = _frames_of(series)
        first = _pixels_of(frames[0])
        room = DiskArray(unpacked, (len(frames), *first.shape), first.dtype)
        sources = [frame.source for frame in frames]
        planes = dict(zip(sources, planes_on(room, (1, *first.shape)), strict=True))
        picture = picture_of_frames(frames, lambda frame: planes[frame.source])

    def unpack() -> None:
        for z, source in enumerate(sources):
            with quietly(), _about(os.path.basename(source.name)):
                room[slice(z, z + 1), *whole(first.shape)] = decoded(source)

    has_range = any(len(page.missing.values) > 1 for page in picture.pages)
    obstacle = "a range of padding values" if has_range else None
    return Store(replace(picture, is_series=True), DICOM, unpack, room.nbytes, obstacle=obstacle)


def _frames_of(series: SeriesOptions) -> list[Frame]:
    frames = []
    for name in series.names:
        with _about(name):
            source = find_source(os.path.join(series.folder, name))
            check_size(header := read_header(source), series.max_pixels, len(series.names))
            frames.append(Frame(header, 0, source))
    return frames


def _pixels_of(frame: Frame) -> Pixels:
    with _about(frame.name):
        return decoded(frame.source)[0]


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        with decoding(DICOM.name):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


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
