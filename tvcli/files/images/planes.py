"""Pages whose pixels lie in a file, and the transposing of arrays there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from tvcli.files.images.picture import Pixels
from tvcli.model.disk import DiskArray, Window, shape_of, slabs, whole

BLOCK_BYTES = 1 << 22  # of pixels that are copied at a time


@dataclass(frozen=True)
class Plane:
    """Stands in for a page's pixels, and gives those of some rows and columns."""

    array: DiskArray
    """As TIFF has it: separate samples, rows, columns, and interleaved samples."""

    @property
    def shape(self) -> tuple[int, int, int]:
        separate, height, width, interleaved = self.array.shape
        return height, width, separate * interleaved

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype.newbyteorder("=")

    @property
    def nbytes(self) -> int:
        return self.array.nbytes

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    def __getitem__(self, window: Window) -> Pixels:
        separate, _, _, interleaved = self.array.shape
        stored = self.array[slice(0, separate), *window, slice(0, interleaved)]
        return stored.transpose(1, 2, 0, 3).reshape(*shape_of(window), -1)

    def as_pixels(self) -> Pixels:
        """For a Page, of which the code that lays out and checks pictures asks no more."""
        return cast(Pixels, self)


def planes_on(array: DiskArray, shape: tuple[int, ...]) -> list[Pixels]:
    size = math.prod(shape) * array.dtype.itemsize
    starts = range(array.offset, array.offset + array.nbytes, size)
    return [Plane(replace(array, shape=shape, offset=start)).as_pixels() for start in starts]


def turned(array: DiskArray, order: Sequence[int], path: str) -> DiskArray:
    """Room in a scratch file for the array, transposed."""
    return DiskArray(path, tuple(array.shape[at] for at in order), array.dtype)


def transpose(source: DiskArray, order: Sequence[int], copy: DiskArray) -> None:
    """Blocks are long in the last axis of each file, so that runs are long in both."""
    samples = BLOCK_BYTES // copy.dtype.itemsize
    back = [order.index(at) for at in range(len(order))]
    unit = [1] * len(order)
    unit[back[-1]] = min(source.shape[-1], math.isqrt(samples))
    for block in slabs(whole(copy.shape), samples, unit):
        copy[block] = source[tuple(block[at] for at in back)].transpose(order)
