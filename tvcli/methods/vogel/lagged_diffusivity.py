"""The lagged-diffusivity fixed point (Vogel, Algorithm 8.2.3)."""

from collections.abc import Iterator

from tvcli.methods.protocol import Iterate, Options
from tvcli.methods.shared.descent import as_iterate, starting_point, watched
from tvcli.methods.shared.linear_solver import LinearSolver
from tvcli.model.problem import Problem
from tvcli.model.smoothed import Curvature

_CG_REDUCTION = 0.1


@watched
def iterate(problem: Problem, options: Options) -> Iterator[Iterate]:
    """Minimise the smoothed E(u) = ½‖Ku − f‖² + λ Σ φ(|∇u|) by u ← u + s, (KᵀK + λL(u)) s = −g.

    L(u) = ∇ᵀψ′∇ freezes the diffusivity at u. Its quadratic lies above E, so E falls at every
    step from any start, at a linear rate that worsens as β shrinks. A step costs a linear solve.

    Departure from the book: on a grid CG solves only roughly, since the rate is linear anyway.
    """
    point, solver = starting_point(problem, options), LinearSolver(problem, options)
    while True:
        step, cg_steps = solver.step(Curvature(point), _CG_REDUCTION)
        point = point.moved(step)
        yield as_iterate(point, cg_steps=cg_steps)
