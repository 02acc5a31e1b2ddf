"""The proof that comes with an answer: E(u) − D(p) for a feasible dual field p."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import grids
from tvcli.model import operators
from tvcli.model.problem import Array, Floats, Problem

_RESOLUTION = 1e-6  # below this share of a sum, a tight tolerance would be measuring rounding
_DOMINANCE = 3  # wild samples that swell E more than this many times loosen the tolerance too much


@dataclass(frozen=True)
class Certificate:
    objective: float
    slack: float | None = None
    """E(u) − D(p), which is at least E(u) − min E. None where no bound is known."""
    fit_slack: float = 0.0
    """The share of the slack that is owed to F′(u) ≠ div p; the rest is the penalty's."""
    residual: float | None = None
    """With blur, how far the optimality conditions are from holding."""
    floor: float = 0.0
    """λβ for each term of the penalty: the part of the objective that no u can lower."""
    capped: "Certificate | None" = None
    """If the data has wild samples, the same sums with each term held to an ordinary size."""

    @property
    def decisive(self) -> "Certificate":
        """The capped sums, if wild samples dominate E and so hide a larger error elsewhere."""
        capped = self.capped
        if capped is None or capped.error <= self._own_error:
            return self
        is_dominated = self.objective - self.floor > _DOMINANCE * (capped.objective - self.floor)
        return capped if is_dominated else self

    @property
    def gap(self) -> float | None:
        if self.slack is None:
            return None
        return self.slack / self.objective if self.objective else 0.0

    @property
    def error(self) -> float:
        """What the tolerance bounds: never less than the gap, and not flattered by the floor or
        by wild samples.
        """
        return self.decisive._own_error

    @property
    def _own_error(self) -> float:
        if self.floor and self.slack is not None:
            return self.slack / _above_floor(self.objective, self.floor)
        known = self.gap if self.residual is None else self.residual
        return math.inf if known is None else known

    @property
    def fit_share(self) -> float:
        """The share of the error that is owed to F′(u) ≠ div p."""
        sums = self.decisive
        whole = sums.error * _above_floor(sums.objective, sums.floor)
        return min(sums.fit_slack / whole, 1.0) if whole > 0 else 0.0


def certify(
    problem: Problem,
    values: Floats,
    dual: Floats | None,
    threads: int = 1,
    window: tuple[slice, ...] | None = None,
    fit_dual: Array | None = None,
    cap: float = math.inf,
) -> Certificate:
    """Evaluate in float64. The dual is checked, and projected if it is not feasible.

    With a window into the grid, only its samples' terms are summed, so that the certificates of
    the windows of a partition add up to the whole's. A finite `cap`, from wild.py, adds the capped
    sums.
    """
    if dual is None or problem.p < 1:
        return Certificate(operators.objective(problem, np.asarray(values, np.float64)))
    if problem.blur is not None:
        certificate = _certify_blurred(problem, values, dual, fit_dual, threads)
        if cap == math.inf:
            return certificate
        seen = problem.blurred(np.asarray(values, np.float64), threads)
        near = replace(problem, data=np.clip(problem.data, seen - cap, seen + cap))
        return replace(certificate, capped=_certify_blurred(near, values, dual, fit_dual, threads))
    if problem.boundary == "fixed":
        problem = _with_heavy_ends(problem)
    edges = [
        part.indices(size)[:2]
        for part, size in zip(window or (slice(None),) * problem.ndim, problem.grid, strict=True)
    ]
    first, stop = zip(*edges, strict=True)

    def measure(values: Floats, dual: Floats, cap: float = math.inf) -> grids.GapTerms:
        return grids.gap_terms(
            kernel_grid(problem, problem.data, problem.weights, values, dual),
            (problem.lam, problem.beta, problem.huber, cap),
            grids.three_extents(first, filler=0),
            grids.three_extents(stop),
            threads,
        )

    terms = measure(values, dual)
    if problem.lam < terms.largest_dual < math.inf:
        # Each component of a norm can add its own rounding.
        radius = dual_radius(problem.lam, np.float64, 4 + problem.ndim * problem.channels)
        dual = operators.project(replace(problem, lam=radius), np.asarray(dual, np.float64))
        values = np.asarray(values, np.float64)
        terms = measure(values, dual)
    floor = _floor(problem, math.prod(high - low for low, high in edges))
    certificate = _summed(problem.lam, terms, floor)
    if cap == math.inf:
        return certificate
    return replace(certificate, capped=_summed(problem.lam, measure(values, dual, cap), floor))


