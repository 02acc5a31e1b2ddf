"""Missing samples get steps of their own, and the answer is still the model's."""

import numpy as np
import pytest

import tvcli
from tests.oracle import Oracle
from tvcli.kernels import _grids, grids
from tvcli.methods.primal_dual import _coarse
from tvcli.methods.primal_dual import _holes as pdhg_holes


def scene(shape, seed=0):
    """A bright box under noise, and the corners that a rotated scene lacks."""
    places = np.array(
        [np.abs(at / size - 0.5) for at, size in zip(np.indices(shape), shape, strict=True)]
    )
    data = 100 + 80 * (places.max(axis=0) < 0.2) + np.random.default_rng(seed).normal(0, 3, shape)
    return data, places[-2:].sum(axis=0) > 0.55


@pytest.mark.parametrize(
    ("shape", "channels", "model"),
    [
        ((19, 21), 1, {}),
        ((19, 21), 1, {"tv": "anisotropic"}),
        ((7, 8, 9), 1, {"spacing": (2, 1, 1)}),
        ((11, 12), 2, {}),
        ((11, 12), 3, {}),
    ],
)
def test_the_gap_bounds_the_true_excess(monkeypatch, shape, channels, model):
    monkeypatch.setattr(_coarse, "_LEAST_SIDE", 6)
    data = np.stack([scene(shape, seed)[0] for seed in range(channels)])
    data[:, scene(shape)[1]] = data[0, 3, 4] = np.nan
    weights = np.random.default_rng(9).uniform(0.3, 3, data.shape)
    result = tvcli.denoise(data, 5, weights=weights, channel_axis=0, fill=True, **model)
    oracle = Oracle(data, 5, weights=weights, channels=True, **model)
    excess = 1 - oracle.minimum / oracle.objective(result.values)
    assert result.converged and excess - 1e-7 <= result.gap <= 1e-4


def test_a_wide_border_takes_far_fewer_iterations_than_with_one_step_for_all(monkeypatch):
    data, border = scene((128, 128))
    data[border] = np.nan
    own = tvcli.denoise(data, 5)
    monkeypatch.setattr(pdhg_holes, "suits", lambda problem: False)
    shared = tvcli.denoise(data, 5)
    assert own.converged and own.iterations < shared.iterations / 2
    assert np.nanmax(np.abs(own.values - shared.values)) < 0.3


@pytest.mark.filterwarnings("ignore::tvcli.TvcliWarning")
@pytest.mark.parametrize(
    ("shape", "channel_axis"), [((90, 71), None), ((50, 9, 13), None), ((3, 90, 37), 0)]
)
def test_threads_and_instruction_sets_change_no_bit(monkeypatch, shape, channel_axis):
    monkeypatch.setattr(grids, "_SAMPLES_PER_THREAD", 100)
    data, border = scene(shape)
    data[border] = np.nan
    options = {"max_iter": 300, "channel_axis": channel_axis, "fill": True}
    expected = tvcli.denoise(data, 5, threads=1, **options).values
    for isa in range(_grids.widest_isa() + 1):
        monkeypatch.setattr(grids, "isa", isa)
        assert np.array_equal(tvcli.denoise(data, 5, threads=3, **options).values, expected)
