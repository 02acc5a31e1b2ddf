"""Chambolle's dual projection (2004)."""

import numpy as np

from tvcli.methods.protocol import Iterate, Iterates, Options, batches
from tvcli.model import operators
from tvcli.model.problem import Problem

_STEP = 1.98  # over ‖∇‖²


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise ½‖u − f‖² + λ Σ |∇u| through its dual, with u = f + div p:

        p ← (p + τ∇u) / (1 + τ|∇u| / λ)

    |p| ≤ λ holds throughout. The rate is sublinear; an iteration costs a gradient and a divergence.

    The paper proves convergence for τ ≤ 1/‖∇‖². Like most implementations, this takes nearly
    twice that.
    """
    tau = _STEP / operators.gradient_norm_squared(problem)
    dual = np.zeros((problem.ndim, *problem.data.shape))
    if options.start is not None and options.start.dual is not None:
        dual = operators.project(problem, np.asarray(options.start.dual, np.float64))
    middle = operators.midrange(problem)
    data = problem.data - middle
    u = data + operators.divergence(problem, dual)
    for steps in batches(problem, options):
        for _ in range(steps):
            ascent = operators.gradient(problem, tau * u)
            dual += ascent
            dual /= 1 + operators.magnitude(problem, ascent) / problem.lam
            u = data + operators.divergence(problem, dual)
        yield Iterate(u + middle, dual, steps)
