"""How far a deblurred point is from optimal, where no duality gap is at hand.

For any p with |p| ≤ λ and any q, convexity gives

    E(u) − E(u*) ≤ S + ⟨r, u − u*⟩,    r = Kᵀq − div p,

where S sums the Fenchel–Young slacks of (∇u, p) and of (Ku − f, q). The last term is at most
‖r‖₋₁ ‖∇(u − u*)‖, with ‖r‖₋₁² = ⟨r, (∇ᵀ∇)⁻¹r⟩. Only the distance to the minimiser u* is unknown,
and the larger of ‖∇u‖ and ‖∇f‖ stands in for it.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from tvcli.model import cosine, operators
from tvcli.model.problem import Array, Problem

_KNOWN: WeakKeyDictionary[Problem, tuple[Array, float]] = WeakKeyDictionary()


def excess_estimate(
    problem: Problem, values: Array, dual: Array, fit_dual: Array | None, threads: int
) -> tuple[float, float, float]:
    """E(u), and the two terms of the estimate of E(u) − min E: S, and the one for r."""
    # K and ∇ ignore an offset, which would only cost the transforms their digits.
    middle = operators.midrange(problem)
    residual = problem.blurred(values - middle, threads) - (problem.data - middle)
    if problem.fidelity == "l2":
        fit_dual = problem.weighted(residual)
        misfit, slack = operators.dot(fit_dual, residual) / 2, 0.0
    else:
        limit = 1.0 if problem.weights is None else problem.weights
        fit_dual = np.clip(np.sign(residual) if fit_dual is None else fit_dual, -limit, limit)
        misfit = float(problem.weighted(np.abs(residual)).sum())
        slack = misfit - operators.dot(fit_dual, residual)

    dual, slopes = operators.project(problem, dual), operators.gradient(problem, values)
    penalty = problem.lam * operators.penalty(problem, values)
    slack += penalty + _conjugate(problem, dual) - operators.dot(dual, slopes)

    imbalance = problem.blur_adjoint(fit_dual, threads) - operators.divergence(problem, dual)
    stiffness, given_slopes = _constants(problem)
    if stiffness.shape != imbalance.shape:
        extra = np.subtract(stiffness.shape, imbalance.shape)
        imbalance = np.pad(imbalance, [(0, more) for more in extra])
    spectrum = cosine.transform(imbalance, problem.ndim, threads)
    distance = max(operators.norm(slopes), given_slopes)
    drift = math.sqrt(operators.dot(spectrum, spectrum / stiffness)) * distance
    return misfit + penalty, max(slack, 0.0), drift


def _constants(problem: Problem) -> tuple[Array, float]:
    """The eigenvalues of ∇ᵀ∇, and ‖∇f‖."""
    if problem not in _KNOWN:
        shape = problem.data.shape
        if problem.blur and problem.blur.is_open:  # a little more margin, for a quick transform
            shape = (*shape[: -problem.ndim], *map(cosine.quick_length, problem.grid))
        stiffness = cosine.laplacian_spectrum(shape, problem.gains)
        # The mean, which ∇ does not see, counts as the slowest wave.
        np.maximum(stiffness, stiffness.min(where=stiffness > 0, initial=4), out=stiffness)
        _KNOWN[problem] = stiffness, operators.norm(operators.gradient(problem, problem.data))
    return _KNOWN[problem]


def _conjugate(problem: Problem, dual: Array) -> float:
    """Σ λ φ*(|p| / λ)."""
    if problem.lam == 0 or not (problem.beta or problem.huber):
        return 0.0
    squares = (operators.magnitude(problem, dual) / problem.lam) ** 2
    if problem.beta:
        return -problem.lam * problem.beta * float(np.sqrt(np.maximum(1 - squares, 0)).sum())
    return problem.lam * problem.huber * float(squares.sum()) / 2
