"""Stein's estimate of the error of a piecewise polynomial, on one scale for every order.

Near given data, the solution is the projection H onto the splines with its knots, plus a constant
(Tibshirani and Taylor, 2012). So the noise that it keeps is tr(G H Σ), where G holds the weights by
which errors are counted and Σ is the noise's covariance. Everything is in units where σ is 1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvcli.methods.beyond_tv.support_reduction import minimiser, project
from tvcli.model.problem import Array
from tvcli.model.segments import segment_means, segment_starts
from tvcli.model.terms import Penalty
from tvcli.model.trend import Spline, Trend
from tvcli.tuning.rules import sure_by_segments
from tvcli.tuning.trial import Effort, Solver, Trial

# Stein's formula has 2, which leaves no margin for a σ that is a little low.
COST = 2.5
_PROBES = 8
_LOWEST, _HIGHEST = -3, 80


@dataclass(frozen=True, eq=False)
class Risk:
    """It gives the squared residual plus the charge. Less Σ G Σᵢᵢ, that estimates the error."""

    data: Array
    given: Array | None = None
    """The weights by which errors are counted."""
    probes: Sequence[Array] = ()
    """Fixed draws with the noise's covariance. None are needed if it is white, with variances of
    1 / given, and the problem is solved with the given weights.
    """

    def of_steps(self, values: Array, weights: Array | None) -> float:
        """For a solution of plain TV with these weights."""
        starts = segment_starts(values)
        lengths = np.diff(starts, append=len(values))

        def projected(probe: Array) -> Array:
            return np.repeat(np.nan_to_num(segment_means(probe, weights, starts)), lengths)

        return self.squares(values) + COST * self._kept(len(starts), projected)

    def kept_noise(self, trend: Trend, spline: Spline) -> float:
        """For white noise, the knots plus the order plus 1."""

        def projected(probe: Array) -> Array:
            return trend.centred_values(project(trend, spline, trend.at_nodes(probe)))

        return self._kept(len(spline.starts) + trend.order, projected)

    def _kept(self, freedom: int, projected: Callable[[Array], Array]) -> float:
        if not len(self.probes):
            return freedom
        return sum(self._sum(probe * projected(probe)) for probe in self.probes) / len(self.probes)

    def squares(self, values: Array) -> float:
        return self._sum((values - self.data) ** 2)

    def _sum(self, terms: Array) -> float:
        return float((terms if self.given is None else self.given * terms).sum())


class Best(NamedTuple):
    risk: float
    lam: float


def least_risky_trend(
    trials: Sequence[Trial], effort: Effort, penalties: Sequence[Penalty]
) -> tuple[Penalty, float]:
    """Of equals, the first."""
    count = 0 if trials[0].noise.is_white else _PROBES
    risks = [
        Risk(each.given.data, each.given.weights, [each.probe(seed) for seed in range(count)])
        for each in trials
    ]
    pairs = [(each.weighted, risk) for each, risk in zip(trials, risks, strict=True)]

    def best_of(penalty: Penalty) -> Best:
        if penalty != "tv":
            order = 1 if penalty == "linear" else 2
            return least_risk(
                [(Trend.of(p.data, p.weights, p.positions, order), r) for p, r in pairs]
            )
        lam = sure_by_segments(trials, effort)
        solved = ((Solver(p, effort, 0).at(math.log2(lam)), p.weights, r) for p, r in pairs)
        return Best(sum(risk.of_steps(values, weights) for values, weights, risk in solved), lam)

    found = {penalty: best_of(penalty) for penalty in penalties}
    chosen = min(found, key=lambda penalty: round(found[penalty].risk, 6))
    return chosen, found[chosen].lam


def least_risk(trials: Sequence[tuple[Trend, Risk]]) -> Best:
    """The best λ for these stretches together. The search goes up by octaves, then halves them."""
    splines: list[Spline | None] = [None] * len(trials)
    risks: dict[float, float] = {}

    def visit(level: float) -> bool:
        """Whether a greater λ could do better. The residual only grows with λ."""
        total, squares, is_bent = 0.0, 0.0, False
        for k, (trend, risk) in enumerate(trials):
            splines[k] = spline = minimiser(trend, 2**level, splines[k])
            own = risk.squares(trend.values(spline))
            squares, total = squares + own, total + own + COST * risk.kept_noise(trend, spline)
            is_bent |= len(spline.starts) > 1
        risks[level] = round(total, 6)
        return is_bent and squares < min(risks.values())

    def best() -> float:
        return min(risks, key=lambda level: (risks[level], level))

    for level in range(_LOWEST, _HIGHEST):
        if not visit(level):
            break
    for step in (1 / 2, 1 / 4):
        middle = best()
        visit(middle + step)
        visit(middle - step)
    return Best(risks[best()], 2 ** best())
