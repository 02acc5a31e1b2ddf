"""Positive weights keep the misfit uniformly convex, and so should cost few more iterations."""

import numpy as np
import pytest

import tvcli


@pytest.mark.parametrize(
    ("shape", "channel_axis"), [((48, 48), None), ((48, 48, 3), 2), ((12, 24, 24), None)]
)
@pytest.mark.parametrize("unit", [1, 100])
def test_weights_cost_few_more_iterations(shape, channel_axis, unit):
    first, second = np.indices(shape)[:2]
    level = 50 + 46 * np.sin(first / 7) * np.cos(second / 5)
    data = np.random.default_rng(0).poisson(level)
    weights = level**-0.5 / np.mean(level**-0.5)
    plain = tvcli.denoise(data, 20, channel_axis=channel_axis)
    weighted = tvcli.denoise(data, 20 * unit, weights=unit * weights, channel_axis=channel_axis)
    assert weighted.converged and weighted.iterations <= 1.35 * plain.iterations
