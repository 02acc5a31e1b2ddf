"""The arrays on which PDHG's compiled kernel works."""

from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import grids
from tvcli.methods.protocol import Iterate
from tvcli.model.certificate import dual_radius, kernel_grid
from tvcli.model.problem import Array, Problem


class State:
    """f, w, u, ū and p in one precision, laid out for the kernel. The caller fills them."""

    def __init__(
        self, shape: tuple[int, ...], ndim: int, dtype: np.dtype[Any], weighted: bool
    ) -> None:
        self.dtype = dtype
        arrays = grids.padded_zeros([(ndim, *shape), *[shape] * 4], ndim, dtype)
        self.dual, self.data, self.values, self.lead = islice(arrays, 4)
        self.weights = next(arrays) if weighted else None
        self.clear: NDArray[Any] | None = None
        """If holes have steps of their own: 0 at each pixel whose gradient touches one."""

    def advance(self, problem: Problem, steps: Array, threads: int) -> None:
        # The kernel relies on these zeros, which a dual cut from a larger field lacks.
        for axis, component in enumerate(self.dual):
            component.swapaxes(0, axis - problem.ndim)[-1] = 0
        grid = kernel_grid(problem, self.data, self.weights, self.values, self.dual)
        radius = dual_radius(problem.lam, self.dtype.type)
        clear = None if self.clear is None else self.clear.reshape(1, *grid.size)
        grids.pdhg_steps(grid, self.lead.reshape(grid.values.shape), radius, steps, threads, clear)


def started(problem: Problem, start: Iterate | None, dtype: np.dtype[Any], threads: int) -> State:
    state = State(problem.data.shape, problem.ndim, dtype, problem.weights is not None)
    grids.copy_into(state.data, problem.data, threads)
    for array in (state.values, state.lead):
        grids.copy_into(array, state.data if start is None else start.values, threads)
    if start is not None and start.dual is not None:
        state.dual[...] = start.dual
    if state.weights is not None:
        state.weights[...] = problem.weights
    return state
