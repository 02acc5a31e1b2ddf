"""How a grid is cut into tiles, and arrays that are kept as one file for each tile."""

import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.batch.footprint import ROW_PADDING
from tvcli.model.disk import DiskArray, Window, shape_of, within

Tile = tuple[int, ...]

_LEAST_PIXELS = 1 << 15  # in smaller tiles, nearly all the work would go to the overlap
_DEPTHS = (2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 40, 48, 64)
_TRIP_IN_ITERATIONS = 30  # about what it costs to take a sample to the disk and back


@dataclass(frozen=True)
class Tiling:
    cuts: tuple[tuple[int, ...], ...]
    """Along each axis, from 0 to its length. The cores between them do not overlap."""
    depth: int = 0
    """How many iterations a tile can run before its core needs news from beyond the overlap."""

    def tiles(self) -> list[Tile]:
        return list(product(*(range(len(cuts) - 1) for cuts in self.cuts)))

    def core(self, tile: Tile) -> Window:
        return tuple(slice(*cuts[at : at + 2]) for cuts, at in zip(self.cuts, tile, strict=True))

    def widened(self, tile: Tile, margin: int) -> Window:
        return tuple(
            slice(max(span.start - margin, 0), min(span.stop + margin, cuts[-1]))
            for span, cuts in zip(self.core(tile), self.cuts, strict=True)
        )

    def touching(self, window: Window) -> Iterator[Tile]:
        return product(
            *(
                range(bisect_right(cuts, span.start) - 1, bisect_left(cuts, span.stop))
                for span, cuts in zip(window, self.cuts, strict=True)
            )
        )


def plan_tiling(grid: tuple[int, ...], pixels: int) -> Tiling:
    """Tiles of at most that size, overlap included, that make an iteration cheapest.

    A wider overlap repeats more work, and allows more iterations for each trip to the disk.
    """
    plans = []
    for depth in _DEPTHS:
        margin = depth + 1
        if counts := _counts(grid, margin, max(pixels, _LEAST_PIXELS)):
            work = math.prod(n + 2 * margin * (k - 1) for n, k in zip(grid, counts, strict=True))
            plans.append((work * (1 + _TRIP_IN_ITERATIONS / depth), depth, counts))
    _, depth, counts = min(plans)
    cuts = [tuple(n * at // k for at in range(k + 1)) for n, k in zip(grid, counts, strict=True)]
    return Tiling(tuple(cuts), depth)


def _counts(grid: tuple[int, ...], margin: int, pixels: int) -> list[int] | None:
    """How many tiles along each axis; None if the overlap would leave next to no core."""
    counts = [1] * len(grid)
    while True:
        cores = [-(-size // count) for size, count in zip(grid, counts, strict=True)]
        sides = [core + margin * min(k - 1, 2) for core, k in zip(cores, counts, strict=True)]
        if math.prod(sides[:-1]) * (sides[-1] + ROW_PADDING) <= pixels:
            return counts
        longest = cores.index(max(cores))
        if cores[longest] <= margin:
            return None
        counts[longest] += 1


@dataclass(frozen=True)
class Field:
    """An array of channels on the grid. Each file has one writer, so workers need no locks."""

    prefix: str
    tiling: Tiling
    channels: int
    dtype: np.dtype[Any]

    def read(self, window: Window) -> NDArray[np.float64]:
        values = np.empty((self.channels, *shape_of(window)))
        self.read_into(values, window)
        return values

    def read_into(self, values: NDArray[Any], window: Window) -> None:
        channels = slice(0, self.channels)
        for tile in self.tiling.touching(window):
            core = self.tiling.core(tile)
            shared = tuple(
                slice(max(ours.start, theirs.start), min(ours.stop, theirs.stop))
                for ours, theirs in zip(window, core, strict=True)
            )
            DiskArray(self._path(tile), (self.channels, *shape_of(core)), self.dtype).read_into(
                values[channels, *within(shared, window)], (channels, *within(shared, core))
            )

    def write(self, tile: Tile, values: NDArray[Any]) -> None:
        """Renamed into place, so that a tile that is run twice, even at once, does no harm."""
        draft = f"{self._path(tile)}.{os.urandom(6).hex()}"
        DiskArray(draft, values.shape, self.dtype)[tuple(slice(0, n) for n in values.shape)] = (
            values
        )
        os.replace(draft, self._path(tile))

    def remove(self, tile: Tile) -> None:
        with suppress(FileNotFoundError):
            os.remove(self._path(tile))

    def clear(self) -> None:
        for tile in self.tiling.tiles():
            self.remove(tile)

    def _path(self, tile: Tile) -> str:
        return "-".join([self.prefix, *map(str, tile)])
