"""A folder of slices as a store: a volume on disk, of which one slice at most is in memory."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from tvcli.errors import InputError, collect_warnings
from tvcli.files import folders
from tvcli.files.images.formats import NPY
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.images.picture import Page, Picture
from tvcli.files.images.planes import BLOCK_BYTES, Plane
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.slice_names import slice_targets
from tvcli.files.slices import SliceMessages, check_alike, piled, read_slice, warn_of_numbering
from tvcli.files.stores.opening import open_input
from tvcli.files.stores.store import Store
from tvcli.files.stores.stored_document import Canvas, StoredDocument
from tvcli.files.target import check_writable
from tvcli.model.disk import DiskArray, Window, slabs, whole
from tvcli.model.problem import Array

_OWN_TO_A_SLICE = ("pixels", "missing", "key", "place", "notes", "native")


@dataclass(frozen=True)
class StoredSlices:
    folder: str
    names: Sequence[str]
    options: ReadOptions
    scratch: str
    by_windows: bool
    """Whether even one slice is too large to be held."""

    def store(self) -> Store:
        """The first slice stands for them all, until they are unpacked."""
        warn_of_numbering(self.names)
        with SliceMessages() as messages, messages.about(self.names[0]), collect_warnings():
            first = self._document(self.names[0])._picture
        check_alike(self.names, first.pages, self.names[0], first.pages, self.options.max_pixels)
        slices, size = [], 0
        for _ in self.names:
            pages = []
            for page in first.pages:
                plane = DiskArray(self.scratch, (1, *page.pixels.shape), page.pixels.dtype, size)
                pages.append(replace(page, pixels=Plane(plane).as_pixels()))
                size += plane.nbytes
            slices.append(replace(first, pages=pages))
        volume = piled(slices)
        has_mask = any(page.missing.mask is not None for page in first.pages)
        return Store(
            volume,
            NPY,
            partial(self._unpack, slices, volume.lost),
            size,
            obstacle="slices with masks" if has_mask else None,
            pieces=self,
        )

    def takes(self, target: str) -> bool:
        return bool(slice_targets(target, self.names[:1]))

    def check_target(self, target: str, options: WriteOptions) -> None:
        """The slices are alike, so one of each format tells what can be written."""
        suffixes = set()
        with SliceMessages() as messages:
            for name, own in zip(self.names, slice_targets(target, self.names), strict=True):
                with messages.about(name), collect_warnings():
                    check_writable(own)
                    if (suffix := folders.split_suffix(name)[1]) not in suffixes:
                        self._document(name).check_target(own, options)
                        suffixes.add(suffix)

    def write(self, target: str, results: Sequence[DiskArray], options: WriteOptions) -> None:
        targets = slice_targets(target, self.names)
        with SliceMessages() as messages:
            for z, (name, own) in enumerate(zip(self.names, targets, strict=True)):
                with messages.about(name), self._unpacked(name, is_again=True) as document:
                    solutions = [partial(_window_of, result, z) for result in results]
                    if not isinstance(document, StoredDocument):
                        planes = (solution(whole(results[0].shape[-2:])) for solution in solutions)
                        document.write(own, [np.moveaxis(one, 0, -1) for one in planes], options)
                        continue
                    canvas = Canvas(document, own, options, f"{self.scratch}.painted")
                    by_part = dict(zip(document.parts, solutions, strict=True))
                    for group in document.groups():
                        canvas.paint({part: by_part[part] for part in group})
                    canvas.publish(options)

    def _unpack(self, slices: Sequence[Picture], lost: list[str]) -> None:
        first = slices[0].pages
        with SliceMessages() as messages:
            for name, room in zip(self.names, slices, strict=True):
                with messages.about(name), self._unpacked(name) as document:
                    picture = document._picture
                    check_alike(self.names, first, name, picture.pages, self.options.max_pixels)
                    if list(map(_meaning, picture.pages)) != list(map(_meaning, first)):
                        raise InputError(
                            f"it states its values or missing samples unlike {self.names[0]}, "
                            "and such slices cannot be tiled; raise --memory"
                        )
                    for page, place in zip(picture.pages, room.pages, strict=True):
                        _copy(page, place.pixels)
                lost += (one for one in (*picture.lost, *picture.native_only) if one not in lost)

    def _document(self, name: str) -> ImageDocument:
        path = os.path.join(self.folder, name)
        if not self.by_windows:
            return read_slice(path, self.options)
        found = open_input(path, self.options, f"{self.scratch}.slice")
        if not isinstance(found, Store) or found.obstacle:
            raise InputError(
                "even this one slice does not fit in memory, and it cannot be tiled; "
                "raise --memory, or convert the slices to plain TIFF"
            )
        return StoredDocument(found, self.options)

    @contextmanager
    def _unpacked(self, name: str, is_again: bool = False) -> Iterator[ImageDocument]:
        with collect_warnings() if is_again else nullcontext():
            document = self._document(name)
            if isinstance(document, StoredDocument):
                document.store.unpack()
        yield document
        for end in ("slice", "painted"):
            with suppress(FileNotFoundError):
                os.remove(f"{self.scratch}.{end}")


def _meaning(page: Page) -> str:
    """All that decides which values a page's samples stand for. As text, so that NaN is NaN."""
    shared = [getattr(page, one.name) for one in fields(page) if one.name not in _OWN_TO_A_SLICE]
    marks = page.missing
    return repr((shared, marks.values, marks.of_bands, marks.color, marks.mask is None))


def _copy(page: Page, plane: Any) -> None:
    *grid, samples = page.pixels.shape
    for window in slabs(whole(grid), math.ceil(BLOCK_BYTES / samples / page.pixels.itemsize)):
        plane.array[slice(0, 1), *window, slice(0, samples)] = page.pixels[window][None]


def _window_of(result: DiskArray, z: int, window: Window) -> Array:
    return result[slice(0, result.shape[0]), slice(z, z + 1), *window][:, 0]