def _summed(lam: float, terms: grids.GapTerms, floor: float) -> Certificate:
    objective = terms.misfit + lam * terms.penalty
    slack = terms.fit_slack + terms.penalty_slack
    if not (math.isfinite(slack) and terms.largest_dual <= lam):
        return Certificate(objective)
    return Certificate(objective, max(slack, 0.0), terms.fit_slack, floor=floor)


def dual_radius(lam: float, dtype: type[np.floating[Any]], roundings: int = 4) -> float:
    """Just under λ, so that rounding leaves a field projected onto it feasible."""
    return lam * (1 - roundings * float(np.finfo(dtype).eps))


def kernel_grid(
    problem: Problem, data: Floats, weights: Floats | None, values: Floats, dual: Floats
) -> grids.Grid:
    """The problem and a point, as the C kernels take them."""
    size = grids.three_extents(problem.grid)

    def layered(array: Floats, *lead: int) -> NDArray[Any]:
        if array.shape[-1] > 1 and array.strides[-1] != array.itemsize:
            array = np.ascontiguousarray(array)  # type: ignore[assignment]
        return array.reshape(*lead, problem.channels, *size)

    is_l1 = problem.fidelity == "l1"
    return grids.Grid(
        axes=problem.ndim,
        channels=problem.channels,
        size=size,
        gains=problem.gains,
        bounds=problem.bounds if is_l1 or weights is not None else None,
        isotropic=problem.tv == "isotropic",
        coupled=problem.coupled,
        l1=is_l1,
        data=layered(data),
        weights=None if weights is None else layered(weights),
        values=layered(values),
        dual=layered(dual, problem.ndim),
    )


def _with_heavy_ends(problem: Problem) -> Problem:
    """With `l1`, an end that weighs more than λ never moves: the same problem, unconstrained."""
    weights = np.ones_like(problem.data) if problem.weights is None else problem.weights.copy()
    weights[[0, -1]] += 2 * problem.lam
    return replace(problem, weights=weights, boundary="free")


def _certify_blurred(
    problem: Problem, values: Floats, dual: Floats, fit_dual: Array | None, threads: int
) -> Certificate:
    from tvcli.model.optimality import excess_estimate  # it loads SciPy

    objective, slack, drift = excess_estimate(
        problem, np.asarray(values, np.float64), np.asarray(dual, np.float64), fit_dual, threads
    )
    floor = _floor(problem, math.prod(problem.grid))
    scale = _above_floor(objective, floor)
    if problem.lam == 0:
        # The minimum may be 0, so measure against a small share of a flat answer's misfit.
        flat = np.broadcast_to(operators.midrange(problem), problem.data.shape)
        scale = max(scale, _RESOLUTION * operators.misfit(problem, flat))
    if not math.isfinite(slack + drift):
        return Certificate(objective)
    residual = (slack + drift) / scale if scale else 0.0
    return Certificate(objective, fit_slack=drift, residual=residual, floor=floor)


def _floor(problem: Problem, samples: int) -> float:
    axes = 1 if problem.tv == "isotropic" else problem.ndim
    return (
        problem.lam * problem.beta * samples * axes * (1 if problem.coupled else problem.channels)
    )


def _above_floor(objective: float, floor: float) -> float:
    return max(objective - floor, _RESOLUTION * floor)
