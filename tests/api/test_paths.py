"""`tvcli.path` and `tvcli.scales`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tvcli
from tests.oracle import Oracle
from tvcli import TvcliWarning, UsageError

NAN = float("nan")


def discs(small, large):
    y, x = np.mgrid[:64, :96]
    return 100.0 * ((np.hypot(y - 32, x - 16) < small / 2) | (np.hypot(y - 32, x - 60) < large / 2))


def test_the_table_of_a_small_signal():
    frame = tvcli.path([0, 4, 10]).to_frame()
    assert list(frame) == ["lambda", "segments", "tv", "misfit"]
    assert_allclose(frame, [[0, 3, 10, 0], [4, 2, 2, 16], [16 / 3, 1, 0, 76 / 3]])


def test_missing_samples_stay_missing_and_weights_count():
    path = tvcli.path([0, 0, NAN, 10, 10])
    assert_allclose(path.at(2), [1, 1, NAN, 9, 9])
    assert path.at(2, fill=True)[2] == 1
    assert_allclose(tvcli.path([0, 10], weights=[3, 1]).at(3), [1, 7])


def test_a_path_outlives_changes_to_its_input():
    data = np.array([0.0, 4, 10])
    path = tvcli.path(data)
    data[:] = 0
    path.at(0)[:] = 0
    assert_allclose(path.at(1), [1, 4, 9])


@given(st.lists(st.integers(0, 30), min_size=2, max_size=25), st.sampled_from(["l2", "l1"]))
def test_every_count_of_segments_is_delivered(tenths, fidelity):
    data = np.array(tenths) / 10
    path = tvcli.path(data, fidelity=fidelity)
    for count in set(path.segments.tolist()):
        values = tvcli.denoise(data, n_segments=count, fidelity=fidelity).values
        assert 1 + np.count_nonzero(abs(np.diff(values)) > 1e-13) == count
        assert_allclose(path.at(path.lambda_for_segments(count)), values, atol=1e-12)


@pytest.mark.parametrize(
    ("count", "model", "offer"),
    [(2, {}, "3 or 1"), (5, {}, "at most 3"), (1, {"boundary": "fixed"}, "at least 2")],
)
def test_a_count_that_does_not_exist_is_told_the_nearest(count, model, offer):
    with pytest.raises(UsageError, match=offer):
        tvcli.denoise([0, 0, 6, 6, 0, 0] if not model else [0, 6, 1], n_segments=count, **model)


def test_merges_rank_jumps_by_persistence():
    merges = tvcli.path([0, 4, 4, NAN, 20]).merges()
    assert merges["start"].tolist() == [4, 1]
    assert merges["lambda"].tolist() == [13, 4]
    assert merges["jump"].tolist() == [16, 4]
    assert tvcli.path([0, 5, 1], boundary="fixed").merges()["lambda"].tolist() == [np.inf, 0.5]


@pytest.mark.parametrize("model", [{}, {"fidelity": "l1"}, {"p": 0.5}])
def test_bands_add_up(model):
    data = np.random.default_rng(0).normal(size=200).cumsum()
    path = tvcli.path(data, **model)
    bands = path.bands([8, 1])
    assert_allclose(sum(bands), data, atol=1e-12)
    assert_array_equal(bands[1], path.at(1) - path.at(8))


def test_the_marked_lambda_is_that_of_denoise():
    data = np.repeat([0, 3, 1], 60) + np.random.default_rng(0).normal(size=180)
    for rule in "sure", "steps":
        assert tvcli.path(data, rule=rule).lam == tvcli.denoise(data, rule=rule).lam > 0


def test_an_image_is_sampled_and_matches_a_convex_solver():
    image = np.random.default_rng(0).normal(size=(7, 8))
    path = tvcli.path(image, grid=(0.1, 0.4, 3), tol=1e-7)
    assert path.sampled
    assert path.lambdas.tolist() == [0, 0.1, 0.2, 0.4]
    least = [Oracle(image, lam).minimum for lam in path.lambdas[1:]]
    assert_allclose((path.misfit + path.lambdas * path.tv)[1:], least, rtol=1e-6)
    assert_allclose(path.at(0.3), Oracle(image, 0.3).values, atol=2e-3)
    with pytest.raises(UsageError, match="exact path"):
        path.merges()


def test_a_blurred_signal_is_sampled_from_above_zero():
    path = tvcli.path(np.repeat([0.0, 5, 1], 10), blur="gaussian:1", grid=4)
    assert path.sampled
    assert path.lambdas[0] > 0
    assert (np.diff(path.tv) < 0).all()


def test_a_default_sweep_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr("tvcli.api.sampled_path._USUAL_UPDATES", 0)
    monkeypatch.setattr("tvcli.api.sampled_path._LEAST_ITERATIONS", 100)
    with pytest.warns(TvcliWarning, match="before the solution is flat"):
        assert tvcli.scales(discs(6, 30)).scales[-1] < 30


def test_an_unconverged_sweep_says_so():
    with pytest.warns(TvcliWarning, match="did not converge"):
        assert not tvcli.path(discs(6, 30), grid=3, max_iter=2).converged


@pytest.mark.parametrize("grid", [1, 10**6, (3, 1), (0, 1), (1, 2, 2.5), (1,), "many"])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(UsageError, match=r"^grid"):
        tvcli.path([1, 2, 3], grid=grid)


def test_known_signatures():
    signature = tvcli.scales([0, 0, 9, 0, 0, 5, 5, 5, 0, 0])
    assert list(signature.to_frame()) == ["scale", "lambda", "tv", "misfit", "drop"]
    assert signature.to_frame().to_numpy().tolist() == [
        [0, 0, 28, 0, 0],
        [1, 0.5, 10, 9, 18],
        [3, 1.5, 0, 24, 10],
    ]
    assert [(peak.scale, peak.strength) for peak in signature.peaks] == [(3, 15 / 24), (1, 9 / 24)]
    assert tvcli.scales([9, 0, 0, 0, 0]).scales.tolist() == [0, 2]


def test_a_missing_sample_adds_nothing_to_a_width():
    assert tvcli.scales([0, 0, 0, 5, NAN, 5, 0, 0, 0]).last_scale == 2


@pytest.mark.parametrize("data", [[3], [2, 2, 2], np.ones((4, 5))])
def test_flat_data_has_no_scales(data):
    signature = tvcli.scales(data)
    assert (signature.peaks, signature.last_scale) == ((), 0)


def test_pulses_of_two_widths_are_found_in_noise():
    t = np.arange(6000)
    data = 3.0 * (t % 50 < 12) + 2.0 * (t % 1000 // 250 == 1)
    signature = tvcli.scales(data + np.random.default_rng(0).normal(0, 0.2, len(t)))
    fine, coarse = sorted(peak.scale for peak in signature.peaks[:2])
    assert fine == 12
    assert 120 <= coarse <= 280  # the narrow pulses ride on the wide ones and between them


@pytest.mark.parametrize(("small", "large"), [(6, 30), (10, 26)])
def test_discs_of_two_diameters_give_two_peaks(small, large):
    found = sorted(peak.scale for peak in tvcli.scales(discs(small, large)).peaks)
    assert_allclose(found, [small, large], rtol=0.2)


def test_a_sampled_peak_does_not_snap_to_the_grid():
    pulse = np.repeat([0, 1, 0], [200, 37, 200])
    for grid in (10, 100, 13), (11, 90, 14):
        assert tvcli.scales(pulse, grid=grid).peaks[0].scale == pytest.approx(37, rel=0.03)


def test_scales_refuses_models_without_a_scale():
    for model in {"p": 0.5}, {"fidelity": "l2"}:
        with pytest.raises(UsageError):
            tvcli.scales([1, 2, 3], **model)


def test_a_colour_path_outlives_its_input():
    picture = np.random.default_rng(0).normal(size=(3, 8, 8))
    path = tvcli.path(picture, channel_axis=0, grid=3)
    before = path.at(path.lambdas[1])
    picture[:] = 1000
    assert_array_equal(path.at(path.lambdas[1]), before)
