"""PDHG for a mixture of penalties, with diagonal steps (Pock and Chambolle, 2011)."""

import math
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels.mixtures import Arrays, Numbers, Operator, Pass, sweep
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.mixture import MixedPenalty, Mixture, certify_mixture, mixture_for, swelling
from tvcli.model.problem import Array, Floats, Problem
from tvcli.model.terms import Status

_COLD_TAU, _WARM_TAU, _MOST_TAU, _TAU_GROWTH = 0.5, 0.3, 1.0, 1.3
_CONVEXITY = 0.5  # γ: half of the misfit's at the mean weight
_BALANCED, _LOPSIDED = 0.5, 0.9  # the misfit's shares of the gap at which τ is held, and raised
_UPDATES_PER_BATCH = 200_000_000  # of the dual: under a second, so that a timeout is kept
_FIRST_BATCH, _LEAST_BATCH, _MOST_BATCH = 12, 4, 200
_MOST_IN_FLOAT32 = 1000
_ROUNDING = float(np.finfo(np.float32).eps)


def iterate(problem: Problem, options: Options, mixture: Mixture | None = None) -> Iterates:
    """Alternates an ascent on the dual with a descent on the primal:

        p ← the projection of p + σKū onto |p| ≤ 1
        u ← the proximal point of τF at u − τλKᵀp, within the data's range
        ū ← u + θ (u − the previous u)

    Each term has its own σ and each sample its own τ, with ‖√σ K √τ‖ ≤ 1. τ shrinks as in the
    accelerated method, except while the misfit holds most of the gap, as it does where samples are
    missing. An iteration costs O(N), in float32 while rounding stays well below the tolerance.
    The iterates' dual is in units of λ, as `certify_mixture` takes it.
    """
    mixture = mixture or mixture_for(problem, cast(MixedPenalty, problem.penalty), options.threads)
    certifier = partial(
        certify_mixture, problem, mixture, threads=options.threads, swollen=swelling(problem)
    )
    if problem.lam == 0 or problem.span == 0:
        dual = np.zeros(mixture.operator(problem).dual_shape, np.float32)
        yield Iterate(problem.data.copy(), dual, steps=0, status=Status.EXACT, certifier=certifier)
        return
    state = State(problem, mixture, options.start, options.threads)
    done, steps, is_accelerating = 0, _FIRST_BATCH, True
    most = min(max(1, _UPDATES_PER_BATCH // state.dual.size), _MOST_BATCH)
    while True:
        steps = min(steps, most, max(options.max_iter - done, 1) if options.max_iter else most)
        state.advance(steps, is_accelerating)
        done += steps
        certificate = yield Iterate(state.values, state.dual, steps, certifier=certifier)
        is_accelerating = certificate.fit_share < _BALANCED
        if certificate.fit_share > _LOPSIDED:
            state.tau = min(state.tau * _TAU_GROWTH, _MOST_TAU)
        if (
            done >= _MOST_IN_FLOAT32
            or state.rounding > options.tol * certificate.decisive.objective
        ):
            state.widen()
        steps = _steps_to_go(done, certificate.error / options.tol if options.tol else math.inf)


def _steps_to_go(done: int, excess: float) -> int:
    """A certificate costs about three iterations, and the gap seldom falls faster than 1 / k³."""
    return max(_LEAST_BATCH, math.ceil(done * (min(excess ** (1 / 3), 1.6) - 1)))


class State:
    """The iteration's arrays, in units where λ and the mean weight are 1."""

    def __init__(
        self, problem: Problem, mixture: Mixture, start: Iterate | None, threads: int
    ) -> None:
        self._problem, self._threads = problem, threads
        self._operator = operator = mixture.operator(problem)
        weights = problem.weights
        self._weight = 1.0
        if weights is not None and weights.any():
            self._weight = float(weights.sum()) / int(np.count_nonzero(weights))
        self._unit = problem.lam / self._weight
        self._centre = problem.by_channel(problem.usual_bounds.mean(axis=1))
        self._sigmas, self._steps = _step_shares(problem, operator, threads)
        dtype: type[np.floating[Any]]
        dtype = np.float32 if 1e-4 < problem.span / self._unit < 1e6 else np.float64
        dual = np.zeros(operator.dual_shape, dtype)
        self.tau = _COLD_TAU
        if start is not None and start.dual is not None and start.dual.shape == dual.shape:
            dual[...], self.tau = start.dual, _WARM_TAU
        self._load(problem.data if start is None else start.values, dual)

    @property
    def values(self) -> Array:
        values = self._values.astype(np.float64)
        values *= self._unit
        values += self._centre
        low, high = map(self._problem.by_channel, self._problem.bounds.T)
        return np.clip(values, low, high, out=values)

    @property
    def rounding(self) -> float:
        """About what float32 adds to the objective, where the answer should be flat."""
        problem = self._problem
        return _ROUNDING * problem.lam * problem.usual_span * problem.data.size

    def widen(self) -> None:
        if self.dual.dtype != np.float64:
            self._load(self.values, self.dual.astype(np.float64))

    def advance(self, steps: int, is_accelerating: bool = True) -> None:
        for _ in range(steps):
            theta = 1 / math.sqrt(1 + 2 * _CONVEXITY * self.tau) if is_accelerating else 1.0
            first, second, graph = (sigma / self.tau for sigma in self._sigmas)
            numbers = Numbers(first, second, graph, self.tau, theta)
            for kind in (Pass.ASCEND, Pass.DESCEND):
                sweep(kind, self._operator, self._arrays, numbers, self._threads)
            self.tau *= theta

    def _load(self, values: Floats, dual: NDArray[Any]) -> None:
        problem, dtype = self._problem, dual.dtype

        def scaled(array: Floats) -> Floats:
            return ((array - self._centre) / self._unit).astype(dtype, order="C", copy=False)

        weights = np.ones(problem.data.shape, dtype)
        if problem.weights is not None:
            weights[...] = problem.weights / self._weight
        self.dual, self._values = dual, scaled(values)
        self._steps = self._steps.astype(dtype, copy=False)
        self._arrays = Arrays(
            is_double=dtype == np.float64,
            is_dual_double=dtype == np.float64,
            point=self._operator.with_margins(dtype, self._values),
            pull=self._operator.with_margins(dtype),
            dual=dual,
            values=self._values,
            data=scaled(problem.data),
            weights=weights,
            steps=self._steps,
            bounds=(problem.bounds - self._centre.reshape(-1, 1)) / self._unit,
        )


def _step_shares(problem: Problem, operator: Operator, threads: int) -> tuple[list[float], Floats]:
    """Each term's σ and each sample's τ, for a typical τ of 1.

    KᵀσK is at most the diagonal matrix of these loads: 4 Σ 1/h² bounds ‖∇‖², its square bounds
    ‖∇²‖², and twice the degrees bound a graph's Laplacian.
    """
    first, second, along_graph = operator.strengths
    laplacian = 4 * sum(step**-2 for step in problem.spacing)
    sigmas = [1 / (first or 1), 0.5 / (second or 1), 1 / (along_graph or 1)]
    local = sigmas[0] * first**2 * laplacian + sigmas[1] * (second * laplacian) ** 2
    loads = np.full(math.prod(problem.grid), local)
    if along_graph:
        degrees = operator.with_margins(np.float64)
        sweep(Pass.COUNT_DEGREES, operator, Arrays(True, True, None, degrees), Numbers(), threads)
        loads += 2 * sigmas[2] * operator.inside(degrees)[: len(loads)]
    loads = np.outer(operator.gains**2, loads)
    typical = float(loads[0].mean())
    return [sigma / typical for sigma in sigmas], typical / loads
