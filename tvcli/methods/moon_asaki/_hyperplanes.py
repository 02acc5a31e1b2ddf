"""What Moon and Asaki's three methods share: the traversal, and the proof of an `l1` solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import _paths
from tvcli.methods.protocol import Iterate, Options
from tvcli.methods.shared.runs import Runs
from tvcli.methods.shared.traces import REACH, ROW, Trace, all_open
from tvcli.model.problem import Array, Problem
from tvcli.model.terms import Status

_MOVE = np.dtype([("cluster", "i4"), ("source", "i4")])


@dataclass(frozen=True, eq=False)
class Moves(Trace):
    moves: NDArray[np.void]
    """In order: the cluster that begins at one run takes the value of the data at another."""

    def at(self, lam: float) -> Array:
        row = self.row_at(lam)
        made = self.moves[: self.rows["moves"][row]]
        latest = np.full(len(self.closing), -1, np.int32)
        np.maximum.at(latest, made["cluster"], np.arange(len(made), dtype=np.int32))
        firsts = self.firsts(row)
        latest = latest[firsts]
        sources = np.where(latest < 0, firsts, made["source"][latest]) if len(made) else firsts
        return self.runs.spread(self.runs.data[sources], firsts)


def traverse(problem: Problem, options: Options, until: float) -> Moves:
    runs = Runs.of(problem)
    closing = all_open(runs)
    rows, moves = _paths.traverse(
        runs.data,
        runs.weights,
        problem.boundary == "fixed",
        problem.p,
        options.settings.get("prefer") != "down",
        np.array_equal(runs.data[2:], runs.data[:-2]),  # runs of binary data alternate
        until * REACH,
        closing,
    )
    return Moves(runs, np.frombuffer(rows, ROW), closing, np.frombuffer(moves, _MOVE))


def proven(problem: Problem, values: Array, steps: int) -> Iterate:
    """A minimiser with the dual field that shows it to be one."""
    dual = np.empty_like(values)
    fixed_ends = problem.boundary == "fixed"
    _paths.find_l1_dual(problem.data, problem.weights, fixed_ends, problem.lam, values, dual)
    return Iterate(values, dual[np.newaxis], steps, Status.EXACT)
