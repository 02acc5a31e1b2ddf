"""PSNR and SSIM, against scikit-image and closed forms."""

import math

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tvcli.api.metrics import natural_range, psnr, ssim


def pair(shape):
    rng = np.random.default_rng(0)
    truth = rng.uniform(0, 255, shape)
    return truth, 0.8 * truth + rng.normal(0, 30, shape)


@pytest.mark.parametrize(
    ("shape", "axis"), [((40,), None), ((20, 31), None), ((9, 8, 10), None), ((12, 13, 3), -1)]
)
def test_they_agree_with_scikit_image(shape, axis):
    truth, values = pair(shape)
    expected = structural_similarity(truth, values, data_range=255, channel_axis=axis)
    assert ssim(truth, values, 255, axis) == pytest.approx(expected, rel=1e-10)
    assert psnr(truth, values, 255) == pytest.approx(
        peak_signal_noise_ratio(truth, values, data_range=255)
    )


def test_the_window_shrinks_to_fit():
    truth, values = pair((5, 5))
    expected = structural_similarity(truth, values, data_range=255, win_size=5)
    assert ssim(truth, values, 255) == pytest.approx(expected)
    assert math.isnan(ssim(np.ones(1), np.ones(1), 1))


def test_missing_samples_are_left_out():
    truth, values = pair((30,))
    values[20:] = np.nan
    for metric in (psnr, ssim):
        assert metric(truth, values, 255) == pytest.approx(metric(truth[:20], values[:20], 255))
        assert math.isnan(metric(truth[20:], values[20:], 255))


def test_an_offset_costs_no_digits():
    truth, values = pair((30,))
    assert ssim(truth + 1e12, values + 1e12, 255) == pytest.approx(
        ssim(truth + 1e6, values + 1e6, 255), rel=1e-5
    )


def test_a_perfect_result():
    truth, _ = pair((9, 9))
    assert (psnr(truth, truth, 1), ssim(truth, truth, 1)) == (math.inf, pytest.approx(1))


@pytest.mark.parametrize(
    ("dtype", "expected"), [("uint8", 255), (">u2", 65535), ("int64", 7), ("float32", 7)]
)
def test_the_range_follows_the_type(dtype, expected):
    assert natural_range(np.array([3, 10], dtype)) == expected
