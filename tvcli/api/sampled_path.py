"""Where no finite path exists: solutions on a logarithmic grid of λ, with warm starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np

from tvcli.errors import UsageError, warn
from tvcli.methods import registry
from tvcli.methods.driver import solve, warn_unless_converged
from tvcli.methods.protocol import Iterate, Options
from tvcli.model import operators
from tvcli.model.arguments import count, number
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.model.segments import segment_starts

Grid = int | Sequence[float]
"""A number of points, or (low, high), or (low, high, number of points)."""

MAX_GRID_POINTS = 1000

_KEPT_BYTES = 1 << 28
# Iterations grow with λ. They are counted, not timed, so that the table is the same everywhere.
_USUAL_UPDATES, _LEAST_ITERATIONS = 16 * 10**9, 8_000


def grid_points(grid: Grid | None, low: float, high: float, per_decade: int) -> Array:
    """What `grid` leaves open, the other arguments give."""
    points = None
    low, high = float(f"{low:.2g}"), float(f"{high:.2g}")
    if isinstance(grid, Integral):
        points = count("--grid", grid)
    elif grid is not None:
        given = np.ravel(np.array(grid, object))
        if len(given) not in (2, 3):
            raise UsageError("--grid takes a number of points, LOW:HIGH, or LOW:HIGH:POINTS")
        low, high = number("--grid", given[0]), number("--grid", given[1])
        points = count("--grid", given[2]) if len(given) == 3 else None
    if not low < high:
        raise UsageError(f"--grid must rise, and {low:g} is not below {high:g}")
    points = points or 1 + math.ceil(per_decade * math.log10(high / low))
    if not 2 <= points <= MAX_GRID_POINTS:
        raise UsageError(f"--grid takes 2 to {MAX_GRID_POINTS} points, not {points}")
    # Round numbers, as far as the steps between them allow.
    digits = max(3, 2 - math.floor(math.log10(math.log10(high / low) / points or 1e-15) + 1))
    inner = [float(f"{point:.{digits}g}") for point in np.geomspace(low, high, points)[1:-1]]
    return np.unique([low, *inner, high]).astype(np.float64)


def unresolved(tol: float) -> float:
    """The share of the objective below which λ · TV may be no more than a solver's leavings."""
    return min(10 * tol, 0.01)


def misfit_and_tv(problem: Problem, values: Array) -> tuple[float, float]:
    """The TV is not smoothed, even if the problem is."""
    plain = replace(problem, beta=0.0, huber=0.0)
    return operators.misfit(plain, values), operators.penalty(plain, values)


@dataclass(eq=False)
class SampledPath:
    problem: Problem
    method: str
    options: Options
    rows: list[tuple[float, float, float, float]] = field(default_factory=list)
    """λ, segments (NaN unless the method makes exactly flat ones), TV and misfit."""
    results: list[Result] = field(default_factory=list)
    """Of every solve so far, without their values."""
    _kept: dict[float, Array] = field(default_factory=dict)

    def run(self, lambdas: Array, open_ended: bool, progress: Callable[[float], None]) -> None:
        """If open-ended, it stops at a flat solution, or once it has done a usual run's work.

        With blur there is no row for λ = 0, where the problem is ill-posed.
        """
        allowance = max(_USUAL_UPDATES // self.problem.data.size, _LEAST_ITERATIONS)
        start = None
        first = [] if self.problem.blur else [0.0]
        for done, lam in enumerate([*first, *lambdas.tolist()]):
            result, last = self._solve(lam, start)
            start = last if lam else None
            misfit, tv = misfit_and_tv(self.problem, result.values)
            is_exact = registry.find(self.method).max_iter is None
            segments = len(segment_starts(result.values)) if is_exact else math.nan
            self.rows.append((lam, segments, tv, misfit))
            progress(done / len(lambdas))
            allowance -= result.iterations
            if not open_ended or lam in (0, lambdas[-1]):
                continue
            if lam * tv <= unresolved(self.options.tol) * (misfit + lam * tv):
                break
            if allowance < 0:
                warn(
                    "the table ends before the solution is flat, since solves slow down as λ "
                    "grows; to go further give --grid LOW:HIGH, and for speed --tol 1e-3"
                )
                break
        warn_unless_converged(self.worst, self.options.tol)

    def at(self, lam: float) -> Array:
        if lam in self._kept:
            return self._kept[lam].copy()
        result = self._solve(lam, None)[0]
        warn_unless_converged(result, self.options.tol)
        return result.values

    @property
    def worst(self) -> Result:
        return max(self.results, key=lambda r: (not r.converged, r.residual or r.gap or 0))

    def _solve(self, lam: float, start: Iterate | None) -> tuple[Result, Iterate]:
        problem, options = replace(self.problem, lam=lam), replace(self.options, start=start)
        result, last = solve(problem, registry.find(self.method), options)
        self.results.append(replace(result, values=np.empty(0)))
        if (len(self._kept) + 1) * result.values.nbytes <= _KEPT_BYTES:
            self._kept[lam] = result.values.copy()
        return result, last
