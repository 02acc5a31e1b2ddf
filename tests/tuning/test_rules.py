"""The noise estimate and the rules for λ."""

import numpy as np
import pytest
from skimage import data as photographs
from skimage.io import imread
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_tv_chambolle

import tvcli
from tests.conftest import SAMPLES
from tvcli.methods.primal_dual._state import State


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def psnr(clean, values):
    return peak_signal_noise_ratio(clean.astype(float), values, data_range=255)


STEPS = np.repeat([0.0, 8, 3, 12, 5], [300, 150, 400, 60, 290])
CAMERA = imread(SAMPLES / "camera.png")[60:252, 160:352].astype(float)
BALL = 6.0 * (np.square(np.indices((24, 32, 32)) - 14).sum(axis=0) < 80)


@pytest.mark.parametrize("clean", [STEPS, np.arange(2000) * 9.0, CAMERA / 20, BALL, STEPS[None]])
def test_sigma_is_found_beside_edges_and_slopes(clean):
    assert tvcli.denoise(clean + noise(clean.shape)).sigma == pytest.approx(1, rel=0.1)


def test_sigma_ignores_padding_and_missing_pixels():
    image = 100 + noise((120, 200))
    image[:, :120] = 0
    image[::7, ::9] = np.nan
    assert tvcli.denoise(image).sigma == pytest.approx(1, rel=0.1)


def test_sigma_is_that_of_unit_weight():
    weights = np.random.default_rng(1).uniform(1, 100, STEPS.shape)
    result = tvcli.denoise(STEPS + 2 * noise(STEPS.shape) / np.sqrt(weights), weights=weights)
    assert result.sigma == pytest.approx(2, rel=0.1)


@pytest.mark.filterwarnings("ignore:most neighbouring")
@pytest.mark.parametrize("shape", [(5000,), (90, 90)])
def test_quantised_data_does_not_give_sigma_zero(shape):
    data = np.round(7 + 0.22 * noise(shape))
    result = tvcli.denoise(data)
    assert result.sigma == pytest.approx(data.std(), rel=0.2)
    assert result.lam > 0


def test_a_median_difference_of_zero_draws_a_warning():
    with pytest.warns(tvcli.TvcliWarning, match="quantised"):
        assert tvcli.denoise(np.round(0.2 * noise(5000))).sigma > 0


@pytest.mark.filterwarnings("ignore:most neighbouring")
@pytest.mark.parametrize("sigma", [0.22, 0.35, 0.6])
def test_a_quantised_signal_loses_its_flicker(sigma):
    data = np.round(STEPS + sigma * noise(STEPS.shape))
    assert np.std(tvcli.denoise(data).values - STEPS) < np.std(data - STEPS) / 3


@pytest.mark.filterwarnings("ignore:most neighbouring")
@pytest.mark.parametrize("clean", [STEPS, imread(SAMPLES / "phantom.png")])
def test_noise_free_data_is_left_almost_alone(clean):
    assert np.abs(tvcli.denoise(clean).values - clean).mean() < 0.002 * np.ptp(clean)


@pytest.mark.parametrize(
    ("clean", "rule"),
    [
        (STEPS, "sure"),
        (STEPS, "steps"),
        (STEPS, "discrepancy"),
        (CAMERA / 20, "sure"),
        (CAMERA / 20, "discrepancy"),
    ],
)
def test_the_choice_is_deterministic_and_equivariant(clean, rule):
    data = clean + noise(clean.shape)
    lam = tvcli.denoise(data, rule=rule).lam
    assert tvcli.denoise(data, rule=rule).lam == lam
    assert tvcli.denoise(1000 * data + 7, rule=rule).lam == pytest.approx(1000 * lam, rel=1e-9)


@pytest.mark.parametrize("clean", [STEPS, 9 * np.sin(np.arange(3000) / 90), CAMERA / 20, BALL])
def test_sure_comes_close_to_the_best_lambda(clean):
    data = clean + noise(clean.shape)
    errors = [
        np.mean((tvcli.denoise(data, lam).values - clean) ** 2)
        for lam in ("auto", *np.geomspace(0.3, 20 if clean.ndim == 1 else 2, 12))
    ]
    assert errors[0] < (1.35 if clean.ndim == 1 else 1.06) * min(errors)


@pytest.mark.parametrize("clean", [STEPS, CAMERA / 20, BALL])
def test_discrepancy_leaves_a_residual_of_sigma(clean):
    data = clean + noise(clean.shape)
    result = tvcli.denoise(data, rule="discrepancy", sigma=0.9)
    assert np.sqrt(np.mean((data - result.values) ** 2)) == pytest.approx(0.9, rel=0.005)


