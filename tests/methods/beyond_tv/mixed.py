"""Small pictures, and a loop that solves them with a mixture of penalties."""

import numpy as np

from tvcli.methods.beyond_tv.pdhg_mixed import iterate
from tvcli.methods.protocol import Options
from tvcli.model.mixture import certify_mixture
from tvcli.model.problem import Problem


def picture(grid, gains=(1.0,), weights=None, spacing=None, lam=0.7, **model):
    """A ramp with a step, and noise of σ = 1."""
    rng = np.random.default_rng(0)
    shape = grid if len(gains) == 1 else (len(gains), *grid)
    places = np.indices(grid)
    data = 0.4 * places[-2] + 5 * (places[-1] > grid[-1] / 2) + rng.normal(size=shape)
    drawn = None if weights is None else rng.uniform(0.3, 3, shape)
    if weights == "holes":
        drawn[rng.random(shape) < 0.15] = 0
        drawn[..., :3, :3] = 0
    spacing = spacing or (1.0,) * len(grid)
    return Problem(data, spacing, lam, drawn, channel_gains=gains, **model)


def solved(problem, mixture, tol=1e-4, **options):
    """The last iterate, its certificate and the number of iterations."""
    settings = Options(tol=tol, **options)
    iterates = iterate(problem, settings, mixture)
    certificate, steps = None, 0
    while certificate is None or certificate.error > tol:
        assert steps < 100_000
        reached = iterates.send(certificate)
        steps += reached.steps
        certificate = certify_mixture(
            problem, mixture, reached.values, reached.dual, settings.threads
        )
    return reached, certificate, steps
