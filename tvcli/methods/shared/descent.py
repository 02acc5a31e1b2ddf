"""What the methods for the smoothed model share: their start, line search and watch on progress."""

import math
from collections.abc import Callable, Iterator
from functools import wraps

import numpy as np

from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model import operators, smoothed
from tvcli.model.problem import Array, Problem
from tvcli.model.smoothed import Point
from tvcli.model.terms import Status

_PATIENCE = 30  # certificates in a row that improve on nothing
_RUNAWAY = 1e12  # times the data's range
_LINE_TOLERANCE = 1e-3


def starting_point(problem: Problem, options: Options) -> Point:
    start = problem.data if options.start is None else options.start.values
    return Point(problem, np.array(start, np.float64))


def as_iterate(point: Point, steps: int = 1, **notes: float) -> Iterate:
    return Iterate(point.values, point.problem.lam * point.normal, steps, notes=notes)


def line_search(point: Point, direction: Array) -> float:
    """The τ ≥ 0 that minimises E(u + τs): the root of a slope that rises with τ."""
    from scipy.optimize import brentq

    problem = point.problem
    blurred, turn = problem.blurred(direction), operators.gradient(problem, direction)
    weighted = problem.weighted(blurred)
    fit_slope, fit_bend = operators.dot(weighted, point.residual), operators.dot(weighted, blurred)
    across = operators.inner(problem, point.slopes, turn)
    along = operators.inner(problem, turn, turn)

    def slope(tau: float) -> float:
        rise = across + tau * along
        squares = np.maximum(point.squares + tau * (across + rise), 0)
        penalty_slope = operators.dot(smoothed.diffusivity(problem, squares), rise)
        return fit_slope + tau * fit_bend + problem.lam * penalty_slope

    # Freezing the diffusivity overstates the curvature, so this first guess falls short.
    bend = fit_bend + problem.lam * operators.dot(point.diffusivity, along)
    short = -slope(0) / bend if bend > 0 else 0.0
    if not 0 < short < math.inf:
        return 0.0
    low, high = 0.0, short
    while (at_high := slope(high)) < 0:
        low, high = high, 4 * high
    if not math.isfinite(at_high):
        return low
    return float(brentq(slope, low, high, xtol=_LINE_TOLERANCE * high / 4, disp=False))


def watched(
    method: Callable[[Problem, Options], Iterator[Iterate]],
) -> Callable[[Problem, Options], Iterates]:
    """End a method that runs away or has stopped improving, on the best iterate that it reached.

    The method must not reuse its arrays.
    """

    @wraps(method)
    def iterate(problem: Problem, options: Options) -> Iterates:
        best = Iterate(problem.data.copy())
        lowest = closest = math.inf
        idle = 0
        for current in method(problem, options):
            if not np.abs(current.values - problem.data).max() <= _RUNAWAY * problem.span:
                yield Iterate(best.values, best.dual, current.steps, Status.DIVERGED)
                return
            certificate = yield current
            idle = 0 if certificate.objective < lowest or certificate.error < closest else idle + 1
            if certificate.objective <= lowest:
                best, lowest = current, certificate.objective
            closest = min(closest, certificate.error)
            if idle == _PATIENCE:
                yield Iterate(best.values, best.dual, steps=0)
                return

    return iterate
