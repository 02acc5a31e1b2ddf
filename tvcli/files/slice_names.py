"""Which files are the slices of a volume, in what order, and what their outputs are called."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from tvcli.errors import collect_warnings
from tvcli.files import folders
from tvcli.files.images import IMAGE_SUFFIXES
from tvcli.files.images.formats import DICOM, EACH_SLICE
from tvcli.files.options import ReadOptions
from tvcli.files.series import series_function
from tvcli.files.stores.opening import Indivisible, open_input


def in_natural_order(names: Iterable[str]) -> list[str]:
    """With 2 before 10."""

    def key(name: str) -> tuple[list[int | str], str]:
        pieces = re.split(r"(\d+)", folders.split_suffix(name)[0].casefold())
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], name

    return sorted(names, key=key)


def is_named_as_image(name: str) -> bool:
    return folders.split_suffix(name)[1].lower() in IMAGE_SUFFIXES


def images_in(folder: str) -> list[str]:
    names = list(folders.walk(folder, False, ()))
    series, _ = dicom_series_in(folder, names)
    return series[0] if len(series) == 1 else in_natural_order(filter(is_named_as_image, names))


def dicom_series_in(folder: str, names: Iterable[str]) -> tuple[list[list[str]], list[str]]:
    """The files of each series by position, and the DICOM files that hold no image."""
    names = [name for name in names if folders.is_dicom(os.path.join(folder, name))]
    if not (names and DICOM.is_installed):
        # As one input, so that one error, and not hundreds, says what to install.
        return [names] * (len(names) > 1), []
    return series_function("find")(folder, in_natural_order(names))


def slice_targets(target: str, names: Sequence[str]) -> list[str]:
    """Empty if the target is one file."""
    folder, last = os.path.split(target)
    if last != EACH_SLICE:
        return []
    stems_and_suffixes = map(folders.split_suffix, names)
    return [os.path.join(folder, stem + folders.output_suffix(s)) for stem, s in stems_and_suffixes]


def measure(path: str, options: ReadOptions) -> Indivisible | None:
    """An image's first part as `--stack volume` would take it, from the header. None if unknown."""
    # Its faults and warnings are told when it is read.
    with suppress(Exception), collect_warnings():
        found = open_input(path, options, os.devnull)
        if found is None:
            return None
        if isinstance(found, Indivisible):
            grid = (found.pages, *found.grid) if found.pages > 1 else found.grid
            return Indivisible(found.kind, grid, found.channels, found.itemsize)
        from tvcli.files.images.layout import select_parts

        parts = select_parts(found.picture.pages, "volume")
        first = parts[0]
        itemsize = found.picture.pages[first.pages[0]].pixels.itemsize
        return Indivisible("an image", first.grid, first.channels, itemsize, len(parts))
    return None
