"""Newton's method, continued in λ and β (Chan, Zhou and Chan, 1995)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvcli.methods.protocol import Iterates, Options
from tvcli.methods.shared.descent import as_iterate
from tvcli.methods.shared.linear_solver import LinearSolver
from tvcli.model import operators
from tvcli.model.certificate import certify
from tvcli.model.problem import Array, Problem
from tvcli.model.smoothed import Curvature, Point

_FIRST_BETA_PER_SPAN, _FIRST_LAMBDA_PER_BETA = 1 / 8, 1 / 4  # about where the paper's tables start
_FIRST_STRIDE, _LEAST_STRIDE = math.log(2), math.log(1.01)
_EASY_STEPS, _MOST_STEPS = 4, 30
_CG_REDUCTION = 1e-2
_SETTLED = 0.2  # of √(|∇u|² + β²): a step this short is well inside Newton's domain
_ROUNDING = 1e-12


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise ½‖Ku − f‖² + λ Σ √(|∇u|² + β²) by undamped Newton steps on a chain of problems.

    Newton's domain of convergence is wide for a small λ and a large β. Each stage starts from the
    last one's answer, and first λ rises to its target, then β falls to its own. (The paper's λ
    weighs the fit, so there it falls.) An iteration is a Newton step; an iterate is a stage.

    Departures from the paper: unless a schedule is given, the stride lengthens after an easy stage,
    and a failed stage is tried again with half of it; only the last stage is solved tightly; and
    CG is preconditioned.
    """
    settings, solver = options.settings, LinearSolver(problem, options)
    first_beta = max(problem.beta, _FIRST_BETA_PER_SPAN * problem.span)
    weight = 1.0 if problem.weights is None else float(problem.weights.mean())
    first_lam = min(problem.lam, _FIRST_LAMBDA_PER_BETA * first_beta * weight)
    lam = _Leg(first_lam, problem.lam, settings["lambdas"])
    beta = _Leg(first_beta, problem.beta, settings["betas"])
    legs = (lam, beta) if settings["order"] == "lambda-first" else (beta, lam)

    reached, moving = Point(problem, problem.data.copy()), None
    budget = options.max_iter or math.inf
    while True:
        adaptive = not (moving or beta).schedule
        stage = _solve_stage(
            Point(replace(problem, lam=lam.value, beta=beta.value), reached.values),
            solver,
            limit=min(budget, _MOST_STEPS),
            monotone=adaptive,
            tol=options.tol if lam.arrived and beta.arrived else math.inf,
        )
        budget -= stage.steps
        if stage.solved:
            reached = stage.point
        notes = {
            "lambda": lam.value,
            "beta": beta.value,
            "newton_steps": stage.steps,
            "cg_steps": stage.cg_steps,
            "solved": int(stage.solved),
        }
        yield as_iterate(reached, stage.steps, **notes)
        if stage.solved:
            moving = next((leg for leg in legs if not leg.arrived), None)
            if moving is None:
                return
            moving.advance(easy=stage.steps <= _EASY_STEPS)
        elif moving is None and adaptive:
            beta.value *= 4  # even the start was too hard
        elif moving is None or not moving.retreat():
            return


class _Leg:
    """One parameter on its way to its target, by a given schedule or in strides of its log."""

    def __init__(self, first: float, target: float, schedule: Sequence[float]) -> None:
        self.schedule, self._target = schedule, target
        self.value = self._previous = schedule[0] if schedule else first
        self._ahead = list(schedule[1:])
        self._stride = _FIRST_STRIDE

    @property
    def arrived(self) -> bool:
        return self.value == self._target and not self._ahead

    def advance(self, easy: bool) -> None:
        self._previous = self.value
        if self.schedule:
            self.value = self._ahead.pop(0) if self._ahead else self._target
        else:
            self._move(self._stride * (1.5 if easy else 1))

    def retreat(self) -> bool:
        """Go half as far from the last solved stage, if there is room to."""
        if self.schedule or self._stride < _LEAST_STRIDE:
            return False
        self._move(self._stride / 2)
        return True

    def _move(self, stride: float) -> None:
        left = math.log(self._target) - math.log(self._previous)
        self._stride = min(stride, abs(left))
        self.value = self._target
        if stride < abs(left):
            self.value = self._previous * math.exp(math.copysign(stride, left))


class _Stage(NamedTuple):
    point: Point
    solved: bool
    steps: int
    cg_steps: int


def _solve_stage(
    point: Point, solver: LinearSolver, limit: float, monotone: bool, tol: float
) -> _Stage:
    """Newton's method, u ← u − H⁻¹g. If `monotone`, a step that raises E ends it as failed."""
    problem = point.problem
    energy = operators.objective(problem, point.values)
    steps = cg_steps = 0
    settled = False
    while steps < limit and not (steps and solver.out_of_time):
        step, spent = solver.step(Curvature(point, point.normal), _CG_REDUCTION)
        steps, cg_steps = steps + 1, cg_steps + spent
        settled = _relative_length(point, step) <= _SETTLED
        point = point.moved(step)
        certificate = certify(problem, point.values, problem.lam * point.normal)
        if settled and certificate.error <= tol:
            break
        ceiling = energy * (1 + _ROUNDING) if monotone else math.inf
        if not (settled or certificate.objective < ceiling):
            break
        energy = certificate.objective
    return _Stage(point, settled, steps, cg_steps)


def _relative_length(point: Point, step: Array) -> float:
    """The most that the step changes a slope, against the scale on which the Hessian changes."""
    turn = operators.magnitude(point.problem, operators.gradient(point.problem, step))
    return float(np.max(turn * point.diffusivity))
