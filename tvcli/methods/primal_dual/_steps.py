"""PDHG's step sizes, its precision, and when the gap is worth another look."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from tvcli.kernels.grids import DUAL_RHO, PRIMAL_RHO
from tvcli.methods.protocol import Options
from tvcli.model.certificate import Certificate
from tvcli.model.operators import gradient_norm_squared
from tvcli.model.problem import Array, Problem
from tvcli.model.terms import LEAST_FLOAT32_TOL

_SINGLE_RANGE = 1e-12, 1e12  # squares stay far from float32's limits
_SINGLE_ROUNDING = 2.0**-24
_FIRST_CHECK = 24
_UPDATES_PER_CHECK = 1_500_000_000  # about half a second, so that progress shows
# With l1, each excess of |div p| over w costs the gap the data's whole range, which one hot pixel
# can make huge. Aiming a little under w removes most excesses, for this share of the tolerance.
_L1_MARGIN = 0.3
# A sample with less than this share of the mean weight is left behind by ever shorter steps.
_LEAST_WEIGHT_SHARE = 0.02
_LEAST_TAU = 0.03


class Steps(ABC):
    _rho: float
    """The over-relaxation, below 2. With few binary digits, ρ and 1 − ρ add up to 1 exactly."""

    def __init__(self, problem: Problem, options: Options, tau: float) -> None:
        self.done = 0
        self._tau, self._tol = tau, options.tol
        self._norm_squared = gradient_norm_squared(problem)
        self._checks: list[tuple[int, float]] = []

    def next_steps(self, most: int) -> Array:
        """Rows of τ, σ, θ, the reach of the `l1` misfit's proximal map, and ρ for p and for u."""
        count = min(self._count() if self._checks else _FIRST_CHECK, most)
        taus = self._taus(count + 1)
        self.done += count
        self._tau = float(taus[-1])
        tau = taus[:-1]
        reach = tau * (1 - _L1_MARGIN * min(self._tol, 0.01))
        sigma = 1 / (self._norm_squared * tau)
        rho = np.full(count, self._rho)
        return ending_feasibly(np.column_stack([tau, sigma, taus[1:] / tau, reach, rho, rho]))

    def learn(self, certificate: Certificate) -> None:
        self._checks.append((self.done, certificate.error))
        sums = certificate.decisive
        if sums.slack:
            self._adapt(min(max(sums.fit_slack / sums.slack, 1e-3), 1 - 1e-3))

    def needs_float64(self, problem: Problem, certificate: Certificate) -> bool:
        """Rounding roughens flat regions, and λ times that roughness is a floor under the gap.

        A long run whose latter half has gained next to nothing may have met another such floor.
        """
        roughness = _SINGLE_ROUNDING * float(np.abs(problem.bounds).max()) * problem.data.size
        early = [gap for done, gap in self._checks if 500 <= done <= self.done // 2]
        is_stuck = bool(early) and self._checks[-1][1] > 0.8 * min(early)
        objective = certificate.decisive.objective
        return is_stuck or problem.lam * roughness > 0.5 * self._tol * objective

    @abstractmethod
    def _count(self) -> int: ...

    @abstractmethod
    def _taus(self, count: int) -> Array: ...

    @abstractmethod
    def _adapt(self, fit_share: float) -> None:
        """The fit's share of the gap grows when τ is too short, the penalty's when too long."""


class AcceleratedSteps(Steps):
    """Algorithm 2 of the paper: 1/τ grows by γ with each step, and the gap falls about as 1/k².

    The paper proves that for any γ up to 1, without over-relaxation; here the gap is the proof.
    These γ were the quickest on photographs, for λ from 0.03 to 10 times their range; long runs
    want the smaller. With weights, γ and 1/τ are in units of a typical weight.
    """

    _rho = 1.875

    def __init__(self, problem: Problem, options: Options) -> None:
        self._curvature = curvature(problem)
        self._early_gamma = 0.45 if problem.tv == "isotropic" else 0.3
        # A long first step would throw a warm start away.
        warm = math.inf if options.start is None else 0.1 * problem.span / problem.lam
        super().__init__(problem, options, tau=min(0.5 / self._curvature, warm))

    def _count(self) -> int:
        done, gap = self._checks[-1]
        order = 2.8
        if len(self._checks) > 1 and math.isfinite(self._checks[-2][1]):
            before, gap_before = self._checks[-2]
            order = min(max(math.log(gap_before / gap) / math.log(done / before), 2), 4)
        most = 4 if done < 50 else 3 if done < 1000 else 1.5
        growth = min(0.97 * (gap / self._tol) ** (1 / order), most)
        return max(math.ceil(done * (growth - 1)), 4, done // 16)

    def _taus(self, count: int) -> Array:
        is_early = self.done + np.arange(count - 1) < 60
        gamma = np.where(is_early, self._early_gamma, 0.3) * self._curvature
        return 1 / (1 / self._tau + np.append(0, np.cumsum(gamma)))

    def _adapt(self, fit_share: float) -> None:
        # A restart: near a tight tolerance, longer steps converge linearly.
        if fit_share > 0.5:
            self._tau = min(4 * self._tau, 2 / self._curvature)


class BalancedSteps(Steps):
    """Algorithm 1 of the paper, for misfits that are not uniformly convex: θ = 1 and a steady τ.

    At each check τ moves to balance the two parts of the gap, by less each time so that it settles.
    """

    # Bounding u by the data's range overstates the fit's slack, so it may be this much the larger.
    _aim = 4
    _rho = 1.5  # more would leave the waves that spoil the dual undamped

    def __init__(self, problem: Problem, options: Options) -> None:
        # With l1, λ is a width, and wide plateaus need longer steps than 1/λ would give them.
        lam = problem.lam
        if problem.fidelity == "l1":
            lam = min(lam, math.sqrt(lam))
        super().__init__(problem, options, tau=0.02 * problem.usual_span / lam)

    def _count(self) -> int:
        return max(24, self.done // 10)

    def _taus(self, count: int) -> Array:
        return np.full(count, self._tau)

    def _adapt(self, fit_share: float) -> None:
        wish = (fit_share / (1 - fit_share) / self._aim) ** 0.25
        limit = 1 + 8 / (8 + len(self._checks))
        self._tau *= min(max(wish, 1 / limit), limit)


class HoleSteps(BalancedSteps):
    """For `l2` with samples of weight 0, which alone need the long, balanced τ.

    The others take the accelerated τ, down to a floor that lets them follow the holes. The fourth
    column holds the holes' τ. The runs between checks are long, since they are averaged.
    """

    _aim = 2
    _rho = 1.875

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        self._curvature = curvature(problem)

    def next_steps(self, most: int) -> Array:
        done, steps = self.done, super().next_steps(most)
        in_holes = steps[:, 0]
        accelerated = np.maximum(1 / (1 + 0.3 * (done + np.arange(len(steps)))), _LEAST_TAU)
        tau = np.minimum(accelerated / self._curvature, in_holes)
        sigma = steps[:, 1] * in_holes / tau
        return np.column_stack([tau, sigma, steps[:, 2], in_holes, steps[:, DUAL_RHO:]])

    def _count(self) -> int:
        return max(24, self.done // 3)


def ending_feasibly(steps: Array) -> Array:
    """With plain steps at both ends, the last of which leaves |p| ≤ λ."""
    steps[0, DUAL_RHO] = steps[-1, DUAL_RHO] = steps[-2:, PRIMAL_RHO] = 1
    return steps


def most_steps(problem: Problem, options: Options, done: int) -> int:
    """Before the next check."""
    most = max(8, _UPDATES_PER_CHECK // problem.data.size)
    return min(most, options.max_iter - done) if options.max_iter else most


def schedule_for(problem: Problem, options: Options) -> Steps:
    return (AcceleratedSteps if is_uniformly_convex(problem) else BalancedSteps)(problem, options)


def is_uniformly_convex(problem: Problem) -> bool:
    weights = problem.weights
    return problem.fidelity == "l2" and bool(
        weights is None or weights.min() > _LEAST_WEIGHT_SHARE * weights.mean()
    )


def curvature(problem: Problem) -> float:
    """The weight that stands for them all: of the usual means, the harmonic was the quickest."""
    if problem.weights is None:
        return 1.0
    sample = problem.weights.ravel()[:: problem.weights.size // 4096 | 1]
    sample = sample[sample > 0]
    return float(1 / np.mean(1 / sample)) if sample.size else float(problem.weights.max())


def first_precision(problem: Problem, options: Options) -> np.dtype[Any]:
    size = float(np.abs(problem.bounds).max())
    scales = [size, problem.lam] + ([] if problem.weights is None else [problem.weights.max()])
    fits_single = (
        options.tol >= LEAST_FLOAT32_TOL
        and all(_SINGLE_RANGE[0] < scale < _SINGLE_RANGE[1] for scale in scales)
        and size * _SINGLE_ROUNDING < options.tol * problem.span
    )
    return np.dtype(np.float32 if fits_single else np.float64)
