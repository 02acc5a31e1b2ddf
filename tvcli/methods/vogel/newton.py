"""Newton's method (Vogel, Algorithm 8.2.2)."""

from collections.abc import Iterator

from tvcli.methods.protocol import Iterate, Options
from tvcli.methods.shared.descent import as_iterate, line_search, starting_point, watched
from tvcli.methods.shared.linear_solver import LinearSolver
from tvcli.model.problem import Problem
from tvcli.model.smoothed import Curvature


@watched
def iterate(problem: Problem, options: Options) -> Iterator[Iterate]:
    """Minimise E(u) = ½‖Ku − f‖² + λ Σ √(|∇u|² + β²) by u ← u + τs, where H s = −g.

    τ minimises E along s. It stays small until u is within about β of the answer, and then the
    rate is superlinear. With `line-search=off`, τ = 1, which fails unless β is large.
    An iteration costs a linear solve.

    Departure from the book: on a grid the solve is inexact, by preconditioned CG.
    """
    point, solver = starting_point(problem, options), LinearSolver(problem, options)
    damped = options.settings["line-search"] == "on"
    while True:
        step, cg_steps = solver.step(Curvature(point, point.normal))
        tau = line_search(point, step) if damped else 1.0
        point = point.moved(tau * step)
        yield as_iterate(point, tau=tau, cg_steps=cg_steps)
