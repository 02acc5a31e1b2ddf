"""An image document whose pixels stay on disk, and whose output is painted window by window."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.files.document import Part
from tvcli.files.images.conversion import choose_depth
from tvcli.files.images.formats import format_for
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.images.layout import Selection
from tvcli.files.images.painting import hidden_in, values_of
from tvcli.files.images.picture import Notes, Page
from tvcli.files.images.planes import Plane
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.stores.store import Pieces, Store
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
    grid: tuple[int, ...]
    channels: int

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
        if store.pieces:  # each has had its own use of --dataset
            options = replace(options, dataset=None)
        super().__init__(store.picture, store.origin, options)
        self.store = store
        self._selection_of = dict(zip(self.parts, self._selections, strict=True))

    def samples_of(self, part: Part) -> PartSamples:
        selection = self._selection_of[part]
        pages = (self._picture.pages[index] for index in selection.pages)
        bare = tuple(replace(page, place=None, notes=Notes(), native=None) for page in pages)
        return PartSamples(
            bare, selection.samples, tuple(self._markers), selection.grid, selection.channels
        )

    def groups(self) -> list[list[Part]]:
        """The parts that share pages, and so must be painted together."""
        by_pages = groupby(self.parts, lambda part: self._selection_of[part].pages)
        return [list(parts) for _, parts in by_pages]

    def pieces_for(self, target: str) -> Pieces | None:
        pieces = self.store.pieces
        return pieces if pieces and pieces.takes(target) else None

    def check_target(self, target: str, options: WriteOptions) -> None:
        if pieces := self.pieces_for(target):
            pieces.check_target(target, options)
        else:
            super().check_target(target, options)

    def obstacle_to(self, target: str) -> str | None:
        """What keeps it from being written there by windows."""
        if self.pieces_for(target):
            return self.store.obstacle
        wanted = format_for(target, self._origin)
        if not (wanted.tiled or (wanted is self._origin and self._picture.is_series)):
            return f"a {wanted.name} output"
        turned = any(page.notes.orientation not in (None, 1) for page in self._picture.pages)
        if turned and wanted is not self._origin:
            return "a turned TIFF that changes format"
        return self.store.obstacle

    def _part(self, selection: Selection) -> Part:
        page = self._picture.pages[selection.pages[0]]
        shape = selection.grid + (page.channels,) * bool(selection.color)
        # Never floating point, which would invite a search for NaN.
        dtype = page.pixels.dtype if page.pixels.dtype.kind == "u" else np.dtype(np.int8)
        return Part(
            np.broadcast_to(dtype.type(0), shape),
            selection.label,
            spacing=selection.spacing,
            color=selection.color,
            family=selection.family,
        )


class Canvas:
    """The output in a scratch file, until all of it is there."""

    def __init__(
        self, document: StoredDocument, target: str, options: WriteOptions, path: str
    ) -> None:
        pieces = document.pieces_for(target)
        held = (
            _Results(pieces, document, target, path)
            if pieces
            else _Pages(document, target, options.dtype, path)
        )
        self.nbytes, self.paint, self.publish = held.nbytes, held.paint, held.publish


class _Results:
    """Unrounded, since each of the pieces is painted by the rules of its own format."""

    def __init__(
        self,
        pieces: Pieces,
        document: StoredDocument,
        target: str,
        path: str,
    ) -> None:
        self._pieces, self._target = pieces, target
        self._arrays: dict[Part, DiskArray] = {}
        self.nbytes = 0
        for part, selection in document._selection_of.items():
            shape = (selection.channels, *selection.grid)
            self._arrays[part] = DiskArray(path, shape, np.dtype(np.float64), self.nbytes)
            self.nbytes += self._arrays[part].nbytes

    def paint(self, solutions: dict[Part, Solution]) -> None:
        for part, solution in solutions.items():
            channels, *grid = self._arrays[part].shape
            for window in slabs(whole(grid), math.ceil(SLAB_SAMPLES / channels)):
                self._arrays[part][slice(0, channels), *window] = solution(window)

    def publish(self, options: WriteOptions) -> None:
        self._pieces.write(self._target, list(self._arrays.values()), options)


class _Pages:
    """Painted pixels, page after page."""

    def __init__(self, document: StoredDocument, target: str, dtype: str | None, path: str) -> None:
        self._document, self._target, self._path = document, target, path
        self._pages = document._picture.pages
        self._painter = document._painter(target)
        wanted, is_same = self._painter.wanted, self._painter.is_same_format
        self._depths = [choose_depth(page, wanted, is_same, dtype) for page in self._pages]
        self._planes: dict[int, DiskArray] = {}
        self._painted: dict[int, Page] = {}
        self.nbytes = 0
        # Masks come last, so that the pictures are one array.
        for index in sorted(range(len(self._pages)), key=lambda at: not self._pages[at].channels):
            shape, stored = self._pages[index].pixels.shape, self._depths[index][0]
            self._planes[index] = DiskArray(path, (1, *shape), stored, self.nbytes)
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

    def publish(self, options: WriteOptions) -> None:
        for index in set(range(len(self._pages))) - self._painted.keys():
            self._paint_page(index, [], ())  # a page with no part, such as a mask
        pages = [self._painted[index] for index in range(len(self._pages))]
        self._document._publish(pages, self._painter, self._target, options)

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
