"""Arrays in files, read and written by windows.

Nothing is mapped, since mapped pages count as the process's memory.
"""

import errno
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, ...]
"""A start and a stop along every axis."""

SLAB_SAMPLES = 1 << 17
_BUFFER_BYTES = 1 << 20
_SKIPPED_BYTES = 1 << 13  # reading through this much costs about as much as another call


def whole(shape: Sequence[int]) -> Window:
    return tuple(slice(0, size) for size in shape)


def shape_of(window: Window) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in window)


def within(window: Window, outer: Window) -> Window:
    """The window, counted from the corner of another."""
    return tuple(
        slice(span.start - origin.start, span.stop - origin.start)
        for span, origin in zip(window, outer, strict=True)
    )


def slabs(window: Window, samples: int, unit: Sequence[int] | None = None) -> Iterator[Window]:
    """The window in C order, in pieces of whole units and of at most that size, or one unit."""
    steps = list(unit or [1] * len(window))
    for axis, size in reversed(list(enumerate(shape_of(window)))):
        steps[axis] = min(steps[axis] * max(1, samples // math.prod(steps)), size)
        if steps[axis] < size:
            break
    return product(
        *(
            [slice(at, min(at + step, span.stop)) for at in range(span.start, span.stop, step)]
            for span, step in zip(window, steps, strict=True)
        )
    )


@dataclass(frozen=True)
class DiskArray:
    """An array in C order, at an offset in a file. It can be pickled."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int = 0

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __getitem__(self, window: Window) -> NDArray[Any]:
        values = np.empty(shape_of(window), self.dtype.newbyteorder("="))
        self.read_into(values, window)
        return values

    def read_into(self, values: NDArray[Any], window: Window) -> None:
        strides = self._strides
        buffer = np.empty(_BUFFER_BYTES, np.uint8)
        with open(self.path, "rb", buffering=0) as stream:
            for run in self._runs(window, _SKIPPED_BYTES):
                shape = shape_of(run)
                last = sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
                length = last + self.dtype.itemsize
                if os.preadv(stream.fileno(), [buffer.data[:length]], self._start(run)) < length:
                    raise OSError(errno.EIO, f"{self.path} was cut short during the run")
                values[within(run, window)] = np.ndarray(shape, self.dtype, buffer, 0, strides)

    def __setitem__(self, window: Window, values: NDArray[Any]) -> None:
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            for run in self._runs(window, 0):
                packed = np.ascontiguousarray(values[within(run, window)], self.dtype)
                left, start = packed.reshape(-1).view(np.uint8).data, self._start(run)
                while left:
                    written = os.pwrite(descriptor, left, start)
                    left, start = left[written:], start + written
        finally:
            os.close(descriptor)

    @property
    def _strides(self) -> list[int]:
        size = self.dtype.itemsize
        return [size * math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]

    def _start(self, window: Window) -> int:
        steps = zip(window, self._strides, strict=True)
        return self.offset + sum(span.start * stride for span, stride in steps)

    def _runs(self, window: Window, skipped: int) -> Iterator[Window]:
        """Pieces that each lie within a buffer's length in the file, with only short gaps."""
        shape, strides = shape_of(window), self._strides
        axis = len(shape) - 1
        while axis and strides[axis - 1] <= min(
            shape[axis] * strides[axis] + skipped, _BUFFER_BYTES
        ):
            axis -= 1
        count = min(_BUFFER_BYTES // strides[axis], shape[axis])
        return slabs(window, count * math.prod(shape[axis + 1 :]))
