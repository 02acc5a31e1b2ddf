"""The two terms of the objective as `admm` and `pdhg` see them: G(A u), known by G*'s prox."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tvcli.methods.protocol import Iterate, Options, batches
from tvcli.model import operators
from tvcli.model.certificate import dual_radius
from tvcli.model.problem import Array, Problem

_LARGEST_CHANGE = 4.0
_LARGEST_DRIFT = 1e8
_LEAST_STEP = 1e-12  # at λ = 0, so that frequencies which K erases do not divide by 0


class Term(ABC):
    """A term's dual variable y, and the step ρ that weighs a change in A u against one in y."""

    def __init__(self, dual: Array, step: float, natural_step: float) -> None:
        self.dual, self.step = dual, step
        self._range = natural_step / _LARGEST_DRIFT, natural_step * _LARGEST_DRIFT
        self._anchor: tuple[Array, Array] | None = None

    @abstractmethod
    def settle(self, trial: Array) -> None:
        """Set y to the prox of ρG* at the trial point."""

    def rebalance(self, primal: Array, bias: float = 1.0, ceiling: float = math.inf) -> None:
        """Move ρ halfway to `bias` times the ratio of the distances covered by y and A u."""
        if self._anchor is not None:
            old_primal, old_dual = self._anchor
            wanted = bias * operators.norm(self.dual - old_dual)
            current = self.step * operators.norm(primal - old_primal)
            if wanted or current:
                change = math.sqrt(wanted / current) if current else math.inf
                step = self.step * min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
                self.step = min(max(step, self._range[0]), self._range[1], ceiling)
        self._anchor = primal.copy(), self.dual.copy()


class Penalty(Term):
    """λ Σ φ(|∇u|).

    √(|∇u|² + β²) is the length of ∇u with β as one more component, so β needs no prox of its own.
    """

    def __init__(self, problem: Problem, start: Iterate | None) -> None:
        self._problem = problem
        slope = operators.norm(operators.gradient(problem, problem.data))
        slope = slope / math.sqrt(problem.data.size) + problem.beta + problem.huber
        natural = problem.lam / slope or _LEAST_STEP
        # A longer step flattens even the slowest wave at once, and only magnifies rounding.
        natural = min(natural, _fit_step(problem) * (max(problem.grid) * max(problem.spacing)) ** 2)
        dual = np.zeros((problem.ndim, *problem.data.shape))
        if start is not None and start.dual is not None:
            dual = operators.project(problem, np.asarray(start.dual, np.float64))
        super().__init__(
            dual, natural if start is None else start.notes.get("rho", natural), natural
        )
        self._lift: Array | float = 0.0
        if problem.beta:
            room = problem.lam**2 - operators.inner(problem, dual, dual)
            self._lift = np.sqrt(np.maximum(room, 0))

    def settle(self, trial: Array) -> None:
        problem = self._problem
        if problem.lam == 0:
            return
        radius = dual_radius(problem.lam, np.float64)
        size = operators.inner(problem, trial, trial)
        if problem.beta:
            self._lift += self.step * problem.beta
            size += self._lift**2
        np.sqrt(size, out=size)
        np.maximum(size, radius + self.step * problem.huber, out=size)
        shrink = np.divide(radius, size, out=size)
        np.multiply(trial, shrink, out=self.dual)
        if problem.beta:
            self._lift *= shrink


class Fit(Term):
    """F(Ku − f), for centred data f."""

    def __init__(self, problem: Problem, data: Array, start: Iterate | None) -> None:
        self._data, self._l1 = data, problem.fidelity == "l1"
        self._weights = 1.0 if problem.weights is None else problem.weights
        natural = _fit_step(problem)
        dual = np.zeros_like(data)
        if start is not None and start.fit_dual is not None:
            dual[...] = start.fit_dual
        super().__init__(
            dual, natural if start is None else start.notes.get("mu", natural), natural
        )

    def settle(self, trial: Array) -> None:
        np.subtract(trial, self.step * self._data, out=self.dual)
        if self._l1:
            np.clip(self.dual, -self._weights, self._weights, out=self.dual)
        else:
            self.dual *= self._weights / (self._weights + self.step)


def _fit_step(problem: Problem) -> float:
    """F's curvature; for `l1`, at a residual of a tenth of the data's range."""
    weight = 1.0 if problem.weights is None else float(problem.weights.mean())
    return weight * 10 / problem.span if problem.fidelity == "l1" else weight


def rounds(problem: Problem, options: Options, least: int = 10) -> Iterator[tuple[int, bool]]:
    """Each batch's length, and whether to rebalance first: ever more rarely, so that ρ settles."""
    done = due = 0
    for steps in batches(problem, options, least):
        rebalance = done >= due
        if rebalance:
            due = done + max(10, done // 4)
        yield steps, rebalance
        done += steps


def as_iterate(values: Array, steps: int, penalty: Term, fit: Term | None) -> Iterate:
    """Its notes carry the steps over to a warm start."""
    if fit is None:
        return Iterate(values, penalty.dual, steps, notes={"rho": penalty.step})
    notes = {"rho": penalty.step, "mu": fit.step}
    return Iterate(values, penalty.dual, steps, notes=notes, fit_dual=fit.dual)
