"""The primal-dual Newton method of Chan, Golub and Mulet (Vogel, Algorithm 8.2.4)."""

from collections.abc import Iterator

import numpy as np

from tvcli.methods.protocol import Iterate, Options
from tvcli.methods.shared.descent import starting_point, watched
from tvcli.methods.shared.linear_solver import LinearSolver
from tvcli.model import operators
from tvcli.model.problem import Array, Problem
from tvcli.model.smoothed import Curvature

_SHORT_OF_BOUNDARY = 0.99


@watched
def iterate(problem: Problem, options: Options) -> Iterator[Iterate]:
    """Minimise ½‖Ku − f‖² + λ Σ √(|∇u|² + β²) by Newton's method on the pair of equations

        Kᵀ(Ku − f) = λ div v,    v √(|∇u|² + β²) = ∇u,

    which are far more nearly linear than the one for u alone. With n = ψ′∇u:

        (KᵀK + λ∇ᵀψ′(I − v nᵀ)∇) s = −g,    Δv = n − v + ψ′(I − v nᵀ)∇s

    u takes the whole step s; v takes as much of Δv as keeps |v| ≤ 1. The last steps are
    superlinear, but they come later as β shrinks. One step costs a linear solve.

    Departures from the book: this follows equations 8.57–8.65, since the listing is misprinted;
    the matrix is symmetrised, as Remark 8.8 allows; and v stops just short of the boundary.
    """
    point, solver = starting_point(problem, options), LinearSolver(problem, options)
    v = np.zeros_like(point.slopes)
    if options.start is not None and options.start.dual is not None and problem.lam:
        v = operators.project(problem, np.asarray(options.start.dual, np.float64))
        v *= _SHORT_OF_BOUNDARY / problem.lam
    while True:
        step, cg_steps = solver.step(Curvature(point, v))
        turn = operators.gradient(problem, step)
        turn -= v * operators.inner(problem, point.normal, turn)
        change = point.normal - v + point.diffusivity * turn
        tau = min(1.0, _SHORT_OF_BOUNDARY * _reach(problem, v, change))
        v = v + tau * change
        point = point.moved(step)
        yield Iterate(point.values, problem.lam * v, notes={"tau": tau, "cg_steps": cg_steps})


def _reach(problem: Problem, v: Array, change: Array) -> float:
    """The largest τ with |v + τΔv| ≤ 1 everywhere: the least positive root of the quadratics."""
    a, b = operators.inner(problem, change, change), operators.inner(problem, v, change)
    room = np.maximum(1 - operators.inner(problem, v, v), np.finfo(np.float64).eps)
    inverse = float(((b + np.sqrt(b**2 + a * room)) / room).max())
    return 1 / inverse if inverse > 0 else np.inf
