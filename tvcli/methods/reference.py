"""A tight solution, and how far other solutions are from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tvcli.errors import warn
from tvcli.methods import registry
from tvcli.methods.driver import Checkpoint, solve
from tvcli.methods.protocol import Options
from tvcli.model import operators
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result

_FIRST_COLUMNS = ("iteration", "seconds", "objective", "gap", "excess", "error")
_REFERENCE_SECONDS = 10.0
# The reference's tolerance is this much below the methods', within these limits.
_TIGHTER, _TIGHTEST, _LOOSEST = 1e-4, 1e-14, 1e-8


def solve_tightly(problem: Problem, options: Options, progress: Callable[[float], None]) -> Result:
    seconds = max(_REFERENCE_SECONDS, options.timeout or 0)
    tol = min(max(options.tol * _TIGHTER, _TIGHTEST), _LOOSEST)
    # The last digits of a smooth problem come far sooner from a superlinear method.
    method = registry.find("primal-dual-newton")
    if not (problem.beta and problem.features <= method.accepts):
        method = registry.choose(registry.AUTO, problem.features)
    tight = Options(tol=tol, timeout=seconds, threads=options.threads)
    result = solve(problem, method, tight, lambda point: progress(point.seconds / seconds))[0]
    reached = result.gap if result.residual is None else result.residual
    if not result.converged and (reached is None or reached > options.tol / 10):
        remedy = f"; a --timeout above {seconds:g} gives it longer" * (result.status == "timeout")
        warn(f"the reference is not tight, so small excesses and errors mean little{remedy}")
    return result


def unsmoothed(problem: Problem) -> Problem:
    return replace(problem, beta=0.0, huber=0.0) if problem.beta or problem.huber else problem


class Yardstick:
    """A problem and a tight solution of it, from which other solutions are measured."""

    def __init__(self, problem: Problem, solution: Array) -> None:
        self._problem, self._plain, self._solution = problem, unsmoothed(problem), solution
        self._minimum = operators.objective(problem, solution)
        self._size = self._norm(solution) or self._norm(problem.data) or 1.0

    def measure(self, values: Array) -> tuple[float, float, float]:
        """The unsmoothed objective, and the relative excess and error."""
        objective = own = operators.objective(self._plain, values)
        if self._problem is not self._plain:
            own = operators.objective(self._problem, values)
        excess = (own - self._minimum) / (self._minimum or 1)
        return objective, excess, self._norm(values - self._solution) / self._size

    def history_row(self, checkpoint: Checkpoint) -> Mapping[str, float | None]:
        values = np.asarray(checkpoint.iterate.values, np.float64)
        measures = zip(("objective", "excess", "error"), self.measure(values), strict=True)
        return {**dict.fromkeys(_FIRST_COLUMNS), **checkpoint.row(), **dict(measures)}

    def _norm(self, values: Array) -> float:
        # A sample of weight 0 has no one best value.
        weights = self._problem.weights
        return math.sqrt(np.square(values).sum(where=True if weights is None else weights > 0))
