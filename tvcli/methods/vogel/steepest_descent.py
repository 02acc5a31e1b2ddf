"""Steepest descent (Vogel, Algorithm 8.2.1)."""

from collections.abc import Iterator

from tvcli.methods.protocol import Iterate, Options, batches
from tvcli.methods.shared.descent import as_iterate, line_search, starting_point, watched
from tvcli.model.problem import Problem


@watched
def iterate(problem: Problem, options: Options) -> Iterator[Iterate]:
    """Minimise the smoothed E(u) = ½‖Ku − f‖² + λ Σ φ(|∇u|) by u ← u − τg.

    τ minimises E along the gradient g, so E always falls, but the iterations needed grow as the
    Hessian's condition number, about 8λ/β in an image. One costs a gradient and a line search.
    """
    point = starting_point(problem, options)
    for steps in batches(problem, options, least=1):
        for _ in range(steps):
            direction = -point.gradient
            point = point.moved(line_search(point, direction) * direction)
        yield as_iterate(point, steps)
