"""Rounding must neither feign a jump nor hide from the gap."""

import numpy as np
import pytest

import tvcli
from tests.oracle import Oracle
from tvcli.model.posing import CHROMINANCE_GAIN, OPPONENT_BASIS
from tvcli.model.segments import segment_starts


@pytest.mark.parametrize("method", ["direct", "marching"])
def test_refit_finds_no_jump_of_rounding_at_level_zero(method):
    data = [-0.1, -0.2, 0.2, -0.2, 0.3, 0.5]
    refitted = tvcli.denoise(data, 0.3, refit=True, method=method).values
    assert refitted == pytest.approx([-0.075] * 4 + [0.4] * 2)


def test_segments_do_not_depend_on_the_level():
    """Data and λ in tenths often tie, and no true jump of theirs is below 1e-3."""
    rng = np.random.default_rng(0)
    for _ in range(1500):
        data, lam = rng.integers(-5, 6, 8) / 10, rng.integers(1, 6) / 10
        values = tvcli.denoise(data, lam).values
        assert len(segment_starts(values)) == 1 + np.count_nonzero(np.abs(np.diff(values)) > 1e-9)


@pytest.mark.parametrize("offset", [100, 1e9, 1e11])
@pytest.mark.parametrize("lam", [0.3, 1e4])
def test_the_gap_is_of_the_colours_returned(offset, lam):
    data = np.random.default_rng(0).normal(size=(3, 7, 8)) + offset
    result = tvcli.denoise(data, lam, channel_axis=0)
    mixing = np.diag([1, CHROMINANCE_GAIN, CHROMINANCE_GAIN]) @ OPPONENT_BASIS
    oracle = Oracle(data - offset, lam, channels=True, mixing=mixing)
    objective = oracle.objective(result.values - offset)
    assert result.converged and result.objective == pytest.approx(objective, rel=1e-10)
    assert result.gap >= (objective - oracle.minimum) / objective - 1e-8


@pytest.mark.parametrize("offset", [0, 1e9])
def test_colours_come_back_exactly_at_lambda_zero(offset):
    data = np.random.default_rng(0).normal(size=(5, 6, 3)) + np.array([offset, 0, offset])
    assert np.array_equal(tvcli.denoise(data, 0, channel_axis=2).values, data)