@pytest.mark.parametrize("shape", [(200,), (30, 30)])
def test_discrepancy_flattens_data_that_varies_less_than_sigma(shape):
    assert tvcli.denoise(noise(shape), rule="discrepancy", sigma=5).values.std() < 0.02


@pytest.mark.parametrize("length", [100, 1000, 20_000])
def test_steps_finds_no_jump_in_pure_noise(length):
    for seed in range(20):
        assert np.ptp(tvcli.denoise(noise(length, seed), rule="steps").values) == 0


def test_steps_finds_the_real_jumps():
    values = tvcli.denoise(STEPS + noise(STEPS.shape), rule="steps").values
    # TV may take a jump in two steps, a sample or two apart.
    distances = np.abs(np.flatnonzero(np.diff(values))[:, None] - [299, 449, 849, 909])
    assert len(distances) <= 8 and distances.min(0).max() <= 1 and distances.min(1).max() <= 3


def test_choosing_costs_less_than_four_more_solves(monkeypatch):
    updates, advance = [], State.advance

    def counted(state, problem, steps, threads):
        updates.append(len(steps) * state.values.size)
        advance(state, problem, steps, threads)

    monkeypatch.setattr(State, "advance", counted)
    data = CAMERA + 25 * noise(CAMERA.shape)
    result = tvcli.denoise(data)
    assert sum(updates) <= 5 * result.iterations * data.size


@pytest.mark.parametrize(("sigma", "best"), [(15, 30.64), (25, 28.12), (50, 25.11)])
def test_automatic_lambda_is_near_the_best_on_set12(real_data, sigma, best):
    images = [imread(file) for file in sorted((real_data / "images/Set12").glob("*.png"))]
    scores = [
        psnr(clean, tvcli.denoise(clean + sigma * noise(clean.shape, seed)).values)
        for seed, clean in enumerate(images)
    ]
    assert len(scores) == 12 and np.mean(scores) > best - 0.15


def test_colour_beats_scikit_image_at_its_best_weight():
    clean = photographs.astronaut()[30:190, 140:300]
    data = clean + 25 * noise(clean.shape)
    peer = max(
        psnr(clean, denoise_tv_chambolle(data, weight, channel_axis=-1))
        for weight in range(12, 32, 3)
    )
    assert psnr(clean, tvcli.denoise(data, channel_axis=-1).values) > peer + 1


@pytest.mark.filterwarnings("error")
def test_grey_saved_as_rgb_is_denoised_as_well_as_grey():
    grey = np.round(CAMERA + 20 * noise(CAMERA.shape))
    rgb = tvcli.denoise(np.dstack([grey] * 3), channel_axis=-1).values
    assert psnr(CAMERA, rgb[..., 1]) > psnr(CAMERA, tvcli.denoise(grey).values) - 0.1


@pytest.mark.filterwarnings("ignore:most neighbouring")
@pytest.mark.parametrize(
    "degrade",
    [
        *[lambda rng, u, s=s: np.round(rng.normal(u, s)) for s in (0.5, 0.9, 1.5, 2.5)],
        lambda rng, u: rng.laplace(u),
        lambda rng, u: rng.poisson(0.5, u.shape) - 0.5 + u,
    ],
)
def test_whole_numbers_and_heavy_tails_are_smoothed_nearly_as_well_as_can_be(degrade):
    data = degrade(np.random.default_rng(0), STEPS)
    errors = [
        np.std(tvcli.denoise(data, lam).values - STEPS)
        for lam in ("auto", *np.geomspace(1, 40, 12))
    ]
    assert errors[0] < 1.4 * min(errors)


@pytest.mark.filterwarnings("ignore:it has spikes")
@pytest.mark.parametrize("fill_value", [1e9, 1e15, 1e20, 9.97e36])
def test_one_wild_value_does_not_sway_a_signals_choice(fill_value):
    data = STEPS + noise(STEPS.shape)
    data[500] = fill_value
    result = tvcli.denoise(data)
    assert result.sigma == pytest.approx(1, rel=0.1)
    assert np.std(np.delete(result.values - STEPS, 500)) < 0.3


@pytest.mark.parametrize("share", [0.1, 0.3, 0.42, 0.7])
def test_sigma_survives_scattered_missing_pixels(share):
    rng = np.random.default_rng(2)
    data = np.where(rng.random((256, 256)) < share, np.nan, 20 * noise((256, 256)))
    assert tvcli.denoise(data, tol=0.01).sigma == pytest.approx(20, rel=0.1)
