"""The alternating direction method of multipliers, or split Bregman."""

import math

import numpy as np

from tvcli.methods.primal_dual import _torus
from tvcli.methods.primal_dual._splitting import Fit, Penalty, Term, as_iterate, rounds
from tvcli.methods.primal_dual._systems import Diagonal, General, System, Work
from tvcli.methods.protocol import Iterates, Options
from tvcli.model import operators
from tvcli.model.problem import Problem

_RELAXATION = 1.8
_LEAST_BIAS, _MOST_BIAS = 0.1, 1.5
# float32 serves for ordinary sizes of λ and ρ, until a tolerance or a long run asks for more.
_SINGLE_LAMBDAS, _SINGLE_STEPS = (1e-12, 1e12), (1e-4, 10)
_SINGLE_TOL, _SINGLE_ITERATIONS = 1e-5, 500


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise F(z − f) + λ Σ φ(|d|) subject to d = ∇u and z = Ku (Goldstein and Osher, 2009).

        u ← (μKᵀK + ρ∇ᵀ∇)⁻¹ (Kᵀ(μz − q) + ∇ᵀ(ρd − p))
        d ← shrink(∇u + p/ρ),    p ← p + ρ(∇u − d),    and likewise z and q with Ku and μ

    With `l2` and unit weights z is not split off: μ = 1 and μz − q = f. Any ρ, μ > 0 converge.
    An iteration costs two to four cosine transforms, or a few CG steps if K is not symmetric.
    With open edges it costs a few FFTs for any K.

    Departures from the paper: u is solved for by DCT, not by a Gauss–Seidel sweep; the steps
    are over-relaxed; and ρ and μ are rebalanced, ever more rarely.
    """
    start, torus = options.start, _torus.Torus(problem) if _torus.suits(problem) else None
    if torus:
        problem, start = torus.problem, start and torus.entered(start)
    middle = operators.midrange(problem)
    data = problem.data - middle
    u = data if start is None else start.values - middle
    system: System
    if torus:
        system = _torus.OpenSystem(torus, u, options.threads)
    else:
        kind = Diagonal if problem.blur and problem.blur.symmetric else General
        system = kind(problem, u, options.threads)
    penalty = _torus.SeamlessPenalty(torus, start) if torus else Penalty(problem, start)
    slopes, fit = _Split(penalty, system.gradient(u)), None
    if problem.fidelity == "l1" or problem.weights is not None:
        fit = _Split(Fit(problem, data, start), system.blurred())
    may_be_single = isinstance(system, Diagonal) and fit is None and options.tol >= _SINGLE_TOL

    bias, done = 1.0, 0
    for steps, rebalance in rounds(problem, options, least=20 if torus else 10):
        if rebalance:
            slopes.rebalance(bias)
            if fit is not None:
                fit.rebalance(bias)
            is_single = may_be_single and _is_ordinary(problem.lam, penalty.step, done)
            precision = np.float32 if is_single else np.float64
            slopes.work_in(precision)
            system.weigh(1.0 if fit is None else fit.term.step, penalty.step, precision)
            if fit is None:
                system.aim_at(data)
        for _ in range(steps):
            if fit is not None:
                system.aim_at(fit.pull())
            slopes.follow(system.solve(slopes.pull()))
            if fit is not None:
                fit.follow(system.blurred())
        done += steps
        reached = as_iterate(system.values() + middle, steps, penalty, fit.term if fit else None)
        certificate = yield torus.left(reached) if torus else reached
        # Long steps close the penalty's slack at the fit's expense, so ease off when the fit lags.
        bias = max(_MOST_BIAS * math.sqrt(1 - certificate.fit_share), _LEAST_BIAS)


def _is_ordinary(lam: float, rho: float, done: int) -> bool:
    return (
        _SINGLE_LAMBDAS[0] < lam < _SINGLE_LAMBDAS[1]
        and _SINGLE_STEPS[0] < rho < _SINGLE_STEPS[1]
        and done < _SINGLE_ITERATIONS
    )


class _Split:
    """The copy d of A u that a term sees, kept as ρd."""

    def __init__(self, term: Term, image: Work) -> None:
        self.term, self._scaled = term, term.step * image

    def pull(self) -> Work:
        """ρd − y."""
        return self._scaled - self.term.dual

    def follow(self, image: Work) -> None:
        """Update d and y for a new A u, which is overwritten."""
        trial = self._scaled
        trial *= 1 - _RELAXATION
        image *= _RELAXATION * self.term.step
        trial += image
        trial += self.term.dual
        self.term.settle(trial)
        trial -= self.term.dual

    def rebalance(self, bias: float) -> None:
        copy = self._scaled / self.term.step
        self.term.rebalance(copy, bias)
        self._scaled = self.term.step * copy

    def work_in(self, precision: type) -> None:
        self._scaled = self._scaled.astype(precision, copy=False)
        self.term.dual = self.term.dual.astype(precision, copy=False)
