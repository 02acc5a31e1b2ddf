"""What a path method returns: a signal's solution at every λ, in O(n) memory."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvcli.methods.shared.runs import Runs
from tvcli.model.problem import Array

ROW = np.dtype([("lam", "f8"), ("tv", "f8"), ("misfit", "f8"), ("segments", "i4"), ("moves", "i4")])
NEVER = np.iinfo(np.int32).max

# A λ that falls short of a critical value by rounding alone counts as that value.
REACH = 1 + 1e-12


@dataclass(frozen=True, eq=False)
class Trace(ABC):
    """Segments only ever merge, so the row at which each gap closes gives them at every λ."""

    runs: Runs
    rows: NDArray[np.void]
    """A `ROW` for λ = 0 and for each critical λ, describing the solution from there on."""
    closing: NDArray[np.int32]
    """For each run, the row at which it joins the one before, or `NEVER`."""

    @abstractmethod
    def at(self, lam: float) -> Array:
        """The solution, in O(n) time."""

    def row_at(self, lam: float) -> int:
        return int(np.searchsorted(self.rows["lam"], lam * REACH, side="right")) - 1

    def firsts(self, row: int) -> NDArray[np.intp]:
        """The first run of each segment."""
        return np.flatnonzero(self.closing > row)


def all_open(runs: Runs) -> NDArray[np.int32]:
    """The `closing` that a kernel starts from."""
    return np.full(len(runs.data), NEVER, np.int32)
