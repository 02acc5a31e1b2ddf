"""How far a deblurred point is from optimal, where no duality gap is at hand.

For any p with |p| ≤ λ and any q, convexity gives

    E(u) − E(u*) ≤ S + ⟨r, u − u*⟩,    r = Kᵀq − div p,

where S sums the Fenchel–Young slacks of (∇u, p) and of (Ku − f, q). The last term is at most
‖r‖₋₁ ‖∇(u − u*)‖, with ‖r‖₋₁² = ⟨r, (∇ᵀ∇)⁻¹r⟩. Only the distance to the minimiser u* is unknown,
and the larger of ‖∇u‖ and ‖∇f‖ stands in for it.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tvcli.model import cosine, operators
from tvcli.model.problem import Array, Problem


class _Constants(NamedTuple):
    """What the estimates of one problem share."""

    stiffness: Array
    """The eigenvalues of ∇ᵀ∇."""
    slopes: float
    """‖∇f‖."""
    data: Array | None
    """The spectrum of f, if the misfit can be summed there."""

    @classmethod
    def of(cls, problem: Problem, threads: int) -> "_Constants":
        shape, blur, data = problem.data.shape, problem.blur, None
        if blur and blur.is_open:  # a little more margin, for a quick transform
            shape = (*shape[: -problem.ndim], *map(cosine.quick_length, problem.grid))
        stiffness = cosine.laplacian_spectrum(shape, problem.gains)
        # The mean, which ∇ does not see, counts as the slowest wave.
        np.maximum(stiffness, stiffness.min(where=stiffness > 0, initial=4), out=stiffness)
        if blur and blur.symmetric and problem.fidelity == "l2" and problem.weights is None:
            centred = problem.data - operators.midrange(problem)
            data = cosine.transform(centred, problem.ndim, threads)
        return cls(stiffness, operators.norm(operators.gradient(problem, problem.data)), data)


_KNOWN: WeakKeyDictionary[Problem, _Constants] = WeakKeyDictionary()


def excess_estimate(
    problem: Problem, values: Array, dual: Array, fit_dual: Array | None, threads: int
) -> tuple[float, float, float]:
    """E(u), and the two terms of the estimate of E(u) − min E: S, and the one for r."""
    known = _KNOWN[problem] = _KNOWN.get(problem) or _Constants.of(problem, threads)
    dual, slopes = operators.project(problem, dual), operators.gradient(problem, values)
    outflow = operators.divergence(problem, dual)
    # K and ∇ ignore an offset, which would only cost the transforms their digits.
    middle, slack = operators.midrange(problem), 0.0
    if known.data is not None and problem.blur is not None:
        gains = problem.blur.eigenvalues(problem.grid)
        residual = gains * cosine.transform(values - middle, problem.ndim, threads) - known.data
        misfit = operators.dot(residual, residual) / 2
        spectrum = gains * residual - cosine.transform(outflow, problem.ndim, threads)
    else:
        residual = problem.blurred(values - middle, threads) - (problem.data - middle)
        misfit, slack, fit_dual = _fit_terms(problem, residual, fit_dual)
        imbalance = problem.blur_adjoint(fit_dual, threads) - outflow
        extra = np.subtract(known.stiffness.shape, imbalance.shape)
        imbalance = np.pad(imbalance, [(0, more) for more in extra])
        spectrum = cosine.transform(imbalance, problem.ndim, threads, overwrite=True)

    if problem.beta or problem.huber:
        penalty = problem.lam * operators.penalty(problem, values)
    else:
        penalty = problem.lam * float(operators.magnitude(problem, slopes).sum())
    slack += penalty + _conjugate(problem, dual) - operators.dot(dual, slopes)
    distance = max(operators.norm(slopes), known.slopes)
    drift = math.sqrt(operators.dot(spectrum, spectrum / known.stiffness)) * distance
    return misfit + penalty, max(slack, 0.0), drift


def _fit_terms(
    problem: Problem, residual: Array, fit_dual: Array | None
) -> tuple[float, float, Array]:
    """F, its slack, and q."""
    if problem.fidelity == "l2":
        own, weights = problem.weighted(residual), problem.weights
        misfit = operators.dot(own, residual) / 2
        if fit_dual is None or weights is None or not (problem.blur and problem.blur.is_open):
            return misfit, 0.0, own
        # The method's own q balances div p far sooner, at the price of a small slack.
        fit_dual = np.where(weights > 0, fit_dual, 0)
        squares = (own - fit_dual) ** 2
        return (
            misfit,
            float(np.divide(squares, weights, out=squares, where=weights > 0).sum()) / 2,
            fit_dual,
        )
    limit = 1.0 if problem.weights is None else problem.weights
    fit_dual = np.clip(np.sign(residual) if fit_dual is None else fit_dual, -limit, limit)
    misfit = float(problem.weighted(np.abs(residual)).sum())
    return misfit, misfit - operators.dot(fit_dual, residual), fit_dual


def _conjugate(problem: Problem, dual: Array) -> float:
    """Σ λ φ*(|p| / λ)."""
    if problem.lam == 0 or not (problem.beta or problem.huber):
        return 0.0
    squares = (operators.magnitude(problem, dual) / problem.lam) ** 2
    if problem.beta:
        return -problem.lam * problem.beta * float(np.sqrt(np.maximum(1 - squares, 0)).sum())
    return problem.lam * problem.huber * float(squares.sum()) / 2
