"""A signal as the path methods see it: each run of equal samples is one heavier sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import InputError
from tvcli.model.problem import Array, Problem

MAX_RUNS = 2**31 - 2


@dataclass(frozen=True, eq=False)
class Runs:
    """Neighbours differ, and only a fixed end can weigh nothing.

    A sample of weight 0 costs nothing at its left neighbour's value, so it joins that run.
    """

    data: Array
    weights: Array | None
    starts: NDArray[np.intp] | None
    """The first sample of each run; None if each sample is one."""
    samples: int

    @classmethod
    def of(cls, problem: Problem) -> "Runs":
        data, weights = problem.data, problem.weights
        if len(data) > MAX_RUNS:
            raise InputError(f"this method takes at most {MAX_RUNS:,} samples; select with --rows")
        if weights is None or weights.all():
            is_new = _differs_from_last(data)
            if is_new.all():
                return cls(data, weights, None, len(data))
            starts = np.flatnonzero(is_new)
        else:
            counts = weights > 0
            counts[[0, -1]] |= problem.boundary == "fixed"
            starts = np.flatnonzero(counts)[_differs_from_last(data[counts])]
        levels = data[starts]
        starts[0] = 0
        if weights is None:
            return cls(levels, np.diff(starts, append=len(data)).astype(float), starts, len(data))
        return cls(levels, np.add.reduceat(weights, starts), starts, len(data))

    def first_samples(self, runs: NDArray[np.intp]) -> NDArray[np.intp]:
        return runs if self.starts is None else self.starts[runs]

    def spread(self, levels: Array, firsts: NDArray[np.intp] | None = None) -> Array:
        """The samples, given a level for each run, or for each segment that begins at `firsts`."""
        starts = self.starts if firsts is None else self.first_samples(firsts)
        return levels if starts is None else np.repeat(levels, np.diff(starts, append=self.samples))


def _differs_from_last(values: Array) -> NDArray[np.bool_]:
    return np.concatenate([[True], values[1:] != values[:-1]])
