"""Deblurring as a user meets it, on data blurred by another library."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import tvcli
from tests.conftest import SAMPLES
from tests.oracle import Oracle


def noisy(values, sigma=0.01):
    return values + sigma * np.random.default_rng(0).standard_normal(values.shape)


def gain_in_decibels(clean, before, after):
    return 10 * np.log10(np.mean((before - clean) ** 2) / np.mean((after - clean) ** 2))


def test_the_command_sharpens_a_blurred_phantom_by_3_db(tmp_path):
    source, target, report = (
        SAMPLES / "phantom_blurred.png",
        tmp_path / "u.png",
        tmp_path / "r.json",
    )
    command = ["denoise", source, "--blur", "gaussian:2", "-o", target, "--report", report]
    subprocess.run([sys.executable, "-m", "tvcli", *command, "--strict"], check=True)
    pictures = [
        np.asarray(Image.open(file), float) for file in (SAMPLES / "phantom.png", source, target)
    ]
    assert gain_in_decibels(*pictures) >= 3
    written = json.loads(report.read_text())
    assert (written["method"], written["gap"]) == ("admm", None)


def test_automatic_lambda_undoes_a_skewed_blur_of_a_photograph():
    clean = data.camera()[100:164, 200:264] / 255
    streak = np.array([[4, 2, 1, 0, 0], [0, 1, 2, 2, 1], [0, 0, 0, 1, 3]])
    blurred = noisy(ndimage.convolve(clean, streak / streak.sum()))
    result = tvcli.denoise(blurred, blur=streak)
    assert result.converged
    assert gain_in_decibels(clean, blurred, result.values) >= 3


@pytest.mark.parametrize("rule", ["sure", "discrepancy"])
def test_jpeg_noise_does_not_drive_lambda_to_ruin(rule):
    clean = np.asarray(Image.open(SAMPLES / "camera.png"), float)[80:208, 180:308]
    stream = io.BytesIO()
    Image.fromarray(ndimage.gaussian_filter(clean, 1.5).round().astype("u1")).save(stream, "JPEG")
    blurred = np.asarray(Image.open(stream), float)
    with pytest.warns(tvcli.TvcliWarning, match="cautious guess"):
        result = tvcli.denoise(blurred, blur="gaussian:1.5", rule=rule)
    assert np.std(result.values - clean) < np.std(blurred - clean)


def test_automatic_lambda_sharpens_a_signal():
    clean = np.repeat([0, 1, 0.3, 0.8, 0.1, 0.6], 50)
    blurred = noisy(ndimage.gaussian_filter(clean, 3))
    assert gain_in_decibels(clean, blurred, tvcli.denoise(blurred, blur="gaussian:3").values) >= 6


@pytest.mark.parametrize("method", ["admm", "pdhg", "primal-dual-newton"])
@pytest.mark.parametrize("lam", [1e-5, 1e-3, 1e-1, 10])
@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_the_residual_covers_the_true_excess(method, lam, tol):
    taps = np.outer(*[[1, 4, 6, 4, 1]] * 2)
    blurred = noisy(ndimage.convolve(data.camera()[100:110, 200:212] / 255, taps / taps.sum()))
    result = tvcli.denoise(blurred, lam, blur=taps, method=method, tol=tol)
    # Scaled up, since the convex solver's tolerance is absolute.
    truth = Oracle(1e3 * blurred, 1e3 * lam, blur=taps, beta=1e3 * (result.beta or 0))
    assert result.residual <= tol
    assert 1 - truth.minimum / truth.objective(1e3 * result.values) <= result.residual + 1e-7


@pytest.mark.parametrize("lam", [0.01, 0.1, 1, 10, 100, 1e12])
def test_admm_certifies_any_lambda_in_few_iterations(lam):
    result = tvcli.denoise(noisy(data.camera()[::8, ::8] / 255, 0.05), lam, method="admm")
    assert result.gap <= 1e-4
    assert result.iterations <= 300


def test_automatic_lambda_from_crops_sharpens_a_large_photograph():
    clean = np.pad(data.camera() / 255, 8, mode="symmetric")
    blurred = noisy(ndimage.uniform_filter(clean, 9), 0.005)
    result = tvcli.denoise(blurred, blur="box:9", tol=1e-2)
    assert gain_in_decibels(clean, blurred, result.values) >= 3
