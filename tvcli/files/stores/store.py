"""A picture whose pixels are still on disk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from tvcli.files.images.formats import Format
from tvcli.files.images.picture import Picture, Pixels
from tvcli.model.disk import DiskArray, Window, shape_of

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


@dataclass(frozen=True, eq=False)
class Store:
    picture: Picture
    origin: Format
    unpack: Callable[[], None] = lambda: None
    """Decodes into a scratch file the planes that cannot be read in place."""
    unpacked_bytes: int = 0
    chunk_bytes: int = 0
    """The most that must be decoded in one piece."""
    obstacle: str | None = None
    """Why it cannot be read by windows, if it cannot."""
