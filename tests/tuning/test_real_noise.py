"""Noise that depends on the level or is correlated: what is measured, and what it gains."""

import re
import shlex

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from skimage import data as photographs
from skimage.io import imread

import tvcli
from tests import noises
from tests.conftest import SAMPLES
from tests.program import report_lines

CAMERA = imread(SAMPLES / "camera.png")[40:296, 130:386].astype(float)
SHAPES = noises.six_shapes()
DISCS = 3 + 150.0 * (np.hypot(*(np.indices((200, 210)) % 50 - 25)) < 7) * np.linspace(0.2, 1, 210)

pytestmark = pytest.mark.filterwarnings("error::tvcli.TvcliWarning")


def rms(values, clean):
    return np.sqrt(np.nanmean((values - clean) ** 2))


def psnr(values, clean):
    return 20 * np.log10(255 / rms(values, clean))


def least_error(data, clean, lam, factors, **keywords):
    solved = (tvcli.denoise(data, lam * k, noise="auto", **keywords) for k in factors)
    return min(rms(result.values, clean) for result in solved)


def test_the_variance_of_photons_is_found_at_every_level():
    noise = tvcli.denoise(noises.photons(CAMERA)).noise
    [channel] = noise["channels"]
    assert noise["kind"] == "level-dependent" and "grows with brightness" in noise["description"]
    found = np.interp([30, 100, 200], channel["levels"], channel["variances"])
    assert found == pytest.approx([124, 404, 804], rel=0.2)


def test_poisson_gives_a_straight_line_and_no_correlation():
    [channel] = tvcli.denoise(noises.photons(DISCS) + 500, noise="poisson").noise["channels"]
    assert np.diff(channel["variances"]) / np.diff(channel["levels"]) == pytest.approx([4], rel=0.2)
    assert channel["correlation"] == [0, 0]


@pytest.mark.parametrize("widths", [(0, 1), (1, 0), (0.8, 0.8), (1.2, 0, 0), (0, 0.8, 0.8)])
def test_the_correlation_is_found_along_each_axis(widths):
    lit = DISCS[:64, :64] + np.arange(64)
    clean = CAMERA if len(widths) == 2 else np.broadcast_to(lit, (32, 64, 64))
    noise = noises.smeared(np.zeros(clean.shape), 15, widths)
    true = [np.mean(noise * np.roll(noise, 1, axis)) / 15**2 for axis in range(len(widths))]
    result = tvcli.denoise(clean + noise)
    assert result.noise["channels"][0]["correlation"] == pytest.approx(true, abs=0.15)
    assert result.sigma == pytest.approx(15, rel=0.2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: (noises.photons(CAMERA), CAMERA),
        lambda: (noises.photons(DISCS), DISCS),
        lambda: (noises.smeared(CAMERA, 14), CAMERA),
        lambda: noises.resampled(CAMERA[:160, :160]),
        lambda: noises.photographed(photographs.astronaut()[:256, 100:356], peak=100),
    ],
)
def test_pictures_come_near_their_best_lambda_and_keep_their_total(make):
    data, clean = make()
    keywords = {"channel_axis": -1 if data.ndim == 3 else None, "tol": 1e-3}
    result = tvcli.denoise(data, **keywords)
    error = rms(result.values, clean)
    assert error < 0.93 * rms(tvcli.denoise(data, noise="white", **keywords).values, clean)
    assert error < 1.06 * least_error(data, clean, result.lam, (0.6, 1.6), **keywords)
    assert result.values.sum() == pytest.approx(data.sum(), rel=0.005)
    tight = tvcli.denoise(data, result.lam, noise="auto", **{**keywords, "tol": 1e-5})
    assert (
        result.converged and rms(result.values, tight.values) < result.rms_error + tight.rms_error
    )


