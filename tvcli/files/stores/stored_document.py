"""An image document whose pixels stay on disk, and whose output is painted window by window."""

import math
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.files.codecs import npy
from tvcli.files.document import Part
from tvcli.files.images.axes import array_shape
from tvcli.files.images.conversion import choose_depth
from tvcli.files.images.formats import TIFF, ZARR, Format, format_for
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.images.layout import Selection
from tvcli.files.images.painting import hidden_in, values_of
from tvcli.files.images.picture import Notes, Page, Picture
from tvcli.files.images.planes import planes_on, transpose, turned
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.stores.store import BLOCK_BYTES, Plane, Store
from tvcli.files.target import draft_of, is_stream, open_target
from tvcli.model.disk import SLAB_SAMPLES, DiskArray, Window, shape_of, slabs, whole
from tvcli.model.problem import Array

Solution = Callable[[Window], Array]
"""A window of one part's result, channels first."""


@dataclass(frozen=True, eq=False)
class PartSamples:
    """One part's values, as `Samples` for the tiled solve."""

    pages: tuple[Page, ...]
    samples: slice
    markers: tuple[float, ...]

    @property
    def grid(self) -> tuple[int, ...]:
        plane = self.pages[0].pixels.shape[:2]
        return (len(self.pages), *plane) if len(self.pages) > 1 else plane

    @property
    def channels(self) -> int:
        return self.samples.stop - self.samples.start

    def read(self, window: Window) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
        pages = self.pages[window[0]] if len(window) == 3 else self.pages
        cut = [page.cut(window[-2:]) for page in pages]
        planes = [values_of(page, self.samples, self.markers) for page in cut]
        values = planes[0] if len(planes) == 1 else np.stack(planes)
        values = np.moveaxis(values.reshape(*shape_of(window), -1), -1, 0)
        if all(page.alpha is None for page in pages):
            return values, None
        return values, np.stack([hidden_in(page) for page in cut]).reshape(shape_of(window))


class StoredDocument(ImageDocument):
    """Its parts have the right shape and no values: those come from `samples_of`."""

    def __init__(self, store: Store, options: ReadOptions) -> None:
        super().__init__(store.picture, store.origin, options)
        self.store = store
        self._selection_of = dict(zip(self.parts, self._selections, strict=True))

    def samples_of(self, part: Part) -> PartSamples:
        selection = self._selection_of[part]
        pages = (self._picture.pages[index] for index in selection.pages)
        bare = tuple(replace(page, place=None, notes=Notes(), native=None) for page in pages)
        return PartSamples(bare, selection.samples, tuple(self._markers))

    def groups(self) -> list[list[Part]]:
        """The parts that share pages, and so must be painted together."""
        by_pages = groupby(self.parts, lambda part: self._selection_of[part].pages)
        return [list(parts) for _, parts in by_pages]

    def obstacle_to(self, target: str) -> str | None:
        """What keeps it from being written there by windows."""
        wanted = format_for(target, self._origin)
        if not wanted.general:
            return f"a {wanted.name} output"
        turned = any(page.notes.orientation not in (None, 1) for page in self._picture.pages)
        if turned and wanted is not self._origin:
            return "a turned TIFF that changes format"
        return self.store.obstacle

    def _part(self, selection: Selection) -> Part:
        page = self._picture.pages[selection.pages[0]]
        shape = page.pixels.shape[:2] + ((page.channels,) if selection.color else ())
        depth = (len(selection.pages),) if len(selection.pages) > 1 else ()
        # Never floating point, which would invite a search for NaN.
        dtype = page.pixels.dtype if page.pixels.dtype.kind == "u" else np.dtype(np.int8)
        return Part(
            np.broadcast_to(dtype.type(0), depth + shape),
            selection.label,
            spacing=selection.spacing,
            color=selection.color,
            family=selection.family,
        )


