"""The explicit time marching of Rudin, Osher and Fatemi (Vogel, Remark 8.2)."""

from collections.abc import Iterator

from tvcli.methods.protocol import Iterate, Options, batches
from tvcli.methods.shared.descent import as_iterate, starting_point, watched
from tvcli.model import operators, smoothed
from tvcli.model.problem import Problem


@watched
def iterate(problem: Problem, options: Options) -> Iterator[Iterate]:
    """March ∂u/∂t = λ div(ψ′∇u) − Kᵀ(Ku − f) to its steady state, the smoothed minimiser.

    u ← u − Δt g is stable for Δt < 2 / (‖K‖² + λ‖∇‖²/β), so the steps needed grow as λ/β.
    Δt is the share `cfl` of that limit. A step costs one gradient.
    """
    point = starting_point(problem, options)
    diffusion = operators.gradient_norm_squared(problem) / (problem.beta or problem.huber)
    dt = options.settings["cfl"] * 2 / (smoothed.gram_norm(problem) + problem.lam * diffusion)
    for steps in batches(problem, options):
        for _ in range(steps):
            point = point.moved(-dt * point.gradient)
        yield as_iterate(point, steps)
