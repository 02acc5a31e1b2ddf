"""Data that was blurred first and cropped after, as every real picture is."""

import json
import re

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import tvcli
from tests.oracle import difference_matrices

CAMERA = data.camera()[60:220, 150:310].astype(float)
CROP = np.s_[40:120, 30:126]
SKEWED = np.array([[4, 2, 1, 0, 1], [0, 1, 2, 2, 1], [1, 0, 0, 1, 3]]) / 19


def noisy(values, sigma):
    return values + sigma * np.random.default_rng(0).standard_normal(values.shape)


def decibels(clean, values):
    return -10 * np.log10(np.nanmean((values - clean) ** 2))


def by_convex_solver(seen, taps, lam, fidelity):
    """The least E, where each sample is a plain weighted sum of unknowns, and that solution."""
    grid = tuple(np.add(seen.shape, taps.shape) - 1)
    points = np.eye(np.prod(grid)).reshape(-1, *grid)
    matrix = np.array([signal.convolve(point, taps, "valid").ravel() for point in points]).T
    known, u = ~np.isnan(seen.ravel()), cp.Variable(len(points))
    residual = matrix[known] @ u - seen.ravel()[known]
    misfit = cp.sum_squares(residual) / 2 if fidelity == "l2" else cp.norm1(residual)
    slopes = cp.vstack([each @ u for each in difference_matrices(grid)])
    least = cp.Problem(cp.Minimize(misfit + lam * cp.sum(cp.norm(slopes, 2, axis=0)))).solve()
    inside = [
        slice((n - 1) // 2, (n - 1) // 2 + m) for n, m in zip(taps.shape, seen.shape, strict=True)
    ]
    return least, u.value.reshape(grid)[*inside]


@pytest.mark.parametrize("tol", [1e-4, 1e-6])
@pytest.mark.parametrize(("fidelity", "gaps"), [("l2", False), ("l2", True), ("l1", False)])
@pytest.mark.parametrize(
    ("shape", "taps"),
    [
        ((30,), np.array([1, 2, 4, 1]) / 8),
        ((9, 12), SKEWED),
        ((8, 7), np.ones((1, 3)) / 3),
        ((4, 5, 3), np.arange(1, 19).reshape(3, 2, 3) / 171),
    ],
    ids=["signal", "skewed", "along rows", "volume"],
)
def test_open_edges_agree_with_a_convex_solver(shape, taps, fidelity, gaps, tol):
    seen = np.random.default_rng(1).normal(0, 3, shape).cumsum(axis=-1)
    if gaps:
        seen.flat[::7] = np.nan
    result = tvcli.denoise(seen, 0.2, blur=taps, edges="open", fidelity=fidelity, tol=tol)
    least, values = by_convex_solver(seen, taps, 0.2, fidelity)
    assert result.converged
    assert -1e-6 < 1 - least / result.objective <= result.residual + 1e-6
    if fidelity == "l2" and tol < 1e-4:
        assert np.nanmedian(np.abs(result.values - values)) < 0.02


def test_the_methods_agree_on_open_edges_in_colour():
    clean = data.astronaut()[100:112, 200:214] / 255
    model = {"blur": SKEWED, "edges": "open", "channel_axis": -1, "spacing": (2, 1), "truth": clean}
    found = tvcli.compare(noisy(clean, 0.01), 0.01, methods="admm,pdhg", **model)
    assert found.reference.edges == "open"
    assert all(run.excess < 2e-4 and run.result.values.shape == clean.shape for run in found.runs)


@pytest.mark.parametrize("taps", [np.ones((9, 9)) / 81, np.eye(7) / 7], ids=["box", "streak"])
def test_a_crop_comes_back_nearly_as_it_would_from_the_whole(taps):
    seen = noisy(ndimage.convolve(CAMERA, taps), 2)
    crop = tvcli.denoise(seen[CROP], blur=taps)
    mirrored = tvcli.denoise(seen[CROP], crop.lam, blur=taps, tol=1e-2)
    whole = tvcli.denoise(seen, crop.lam, blur=taps, edges="open", tol=1e-2)
    assert (crop.edges, mirrored.edges) == ("open", "mirror")
    assert crop.iterations < 400
    score = decibels(CAMERA[CROP], crop.values)
    assert score > decibels(CAMERA[CROP], mirrored.values) + 2
    assert score > decibels(CAMERA[CROP], whole.values[CROP]) - 0.75


def test_data_that_was_mirrored_keeps_mirrored_edges():
    seen = noisy(ndimage.gaussian_filter(CAMERA[CROP], 1.5), 2)
    assert tvcli.denoise(seen, blur="gaussian:1.5", tol=1e-2).edges == "mirror"


@pytest.mark.parametrize("noise", ["white", "photons"])
def test_the_printed_flags_repeat_the_run(cli, noise):
    blurred = ndimage.uniform_filter(data.camera().astype(float), 7)[76:204, 100:228]
    counts = np.random.default_rng(0).poisson(4 * blurred) / 4
    np.save("in.npy", noisy(blurred, 1) if noise == "white" else counts)
    line = "denoise in.npy --blur box:7 --tol 1e-2"
    told = cli(f"{line} -o a.npy --report r.json").stderr
    with open("r.json") as file:
        report = json.load(file)
    assert "open edges" in told
    assert (report["edges"], report["noise"]["weighted"]) == ("open", noise == "photons")
    cli(f"{line} -o b.npy {re.search('to repeat: (.*)', told)[1]}")
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))


@pytest.mark.parametrize(("edges", "used"), [(None, "mirror"), ("open", "open"), ("auto", "open")])
def test_a_path_has_the_edges_that_were_asked_for(edges, used):
    seen = noisy(ndimage.uniform_filter(CAMERA, 5), 1)[40:72, 50:82]
    found = tvcli.path(seen, blur="box:5", edges=edges, grid=(0.1, 1, 2))
    alone = tvcli.denoise(seen, 0.1, blur="box:5", edges=used)
    misfit, tv = found.terms_at(0.1)
    assert found.edges == used
    assert misfit + 0.1 * tv == pytest.approx(alone.objective, rel=1e-3)
    assert found.at(0.1) == pytest.approx(alone.values, abs=0.5)


def test_edges_without_a_blur_are_refused():
    with pytest.raises(tvcli.UsageError, match="needs"):
        tvcli.denoise(CAMERA, 1, edges="open")
