"""Telling noise from blurred detail, and keeping to a timeout while λ is chosen."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import tvcli

CLEAN = data.astronaut()[20:200, 120:300, 1].astype(float)
CROP = np.s_[26:154, 26:154]


def white(sigma):
    return np.random.default_rng(0).normal(0, sigma, CLEAN.shape)


def restored(seen, blur):
    """The result, and its error as a share of the data's."""
    result = tvcli.denoise(seen[CROP], blur=blur, tol=1e-2)
    return result, np.std(result.values - CLEAN[CROP]) / np.std((seen - CLEAN)[CROP])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("width", "sigma"), [(3, 0.5), (4, 2), (6, 1)])
def test_a_wide_blur_with_white_noise_draws_no_warning(width, sigma):
    result, error = restored(
        ndimage.gaussian_filter(CLEAN, width) + white(sigma), f"gaussian:{width}"
    )
    assert result.noise["kind"] == "white"
    assert error < 0.85


def test_the_detail_that_a_streak_leaves_is_not_taken_for_noise():
    streak = np.eye(9) / 9
    result, _ = restored(ndimage.convolve(CLEAN, streak) + white(0.5), streak)
    assert result.noise["kind"] == "white"
    assert result.sigma == pytest.approx(0.5, rel=0.25)


@pytest.mark.filterwarnings("error")
def test_correlated_noise_is_measured_and_not_sharpened():
    seen = ndimage.uniform_filter(CLEAN, 7) + ndimage.gaussian_filter(white(8), 0.7)
    result, error = restored(seen, "box:7")
    assert "correlated" in result.noise["kind"]
    assert error < 0.9


@pytest.mark.parametrize(
    "keywords", [{}, {"blur": "box:3"}, {"rule": "discrepancy"}, {"penalty": "auto"}], ids=str
)
def test_a_timeout_ends_the_search_and_says_so(keywords):
    with pytest.warns(tvcli.TvcliWarning) as caught:
        result = tvcli.denoise(CLEAN + white(10), timeout=1e-6, **keywords)
    assert any("cut the search for λ short" in str(each.message) for each in caught)
    assert result.status == "timeout"
    assert 0.1 < result.lam < 20
