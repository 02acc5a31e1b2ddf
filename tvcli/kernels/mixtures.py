"""Passes over the grid for a mixture of penalties; c/mixtures/mixtures.h gives the layouts."""

from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tvcli.kernels import _mixtures, grids
from tvcli.kernels.graphs import NEIGHBOURS, SEARCH, Octets
from tvcli.kernels.threads import share_out

_LEAST_BAND = 1 << 12
# A task's samples: enough to repay waking a thread, and few enough for Ctrl-C to be prompt.
_LEAST_TASK, _MOST_TASK = 1 << 15, 1 << 21


class Pass(IntEnum):
    ASCEND = 0
    DESCEND = 1
    WEIGH_PENALTY = 2
    WEIGH_FIT = 3
    COUNT_DEGREES = 4


class Operator(NamedTuple):
    """K. A term whose strength is 0 has no components."""

    axes: int
    channels: int
    coupled: bool
    size: tuple[int, ...]
    spacing: tuple[float, ...]
    strengths: tuple[float, float, float]
    """Of first differences, second differences and the graph."""
    gains: NDArray[np.float64]
    codes: Octets | None
    bonds: Octets | None

    @property
    def rows(self) -> int:
        return self.size[0] * self.size[1]

    @property
    def dual_shape(self) -> tuple[int, ...]:
        counts = self.axes, self.axes * (self.axes + 1) // 2, NEIGHBOURS
        components = sum(n for n, own in zip(counts, self.strengths, strict=True) if own)
        return self.rows, components, self.channels, self.size[2]

    def with_margins(self, dtype: DTypeLike, values: NDArray[Any] | None = None) -> NDArray[Any]:
        """A flat array of samples, or of zeros, that no edge can reach beyond."""
        array = np.zeros(self.channels * self.rows * self.size[2] + 2 * self._margin, dtype)
        if values is not None:
            self.inside(array)[:] = values.ravel()
        return array

    def inside(self, array: NDArray[Any]) -> NDArray[Any]:
        return array[self._margin : len(array) - self._margin]

    @property
    def _margin(self) -> int:
        return (SEARCH + 1) * (self.size[2] + 1) if self.strengths[2] else 0


class Arrays(NamedTuple):
    """Each pass needs only some."""

    is_double: bool
    is_dual_double: bool
    point: NDArray[Any] | None
    pull: NDArray[Any]
    dual: NDArray[Any] | None = None
    values: NDArray[Any] | None = None
    data: NDArray[Any] | None = None
    weights: NDArray[Any] | None = None
    steps: NDArray[Any] | None = None
    bounds: NDArray[np.float64] | None = None
    sums: NDArray[np.float64] | None = None


class Numbers(NamedTuple):
    first_sigma: float = 0.0
    second_sigma: float = 0.0
    graph_sigma: float = 0.0
    tau: float = 0.0
    theta: float = 0.0
    lam: float = 0.0


def sweep(kind: Pass, operator: Operator, arrays: Arrays, numbers: Numbers, threads: int) -> None:
    """One pass over all the rows.

    A row adds to the pull in rows near it. So the rows are cut into bands too wide to be reached
    across, and the even bands go before the odd: every sum has one order, whatever the threads.
    """
    rows, row_samples = operator.rows, operator.channels * operator.size[2]
    if kind in (Pass.DESCEND, Pass.WEIGH_FIT):
        band, phases = 1 + _LEAST_BAND // row_samples, 1
    else:
        reach = SEARCH if operator.strengths[2] else 1 if operator.axes == 2 else operator.size[1]
        band, phases = 2 * reach + 2 + _LEAST_BAND // row_samples, 2
    share = min(max(rows * row_samples // (phases * threads), _LEAST_TASK), _MOST_TASK)
    stride = phases * band
    length = stride * (1 + share // (band * row_samples))
    run = partial(_mixtures.sweep, grids.isa, kind, operator, arrays, numbers)
    for phase in range(phases):
        firsts = range(phase * band, rows, length)
        share_out(run, [(at, min(at + length, rows), band, stride) for at in firsts], threads)