class Canvas:
    """The output's pixels in a scratch file, page after page, until all are there."""

    def __init__(
        self, document: StoredDocument, target: str, options: WriteOptions, path: str
    ) -> None:
        self._document, self._target, self._options, self._path = document, target, options, path
        self._pages = document._picture.pages
        self._painter = document._painter(target)
        wanted = self._painter.wanted
        self._depths = [choose_depth(page, wanted, options.dtype) for page in self._pages]
        self._planes: dict[int, DiskArray] = {}
        self._painted: dict[int, Page] = {}
        self.nbytes = 0
        # Masks come last, so that the pictures are one array.
        for index in sorted(range(len(self._pages)), key=lambda at: not self._pages[at].channels):
            shape, dtype = self._pages[index].pixels.shape, self._depths[index][0]
            self._planes[index] = DiskArray(path, (1, *shape), dtype, self.nbytes)
            self.nbytes += self._planes[index].nbytes

    def paint(self, solutions: dict[Part, Solution]) -> None:
        """The pages of one group of parts."""
        selections = [self._document._selection_of[part] for part in solutions]
        bands = [
            (selection.samples, solution)
            for selection, solution in zip(selections, solutions.values(), strict=True)
        ]
        indices = selections[0].pages
        for z, index in enumerate(indices):
            self._paint_page(index, bands, (slice(z, z + 1),) if len(indices) > 1 else ())

    def publish(self) -> None:
        for index in set(range(len(self._pages))) - self._painted.keys():
            self._paint_page(index, [], ())  # a page with no part, such as a mask
        pages = [self._painted[index] for index in range(len(self._pages))]
        self._document._publish(pages, self._painter, self._target, self._options, self._write)

    def _write(self, picture: Picture, wanted: Format, target: str) -> None:
        if wanted is TIFF:
            self._write_tiff(picture)
        elif wanted is ZARR:
            from tvcli.files.codecs.zarr_arrays import write_array

            write_array(self._array(picture), picture, target)
        else:
            array = self._array(picture)
            with open_target(target) as stream:
                npy.write_header(stream, array.shape, array.dtype)
                for block in slabs(whole(array.shape), BLOCK_BYTES // array.dtype.itemsize):
                    stream.write(array[block].tobytes())

    def _array(self, picture: Picture) -> DiskArray:
        """All pages, with the axes in the input's order."""
        shape, order = array_shape(picture), picture.order
        array = DiskArray(self._path, shape, picture.pages[0].pixels.dtype)
        if list(order) == sorted(order):
            return array
        pages, array = turned(array, order, self._path), replace(array, path=f"{self._path}.turned")
        transpose(pages, np.argsort(order).tolist(), array)
        return array

    def _paint_page(self, index: int, bands: Sequence[tuple[slice, Solution]], z: Window) -> None:
        page, plane = self._pages[index], self._planes[index]
        *grid, samples = page.pixels.shape
        for window in slabs(whole(grid), math.ceil(SLAB_SAMPLES / samples)):
            shape = (-1, *shape_of(window))
            results = [
                (band, np.moveaxis(solution(z + window).reshape(shape), 0, -1))
                for band, solution in bands
            ]
            painted = self._painter.paint(page.cut(window), results, *self._depths[index])
            plane[slice(0, 1), *window, slice(0, samples)] = painted.pixels[None]
        self._painted[index] = replace(painted, pixels=Plane(plane).as_pixels())

    def _write_tiff(self, picture: Picture) -> None:
        from tvcli.files.codecs.tiff.on_disk import feed_in_pieces
        from tvcli.files.codecs.tiff.writer import as_stored, write_tiff

        if picture.stored:
            height, width, samples = picture.stored[0].pixels.shape
            is_planar = picture.stored[0].native.planar
            shape = (samples, height, width, 1) if is_planar else (1, height, width, samples)
            picture = as_stored(picture, planes_on(self._array(picture), shape))
        if not is_stream(self._target):
            with draft_of(self._target) as draft, open(draft, "x+b") as content:
                write_tiff(picture, content, feed_in_pieces)
                content.flush()
                os.fsync(content.fileno())
            return
        with open(f"{self._path}.tif", "x+b") as content, open_target(self._target) as stream:
            write_tiff(picture, content, feed_in_pieces)
            content.seek(0)
            shutil.copyfileobj(content, stream, BLOCK_BYTES)
