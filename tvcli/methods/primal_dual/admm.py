"""The alternating direction method of multipliers, or split Bregman."""

import math

import numpy as np

from tvcli.methods.primal_dual._splitting import Fit, Penalty, Term, as_iterate, rounds
from tvcli.methods.protocol import Iterates, Options
from tvcli.methods.shared.conjugate_gradients import conjugate_gradients
from tvcli.model import cosine, operators
from tvcli.model.problem import Array, Problem

_RELAXATION = 1.8
_LEAST_BIAS, _MOST_BIAS = 0.1, 1.5
_CG_REDUCTION, _CG_LIMIT = 0.1, 20


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise F(z − f) + λ Σ φ(|d|) subject to d = ∇u and z = Ku (Goldstein and Osher, 2009).

        u ← (μKᵀK + ρ∇ᵀ∇)⁻¹ (Kᵀ(μz − q) + ∇ᵀ(ρd − p))
        d ← shrink(∇u + p/ρ),    p ← p + ρ(∇u − d),    and likewise z and q with Ku and μ

    With `l2` and unit weights z is not split off: μ = 1 and μz − q = f. Any ρ, μ > 0 converge.
    An iteration costs two to four cosine transforms, or a few CG steps if K is not symmetric.

    Departures from the paper: u is solved for by DCT, not by a Gauss–Seidel sweep; the steps
    are over-relaxed; and ρ and μ are rebalanced, ever more rarely.
    """
    middle = operators.midrange(problem)
    data, start = problem.data - middle, options.start
    u = data if start is None else start.values - middle
    system = _System(problem, options.threads)
    slopes = _Split(Penalty(problem, start), operators.gradient(problem, u))
    fit = None
    if problem.fidelity == "l1" or problem.weights is not None:
        fit = _Split(Fit(problem, data, start), problem.blurred(u, options.threads))
    else:
        system.aim_at(data)

    bias = 1.0
    for steps, rebalance in rounds(problem, options):
        if rebalance:
            slopes.rebalance(bias)
            if fit is not None:
                fit.rebalance(bias)
            system.weigh(1.0 if fit is None else fit.term.step, slopes.term.step)
        for _ in range(steps):
            if fit is not None:
                system.aim_at(fit.pull())
            u = system.solve(operators.divergence(problem, slopes.pull()), u)
            slopes.follow(operators.gradient(problem, u))
            if fit is not None:
                fit.follow(system.blurred(u))
        certificate = yield as_iterate(u + middle, steps, slopes.term, fit.term if fit else None)
        # Long steps close the penalty's slack at the fit's expense, so ease off when the fit lags.
        bias = max(_MOST_BIAS * math.sqrt(1 - certificate.fit_share), _LEAST_BIAS)


class _Split:
    """The copy d of A u that a term sees, kept as ρd."""

    def __init__(self, term: Term, image: Array) -> None:
        self.term, self._scaled = term, term.step * image

    def pull(self) -> Array:
        """ρd − y."""
        return self._scaled - self.term.dual

    def follow(self, image: Array) -> None:
        """Update d and y for a new A u."""
        trial = self._scaled
        trial *= 1 - _RELAXATION
        trial += _RELAXATION * self.term.step * image
        trial += self.term.dual
        self.term.settle(trial)
        trial -= self.term.dual

    def rebalance(self, bias: float) -> None:
        copy = self._scaled / self.term.step
        self.term.rebalance(copy, bias)
        self._scaled = self.term.step * copy


class _System:
    """(μKᵀK + ρ∇ᵀ∇) u = Kᵀ target − outflow."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._threads = problem, threads
        self._laplacian = cosine.laplacian_spectrum(problem.data.shape, problem.gains)
        blur = problem.blur
        self._gram = 1.0 if blur is None else blur.gram_spectrum(problem.grid)
        self._eigenvalues = blur.eigenvalues(problem.grid) if blur and blur.symmetric else None

    def weigh(self, mu: float, rho: float) -> None:
        self._mu, self._rho = mu, rho
        self._inverse = 1 / (mu * self._gram + rho * self._laplacian)

    def aim_at(self, target: Array) -> None:
        if self._eigenvalues is None:
            self._source = self._problem.blur_adjoint(target, self._threads)
        else:
            self._source = self._eigenvalues * self._transform(target)

    def solve(self, outflow: Array, guess: Array) -> Array:
        if self._problem.blur is None:
            return self._divide(self._source - outflow)
        if self._eigenvalues is not None:
            self._spectrum = (self._source - self._transform(outflow)) * self._inverse
            return self._restore(self._spectrum.copy())
        residual = self._source - outflow - self._multiply(guess)
        step, _ = conjugate_gradients(
            self._multiply, residual, self._divide, _CG_REDUCTION, _CG_LIMIT
        )
        return guess + step

    def blurred(self, solution: Array) -> Array:
        """K u, for the u that `solve` last gave."""
        if self._eigenvalues is None:
            return self._problem.blurred(solution, self._threads)
        return self._restore(self._eigenvalues * self._spectrum)

    def _multiply(self, values: Array) -> Array:
        problem, threads = self._problem, self._threads
        gram = problem.blur_adjoint(problem.blurred(values, threads), threads)
        diffusion = operators.divergence(problem, operators.gradient(problem, values))
        return self._mu * gram - self._rho * diffusion

    def _divide(self, values: Array) -> Array:
        spectrum = self._transform(values)
        return self._restore(np.multiply(spectrum, self._inverse, out=spectrum))

    def _transform(self, values: Array) -> Array:
        return cosine.transform(values, self._problem.ndim, self._threads)

    def _restore(self, spectrum: Array) -> Array:
        return cosine.inverse(spectrum, self._problem.ndim, self._threads)
