"""ℓ¹ trend filtering by support reduction (Groeneboom, Jongbloed and Wellner, 2008).

Each round adds knots where the dual passes λ, fits the best spline whose bends have the dual's
signs, and drops the knots whose bends would change sign. It ends at the minimiser, with its exact
knots. A round costs O(n), and some tens of rounds are needed.

The paper adds and drops one knot at a time. Here every peak of the dual is added at once, and
knots that are far apart are dropped at once, since they hardly affect each other.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from tvcli.kernels import _trend
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.problem import Array, Problem
from tvcli.model.segments import Pieces
from tvcli.model.trend import Spline, Trend, certify_trend

_MARGIN = 1e-11  # by which the dual must pass λ, so that rounding adds no knot
_LEAST_REACH, _MOST_REACH = 1, 64
_PATIENCE = 12  # rounds without a lower objective, after which only rounding is left
_WORK_PER_ITERATE = 1 << 27  # samples visited; about a second, so that a timeout is kept
_WORK_PER_KNOT = 5


class TrendIterate(NamedTuple):
    spline: Spline
    dual: Array
    """As `Trend.adjoint` takes it. It is overwritten once the method is resumed."""
    rounds: int
    """Since the last iterate."""
    is_last: bool


def iterate(problem: Problem, options: Options) -> Iterates:
    order = 1 if problem.penalty == "linear" else 2
    trend = Trend.of(problem.data, problem.weights, problem.positions, order)
    for spline, dual, steps, _ in reductions(trend, problem.lam):
        of_sample = trend.piece_of(spline)
        starts = np.flatnonzero(np.diff(of_sample, prepend=-1))
        yield Iterate(
            trend.values(spline),
            dual,
            steps,
            certifier=partial(certify_trend, trend, problem.lam, spline),
            pieces=Pieces(starts, trend.slopes(spline)[of_sample[starts]]),
        )


def reductions(trend: Trend, lam: float, start: Spline | None = None) -> Iterator[TrendIterate]:
    """`start` is a solution on the same nodes, for another λ or other data."""
    length = len(trend.nodes)
    dual = np.zeros((2, length))
    if not trend.order:
        level = np.array([[trend.data[0], 0, 0]])
        yield TrendIterate(
            Spline(np.zeros(1, np.int32), np.zeros(1, np.int8), level), dual, 0, True
        )
        return
    knots = _Knots(trend, lam, start)
    reach, lowest, stale, rounds = _LEAST_REACH, math.inf, 0, 0
    while True:
        spline, rounds = knots.reduce(reach), rounds + 1
        objective = knots.integrate(spline, dual)
        stale = 0 if objective < lowest else stale + 1
        if objective > lowest:
            reach = min(2 * reach, _MOST_REACH)
        lowest = min(lowest, objective)
        is_last = stale > _PATIENCE or not knots.extend(spline, dual)
        if is_last or knots.work > _WORK_PER_ITERATE:
            yield TrendIterate(spline, dual, rounds, is_last)
            knots.work = rounds = 0
        if is_last:
            return


def minimiser(trend: Trend, lam: float, start: Spline | None = None) -> Spline:
    return next(each.spline for each in reductions(trend, lam, start) if each.is_last)


def project(trend: Trend, spline: Spline, data: Array) -> Spline:
    """The weighted least-squares fit, with the same knots, to other data at the nodes."""
    count = len(spline.starts)
    if not trend.order:
        return Spline(spline.starts, spline.signs, np.array([[data[0], 0, 0]]))
    signal = trend.nodes, trend.weights, np.ascontiguousarray(data), trend.order
    shared = signal, spline.starts, spline.signs
    moments, polynomials = np.empty((count, 8)), np.empty((count, 3))
    _trend.sum_moments(*shared, moments)
    _trend.fit(*shared, moments, 0.0, polynomials, np.empty((count + 2, 9)), None, 0)
    return Spline(spline.starts, spline.signs, polynomials)


class _Knots:
    """The working set: the first `count` entries of arrays with room for a knot at every node."""

    def __init__(self, trend: Trend, lam: float, start: Spline | None) -> None:
        length = len(trend.nodes)
        self.signal, self.lam = (trend.nodes, trend.weights, trend.data, trend.order), lam
        self.starts, self.signs = np.zeros(length, np.int32), np.zeros(length, np.int8)
        self.bends, self.count, self.work = np.zeros(length), 1, 0
        self.moments, self.scratch = np.empty((length, 8)), np.empty((length + 2, 9))
        if start is not None:
            self.count = count = len(start.starts)
            self.starts[:count], self.signs[:count] = start.starts, start.signs
            self.bends[1:count] = np.abs(start.bends(trend.order))
            return
        # A small λ leaves most of the data's own bends, so then they are the nearer start.
        bends = trend.differences(trend.data)
        sample = (trend.weights[1 : len(bends) + 1] * np.abs(bends))[:: length // 4096 + 1]
        if len(sample) and lam < 2 * np.median(sample):
            rows = np.flatnonzero(bends)
            self.count = count = len(rows) + 1
            self.starts[1:count], self.signs[1:count] = rows + 1, np.sign(bends[rows])
            self.bends[1:count] = np.abs(bends[rows])

    def reduce(self, reach: int) -> Spline:
        """Drops knots until the fit bends the right way at all that are left."""
        count = self.count
        polynomials = np.empty((count, 3))
        _trend.sum_moments(
            self.signal, self.starts[:count], self.signs[:count], self.moments[:count]
        )
        while True:
            starts, signs, shapes = self.starts[:count], self.signs[:count], polynomials[:count]
            moments, scratch = self.moments[:count], self.scratch[: count + 2]
            bends = self.bends[:count]
            self.count = _trend.fit(
                self.signal, starts, signs, moments, self.lam, shapes, scratch, bends, reach
            )
            self.work += _WORK_PER_KNOT * count
            if self.count == count:
                return Spline(starts.copy(), signs.copy(), shapes)
            count = self.count

    def integrate(self, spline: Spline, dual: Array) -> float:
        """Fills in the dual, and gives the objective."""
        self.work += dual.shape[1]
        squares = _trend.integrate(
            self.signal, spline.starts, spline.signs, spline.polynomials, self.lam, dual
        )
        return squares / 2 + self.lam * float(self.bends[: self.count].sum())

    def extend(self, spline: Spline, dual: Array) -> bool:
        """Whether the dual called for any new knot."""
        bends, limit = self.bends[: self.count].copy(), self.lam * (1 + _MARGIN)
        more = self.starts, self.signs, self.bends
        self.count = _trend.add_knots(
            self.signal, spline.starts, spline.signs, bends, dual, limit, more
        )
        return self.count > len(bends)
