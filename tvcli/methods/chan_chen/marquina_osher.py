"""Marquina and Osher's time marching (Chan and Chen, equation 9)."""

from collections.abc import Iterator

import numpy as np

from tvcli.methods.protocol import Iterate, Options, batches
from tvcli.methods.shared.descent import as_iterate, starting_point, watched
from tvcli.model import operators, smoothed
from tvcli.model.problem import Problem
from tvcli.model.smoothed import Curvature


@watched
def iterate(problem: Problem, options: Options) -> Iterator[Iterate]:
    """March ∂u/∂t = |∇u| (λ div(ψ′∇u) − Kᵀ(Ku − f)) to its steady state, the smoothed minimiser.

    The factor |∇u| cancels the diffusivity, so u ← u − Δt |∇u| g can take a Δt that does not shrink
    with β: the share `cfl` of 2 / (λ‖∇‖²). A step costs little more than one gradient.

    Departures from the paper, neither of which moves the steady state: the factor is
    √(|∇u|² + β²), or the last sample would never move; and since a steep sample beside a flat one
    is unstable at any such Δt, each sample's step is capped by its own Gershgorin bound.
    """
    point, cfl = starting_point(problem, options), options.settings["cfl"]
    fit, corner = smoothed.gram_norm(problem), problem.beta or problem.huber
    diffusion = problem.lam * operators.gradient_norm_squared(problem)
    for steps in batches(problem, options):
        for _ in range(steps):
            speed = np.sqrt((point.slopes**2).sum(axis=0) + corner**2)
            bound = fit + 2 * operators.incident(problem, Curvature(point).couplings())
            point = point.moved(-2 * cfl / np.maximum(diffusion / speed, bound) * point.gradient)
        yield as_iterate(point, steps)
