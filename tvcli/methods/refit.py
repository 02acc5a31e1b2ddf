"""Giving back the contrast that TV shrinks, without giving back the noise."""

from dataclasses import replace

from tvcli.errors import warn
from tvcli.methods.declaration import Method
from tvcli.methods.driver import solve
from tvcli.methods.protocol import Options
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.model.segments import refit_segments
from tvcli.model.terms import Status

_NUDGE = 0.1


def refitted(problem: Problem, method: Method, options: Options, result: Result) -> Array:
    """CLEAR (Deledalle, Papadakis, Salmon and Vaiter, 2017): u + ρ J r, where r = f − Ku.

    J is the derivative of the solution with respect to the data, and ρ makes the result fit the
    data best. In 1-D, J averages over each segment, so the result is the segments' means.
    Elsewhere J r comes from a second solve, on data nudged along r.
    """
    if problem.data.ndim == 1 and result.status is Status.EXACT:
        return refit_segments(problem, result.values)
    residual = problem.data - problem.blurred(result.values)
    nudged, _ = solve(replace(problem, data=problem.data + _NUDGE * residual), method, options)
    if result.converged and not nudged.converged:
        warn(f"the second solve of --refit ended as {nudged.status}, so the refit is rough")
    direction = nudged.values - result.values
    seen = problem.blurred(direction)
    squared = problem.weighted(seen * seen).sum()
    if squared == 0:
        return result.values
    return result.values + problem.weighted(seen * residual).sum() / squared * direction