@pytest.mark.parametrize("kind", [*noises.FILTERS, "counts"])
@pytest.mark.parametrize("name", SHAPES)
def test_signals_come_near_their_best_lambda(name, kind):
    ratios = []
    for seed in (20, 21, 22):
        if kind == "counts":
            clean = noises.as_rates(SHAPES[name])
            data = np.random.default_rng(seed).poisson(clean)
        else:
            clean = SHAPES[name]
            data = clean + noises.filtered_noise(kind, len(clean), seed)
        result = tvcli.denoise(data)
        best = least_error(data, clean, result.lam, 2 ** np.arange(-2, 3.1, 0.5))
        ratios.append(rms(result.values, clean) / best)
    assert np.mean(ratios) < (1.25 if kind == "counts" else 1.15)


def structured_signals():
    rng = np.random.default_rng(5)
    steps = np.repeat(3 * rng.normal(size=300), rng.integers(3, 20, 300))
    yield steps + rng.normal(size=len(steps))
    yield np.cumsum(rng.normal(size=3000))
    yield 5 * np.sin(np.arange(2000) / 3) + 0.3 * rng.normal(size=2000)
    yield np.tile(np.repeat([0, 1.0], 10), 100) + 0.4 * rng.normal(size=2000)
    yield np.loadtxt(SAMPLES / "pulses_noisy.csv", delimiter=",", skiprows=1)[:, -1]
    yield noises.filtered_noise("AR(1) 0.8", 100)
    switching = np.cumsum(rng.random(4000) < 0.1) % 2 * 1.0
    yield gaussian_filter(switching, 1) + 0.1 * rng.normal(size=4000)


@pytest.mark.parametrize("data", list(structured_signals()))
def test_steps_drift_cycles_and_short_signals_are_not_taken_for_correlated_noise(data):
    result = tvcli.denoise(data)
    assert result.noise["kind"] == "white"
    assert np.array_equal(result.values, tvcli.denoise(data, result.lam).values)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "text", "coins", "moon"])
@pytest.mark.parametrize("sigma", [3, 25])
def test_texture_is_not_taken_for_noise(name, sigma):
    clean = getattr(photographs, name)()
    data = clean + np.random.default_rng(0).normal(0, sigma, clean.shape)
    assert tvcli.denoise(data, 0, noise="auto").noise["kind"] == "white"


@pytest.mark.parametrize(
    "data",
    [
        noises.photons(DISCS).round(),
        noises.smeared(CAMERA, 14),
        np.random.default_rng(0).poisson(noises.as_rates(SHAPES["Blocks"])).astype(float),
        SHAPES["Blocks"] + noises.filtered_noise("AR(1) 0.8", 2048),
    ],
)
def test_it_is_deterministic_and_equivariant(data):
    result, scaled = tvcli.denoise(data, threads=1), tvcli.denoise(37.5 * data - 7000, threads=1)
    assert result.noise["kind"] != "white"
    assert np.array_equal(tvcli.denoise(data, threads=2).values, result.values)
    assert scaled.lam == pytest.approx(37.5 * result.lam, rel=1e-6)
    assert rms((scaled.values + 7000) / 37.5, result.values) < 0.01 * result.sigma


def test_a_given_lambda_or_sigma_means_white_noise():
    data = noises.photons(DISCS)
    assert tvcli.denoise(data, 8).noise is None
    assert tvcli.denoise(data, 8).rms_error is not None
    assert tvcli.denoise(data, sigma=8).noise["kind"] == "white"
    both = tvcli.denoise(data, sigma=8, noise="auto")
    assert both.sigma == 8 and both.noise["weighted"]


def test_strength_multiplies_the_automatic_lambda():
    data = noises.photons(DISCS)
    assert tvcli.denoise(data, strength=2).lam == pytest.approx(2 * tvcli.denoise(data).lam)
    with pytest.raises(tvcli.UsageError, match="multiplies the automatic"):
        tvcli.denoise(data, 3, strength=2)


def test_missing_samples_and_given_weights_go_with_it():
    rng = np.random.default_rng(3)
    frames = rng.choice([1, 4], DISCS.shape)
    data = 4 * rng.poisson(frames * DISCS / 4) / frames
    data[:, :40] = data[rng.random(data.shape) < 0.1] = np.nan
    result = tvcli.denoise(data, weights=frames, tol=1e-3)
    white = tvcli.denoise(data, weights=frames, noise="white", tol=1e-3)
    assert np.array_equal(np.isnan(result.values), np.isnan(data))
    assert rms(result.values, DISCS) < 0.85 * rms(white.values, DISCS)


