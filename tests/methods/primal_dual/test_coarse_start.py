"""A large λ starts from a coarser grid, and the answer is still the model's."""

import numpy as np
import pytest

import tvcli
from tests.oracle import Oracle
from tvcli.methods.primal_dual import _coarse
from tvcli.model.flat import least_flat_lambda
from tvcli.model.posing import pose


def slope_and_box(shape):
    places = np.indices(shape) / np.reshape(shape, (-1, *[1] * len(shape)))
    box = np.abs(places - 0.4).max(axis=0) < 0.25
    return places[-1] + box + np.random.default_rng(0).normal(0, 0.1, shape)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("shape", "model"),
    [
        ((19, 22), {}),
        ((18, 21), {"tv": "anisotropic"}),
        ((7, 8, 9), {"spacing": (2, 1, 1)}),
    ],
)
def test_the_gap_bounds_the_true_excess(monkeypatch, shape, model, weighted):
    monkeypatch.setattr(_coarse, "_LEAST_SIDE", 6)
    data = slope_and_box(shape)
    weights = np.random.default_rng(1).uniform(0.5, 1.5, shape) if weighted else None
    result = tvcli.denoise(data, 0.55, weights=weights, **model)
    oracle = Oracle(data, 0.55, weights=weights, **model)
    excess = 1 - oracle.minimum / oracle.objective(result.values)
    assert result.converged and excess - 1e-7 <= result.gap <= 1e-4


def test_it_spares_a_third_of_the_iterations_or_more():
    data = slope_and_box((161, 200))
    coarse, cold = tvcli.denoise(data, 3), tvcli.denoise(data, 3, timeout=600)
    assert coarse.iterations < cold.iterations / 1.5
    assert np.sqrt(np.mean((coarse.values - cold.values) ** 2)) < coarse.rms_error + cold.rms_error


@pytest.mark.parametrize("weighted", [False, True])
def test_the_least_flat_lambda_of_equal_columns_is_exact(weighted):
    rng = np.random.default_rng(2)
    column, weight = rng.normal(size=30), rng.uniform(0.5, 2, 30) if weighted else np.ones(30)
    data, weights = (np.repeat(each[:, None], 4, axis=1) for each in (column, weight))
    least = least_flat_lambda(pose(data, weights=weights).problem)
    above, below = (tvcli.denoise(column, least * k, weights=weight) for k in (1.001, 0.999))
    assert np.ptp(above.values) == 0 < np.ptp(below.values)
