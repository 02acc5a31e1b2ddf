from dataclasses import replace

import numpy as np
import pytest

from tests.methods.beyond_tv.mixed import solved
from tvcli.model.mixture import Mixture, mixture_for
from tvcli.model.problem import Problem
from tvcli.tuning.noise import Noise
from tvcli.tuning.picture_risk import least_risky
from tvcli.tuning.trial import Effort, Trial

Y, X = np.indices((128, 128))


@pytest.mark.parametrize(
    ("clean", "winner", "loser"),
    [
        (3 * np.sin(X + Y / 2), "nonlocal", "tv"),
        (12 * np.sin(X / 12) * np.cos(Y / 15), "linear", "tv"),
    ],
)
def test_the_risks_are_the_true_errors(clean, winner, loser):
    noise = np.random.default_rng(0).normal(size=clean.shape)
    problem = Problem(clean + noise / noise.std(), (1.0, 1.0))
    trial = Trial(problem, problem, Noise.white(np.ones(1), 2), None)
    choices = least_risky([trial], Effort(1, None), ["tv", "linear", "nonlocal"])
    for penalty, lam, risk in choices:
        chosen = replace(problem, lam=lam)
        mixture = Mixture(1, 0) if penalty == "tv" else mixture_for(chosen, penalty)
        error = np.mean((solved(chosen, mixture)[0].values - clean) ** 2)
        assert risk == pytest.approx(error, abs=0.025)
    order = [choice.penalty for choice in choices]
    assert order.index(winner) < order.index(loser)