def test_a_method_without_weights_still_runs():
    result = tvcli.denoise(noises.photons(DISCS), method="chambolle", tol=0.01)
    assert result.converged and not result.noise["weighted"]


def test_refit_gives_a_counted_signal_its_own_means():
    counts = np.random.default_rng(0).poisson(np.repeat([2.0, 40, 10], 400))
    result = tvcli.denoise(counts, rule="steps", refit=True)
    assert result.noise["weighted"] and result.values.sum() == pytest.approx(counts.sum())


def crowded_scenes():
    rng, (y, x) = np.random.default_rng(1), np.indices((160, 160))
    yield 20 + 5000 * gaussian_filter(rng.random(x.shape) < 0.04, 1.5, output=float)
    yield 200 + 60 * (np.cos(0.9 * x) + np.cos(0.45 * x + 0.78 * y) + np.cos(0.78 * y - 0.45 * x))
    yield 3000 + 9000 * gaussian_filter(rng.exponential(size=2000) * (rng.random(2000) < 0.3), 2)


@pytest.mark.parametrize("clean", list(crowded_scenes()))
def test_beads_lattices_and_peaks_that_fill_the_frame_are_kept(clean):
    data = np.random.default_rng(0).poisson(clean)
    assert rms(tvcli.denoise(data).values, clean) < 0.15 * clean.std() + rms(data, clean)


def test_data_that_is_all_correlated_noise_draws_a_warning():
    with pytest.warns(tvcli.TvcliWarning, match="nearly all of its variation"):
        tvcli.denoise(noises.filtered_noise("AR(1) 0.8", 2048))


@pytest.mark.parametrize("clean", [np.full((128, 128), 0.3), CAMERA / 1000, DISCS / 100])
def test_dim_counts_are_smoothed_and_keep_their_total(clean):
    data = np.random.default_rng(0).poisson(clean)
    values = tvcli.denoise(data).values
    assert rms(values, clean) < 0.55 * rms(data, clean)
    assert values.sum() == pytest.approx(data.sum(), rel=0.01)


def test_a_small_smooth_map_is_not_taken_for_noise():
    z, y, x = np.indices((20, 20, 20))
    clean = np.sin(x / 1.6) * np.cos(y / 2.1 + z / 3) + np.sin(y / 1.3)
    assert rms(tvcli.denoise(clean).values, clean) < 0.02 * clean.std()


def test_a_steep_clean_wave_is_not_taken_for_noise():
    clean = 50 * np.sin(np.arange(2000) / 10)
    result = tvcli.denoise(clean + 0.3 * noises.filtered_noise("white", 2000), penalty="auto")
    assert result.sigma == pytest.approx(0.3, rel=0.2) and rms(result.values, clean) < 0.2


def spiked():
    rng = np.random.default_rng(0)
    picture, line = (
        CAMERA + rng.normal(0, 4, CAMERA.shape),
        SHAPES["Blocks"] + rng.normal(size=2048),
    )
    for share in (0.002, 0.05, 0.2):
        yield np.where(
            rng.random(CAMERA.shape) < share, 255 * rng.integers(0, 2, CAMERA.shape), picture
        )
    yield noises.photons(DISCS) + 4000 * (np.arange(DISCS.size).reshape(DISCS.shape) == 1234)
    yield line + 15 * (np.arange(2048) % 700 == 350)
    yield SHAPES["Blocks"] + rng.standard_t(2, 2048)
    yield CAMERA + 5 * rng.standard_t(2, CAMERA.shape)


@pytest.mark.parametrize("data", list(spiked()))
def test_spikes_and_heavy_tails_draw_a_warning(data):
    with pytest.warns(tvcli.TvcliWarning, match="l1"):
        tvcli.denoise(data, tol=0.01)


@pytest.mark.parametrize(
    "data",
    [
        noises.photons(DISCS),
        noises.smeared(CAMERA, 9),
        SHAPES["Bumps"] + noises.filtered_noise("white", 2048),
    ],
)
def test_the_printed_flags_repeat_the_run(cli, data):
    np.save("in.npy", data)
    said = cli("denoise in.npy -o first.npy --strength 1.5 --report r.json --plot p.png").stderr
    [line] = report_lines("r.json")
    assert line["noise"]["description"] in said and line["sigma"] > 0
    flags = re.search("to repeat: (.*)", said)[1]
    assert ("--noise" in shlex.split(flags)) == line["noise"]["weighted"]
    cli(f"denoise in.npy -o second.npy {flags}")
    assert np.array_equal(np.load("first.npy"), np.load("second.npy"))


def large_pictures():
    grey = noises.photons(np.tile(DISCS, (4, 4))).astype(np.float32)
    grey[:20, :30] = np.nan
    yield grey, {}
    yield (
        noises.photons(np.tile(DISCS[:100, :100], (40, 1, 1))).astype(np.float32),
        {"metadata": {"axes": "ZYX"}},
    )
    yield (
        noises.photons(np.tile(DISCS[..., None], (2, 2, 3))).astype(np.float32),
        {"photometric": "rgb"},
    )


@pytest.mark.parametrize(("data", "options"), list(large_pictures()))
def test_tiles_get_the_lambda_and_the_answer_of_the_run_in_memory(cli, data, options):
    tifffile.imwrite("in.tif", data, **options)
    cli("denoise in.tif -o whole.tif --report whole.json --tol 1e-3")
    cli("denoise in.tif -o tiled.tif --report tiled.json --tol 1e-3 --memory 8M")
    [whole], [tiled] = report_lines("whole.json"), report_lines("tiled.json")
    assert tiled["tiles"] > 1 and tiled["noise"]["weighted"]
    assert tiled["lambda"] == pytest.approx(whole["lambda"], rel=1e-8)
    assert tiled["objective"] == pytest.approx(whole["objective"], rel=1e-3)
    assert rms(tifffile.imread("tiled.tif"), tifffile.imread("whole.tif")) < 0.05 * whole["sigma"]


def test_same_lambda_is_one_for_each_column(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(3):
        line = SHAPES["Blocks"] + noises.filtered_noise("white", 2048, seed)
        table = np.column_stack([0.01 + line / 1e4, 1e4 + 100 * line[::-1]])
        np.savetxt(f"in/{seed}.csv", table, delimiter=",", header="strain,load", comments="")
    cli("denoise in --out-dir out --all-columns --same-lambda --report r.json -j 1")
    found = {(line["column"], line["lambda"]) for line in report_lines("r.json")}
    assert len(found) == 2
    assert dict(found)["load"] / dict(found)["strain"] == pytest.approx(1e6, rel=0.2)


def test_same_lambda_is_one_for_each_channel_and_shares_the_weights(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(2):
        channels = np.stack([noises.photons(DISCS, seed=seed) * k for k in (0.01, 100)])
        tifffile.imwrite(
            f"in/{seed}.tif", channels.astype("f4"), imagej=True, metadata={"axes": "CYX"}
        )
    said = cli("denoise in --out-dir out --same-lambda --report r.json -j 1").stderr
    dim, bright = sorted({line["lambda"] for line in report_lines("r.json")})
    assert bright / dim == pytest.approx(1e4, rel=0.1)
    assert "--noise auto --same-lambda" in said


@pytest.mark.filterwarnings("ignore:it has hot pixels")
@pytest.mark.parametrize(("folder", "least"), [("microscopy", 33.9), ("camera", 36.6)])
def test_real_microscopes_and_cameras(real_data, folder, least):
    scores = []
    for file in sorted((real_data / "real-noise" / folder).glob("*_noisy.png")):
        data, clean = imread(file), imread(str(file).replace("_noisy", "_clean"))
        values = tvcli.denoise(data, channel_axis=-1 if data.ndim == 3 else None).values
        assert values.sum() == pytest.approx(data.sum(), rel=0.01)
        scores.append(psnr(values, clean))
    assert np.mean(scores) >= least
