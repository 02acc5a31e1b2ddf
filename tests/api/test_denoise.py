"""`tvcli.denoise` against closed forms and an independent convex solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tvcli
from tests.oracle import Oracle
from tvcli.model.posing import CHROMINANCE_GAIN

NA = np.nan


@pytest.mark.parametrize(
    ("data", "lam", "expected"),
    [
        ([0, 0, 10, 10], 2, [1, 1, 9, 9]),
        ([0, 0, 10, 10], 10, [5, 5, 5, 5]),
        ([0, 0, 10, 10], 0, [0, 0, 10, 10]),
        ([2, 1, 6, 5], 4, [3.5] * 4),
        ([5, 0, 1, 8, 4, 9, 0, 2], 3, [3, 3, 3, 5, 5, 5, 2.5, 2.5]),
        ([-0.06, -0.03, 0.09], 1, [0, 0, 0]),
        ([0, 1, 2, 3, 4], 1, [1, 1, 2, 3, 3]),
        ([0, 0, 10, 10, 10, 10, 60000], 2, [1, 1, 10, 10, 10, 10, 59998]),
        (1e9 + np.array([0, 0, 10, 10]), 2, 1e9 + np.array([1, 1, 9, 9])),
        ([0, 0, NA, 10, 10], 2, [1, 1, NA, 9, 9]),
        ([NA, 0, 0, 10, 10, NA], 2, [NA, 1, 1, 9, 9, NA]),
        ([500] * 22 + [1100] * 13, 286, [513] * 22 + [1078] * 13),
        ([0, 0, 10, 10], 1e90, [5, 5, 5, 5]),
    ],
)
def test_signals_with_known_answers(data, lam, expected):
    result = tvcli.denoise(data, lam)
    np.testing.assert_allclose(result.values, expected, rtol=0, atol=1e-15)
    assert (result.method, result.status) == ("direct", "exact")
    assert result.gap < 1e-14


def test_weights_count_as_repeated_samples():
    assert tvcli.denoise([0, 10], 3, weights=[3, 1]).values.tolist() == [1, 7]


@pytest.mark.parametrize("data", [[4.5], [7] * 9, np.full((3, 4), 0.1), [3, NA, 3]])
@pytest.mark.parametrize("lam", [0.5, "auto"])
def test_constant_data_is_unchanged(data, lam):
    result = tvcli.denoise(data, lam)
    np.testing.assert_array_equal(result.values, data)
    assert result.gap == 0


def test_fixed_ends_stay_whatever_their_weight():
    fixed = {"lam": 50, "boundary": "fixed", "fill": True}
    assert tvcli.denoise([NA, 0, 5, 5, 5, 9, NA], **fixed).values[[0, -1]].tolist() == [0, 9]
    assert tvcli.denoise([0, 5, 5, 9], weights=[0, 1, 1, 0], **fixed).values.tolist() == [
        0,
        5,
        5,
        9,
    ]


def test_fill_and_masks():
    masked = np.ma.array([0, 0, 99, 10, 10], mask=[0, 0, 1, 0, 0])
    np.testing.assert_array_equal(tvcli.denoise(masked, 2).values, [1, 1, NA, 9, 9])
    assert 1 <= tvcli.denoise(masked, 2, fill=True).values[2] <= 9


@given(
    st.lists(
        st.tuples(st.integers(-4, 4), st.sampled_from([0, 0.5, 1, 3])), min_size=1, max_size=25
    ),
    st.sampled_from([0.1, 0.5, 1, 2, 7]),
)
def test_direct_agrees_with_a_convex_solver(samples, lam):
    data, weights = np.array([*samples, (1, 1)], float).T
    result, oracle = tvcli.denoise(data, lam, weights=weights), Oracle(data, lam, weights=weights)
    assert oracle.objective(result.values) == pytest.approx(oracle.minimum, rel=1e-6, abs=1e-6)


@pytest.mark.filterwarnings("ignore::tvcli.TvcliWarning")
@pytest.mark.parametrize("seed", range(40))
def test_pdhg_agrees_with_a_convex_solver_and_never_understates_its_gap(seed):
    rng = np.random.default_rng(seed)
    grid = tuple(rng.integers(2, 7, 1 + seed % 3))
    color = [None, "coupled", "separate", "opponent"][seed % 4]
    data = 50 + 10 * rng.normal(size=(3, *grid) if color else grid)
    if seed % 5 < 2:
        data[..., rng.integers(grid[-1])] = NA
    fidelity = "l2" if color == "opponent" else rng.choice(["l1", "l2"])
    lam = rng.uniform(0.2, 1.5) * (1 if fidelity == "l1" else 8)
    model = {
        "fidelity": fidelity,
        "tv": rng.choice(["isotropic", "anisotropic"]),
        "spacing": list(rng.uniform(1, 3, len(grid))),
    }
    mixing = None
    if color == "opponent":
        # Any orthonormal pair of chrominances gives the same norm.
        basis = np.linalg.qr(np.column_stack([np.ones(3), rng.normal(size=(3, 2))]))[0].T
        mixing = np.diag([1, CHROMINANCE_GAIN, CHROMINANCE_GAIN]) @ basis
    oracle = Oracle(
        data, lam, channels=bool(color), coupled=color != "separate", mixing=mixing, **model
    )
    model |= {"color": color, "channel_axis": 0 if color else None, "fill": True}
    for max_iter in (1, 7, None):
        result = tvcli.denoise(data, lam, method="pdhg", max_iter=max_iter, **model)
        objective = oracle.objective(result.values)
        assert result.objective == pytest.approx(objective, rel=1e-10)
        assert (result.gap + 1e-12) * objective >= objective - oracle.minimum
        if result.rms_error is not None:
            distance = np.sqrt(np.mean((result.values - oracle.values) ** 2))
            assert result.rms_error >= distance - 1e-3
    assert result.converged and result.gap <= 1e-4


@pytest.mark.parametrize(("spacing", "low"), [(None, 2), ((2, 1, 1), 1), ((1, 0.5, 0.5), 1)])
def test_spacing_is_relative_to_the_finest_axis(spacing, low):
    volume = np.stack([np.zeros((5, 5)), np.full((5, 5), 10.0)])
    values = tvcli.denoise(volume, 2, spacing=spacing, tol=1e-9).values
    np.testing.assert_allclose(values, np.where(volume, 10 - low, low), atol=0.01)


@pytest.mark.parametrize("color", ["opponent", "coupled", "separate"])
def test_flat_red_stays_red(color):
    red = np.tile(np.uint8([255, 0, 0]), (4, 5, 1))
    assert (tvcli.denoise(red, 30, channel_axis=-1, color=color).values == red).all()


@pytest.fixture(scope="module")
def picture():
    y, x = np.mgrid[:48, :56]
    return (np.hypot(y - 20, x - 30) < 14) + np.random.default_rng(0).normal(0, 0.1, y.shape)


@pytest.mark.parametrize("fidelity", ["l2", "l1"])
@pytest.mark.parametrize("lam", [0.01, 0.1, 1, 3, 10, 100, 1e8])
def test_the_default_method_converges_at_every_strength(picture, lam, fidelity):
    assert tvcli.denoise(picture, lam, fidelity=fidelity).converged


@pytest.mark.parametrize(("factor", "offset"), [(1, 1e9), (1e-30, 0), (1e30, 0), (1, 500)])
def test_offsets_and_units_beyond_float32_lose_nothing(picture, factor, offset):
    expected = tvcli.denoise(picture, 0.1, tol=1e-7).values
    result = tvcli.denoise(factor * picture + offset, factor * 0.1)
    error = np.sqrt(np.mean(((result.values - offset) / factor - expected) ** 2))
    assert result.converged and error <= result.rms_error / factor + 1e-4


def test_l1_converges_beside_a_hot_pixel(picture):
    hot = picture.copy()
    hot[5, 5] = 5000
    result = tvcli.denoise(hot, fidelity="l1")
    assert result.converged and result.lam == 0.7 and abs(result.values[5, 5]) < 0.3


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("size", [1, 3, 5, 9])
def test_scale_removes_features_up_to_its_size_and_keeps_larger_ones(ndim, size):
    def ball(diameter):
        distance = np.sqrt(((np.indices((23,) * ndim) - 11) ** 2).sum(axis=0))
        return 100.0 * (distance <= diameter / 2)

    assert tvcli.denoise(ball(size), scale=size).values.max() < 2
    assert tvcli.denoise(ball(size + 4 if ndim > 1 else size + 2), scale=size).values.max() > 98


@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (1, 1, 30)])
def test_scale_ignores_axes_of_one_sample(shape):
    pulse = np.repeat([0, 9, 0], [10, 4, 16]).reshape(shape)
    assert tvcli.denoise(pulse, scale=4).values.max() < 0.05
    assert tvcli.denoise(pulse, scale=3).values.max() > 8


def test_lambda_zero_keeps_even_a_sample_of_weight_zero():
    data, model = [1, 50, 3], {"weights": [1, 0, 1]}
    assert tvcli.denoise(data, 0, **model).values.tolist() == data
    assert tvcli.compare(data, 0, methods="direct", **model).runs[0].result.values.tolist() == data
    path = tvcli.path(data, **model)
    assert path.at(0).tolist() == sum(path.bands([0.5])).tolist() == data


def test_many_channels_are_certified_despite_their_long_sums():
    volume = np.random.default_rng(0).normal(size=(8, 8, 8, 256))
    result = tvcli.denoise(volume, 0.5, channel_axis=-1, tol=1e-7)
    assert result.converged and result.gap <= 1e-7


def test_refit_leaves_a_signal_of_several_channels_that_is_its_own_solution():
    signal = np.random.default_rng(0).normal(size=(20, 3))
    assert (tvcli.denoise(signal, 0, channel_axis=-1, refit=True).values == signal).all()


def test_a_sampled_concave_path_is_not_called_exact():
    assert tvcli.path([0, 3, 1, 7, 2], p=0.5, grid=3).status == "local"


def test_refit_gives_a_signal_its_segment_means():
    data = [500] * 22 + [1100] * 13
    assert tvcli.denoise(data, 286, refit=True).values.tolist() == data


def test_refit_restores_an_images_contrast_without_its_noise():
    clean = np.repeat([[0.0] * 16 + [1.0] * 16], 32, axis=0)
    noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    assert np.abs(tvcli.denoise(noisy, 2).values - clean).mean() == pytest.approx(2 / 16, abs=0.01)
    assert np.abs(tvcli.denoise(noisy, 2, refit=True).values - clean).mean() < 0.01


def test_an_unconverged_result_says_so(picture):
    with pytest.warns(tvcli.TvcliWarning, match="did not converge"):
        result = tvcli.denoise(picture, 1, max_iter=3)
    assert (result.status, result.converged, result.iterations) == ("max-iter", False, 3)


@pytest.mark.parametrize("lam", [0, 0.1, "auto"])
def test_the_input_is_neither_changed_nor_shared(picture, lam):
    for data in (picture.copy(), picture[0].copy(), np.asfortranarray(picture)[::-1]):
        data.flags.writeable = False
        values = tvcli.denoise(data, lam).values
        assert values.flags.writeable and not np.shares_memory(values, data)


def test_threads_change_no_bit():
    data = np.random.default_rng(0).normal(size=(300, 420))
    first, *others = (tvcli.denoise(data, sigma=0.5, threads=count) for count in (1, 2, 5))
    for other in others:
        assert (other.lam, other.gap) == (first.lam, first.gap)
        assert (other.values == first.values).all()


@pytest.mark.parametrize(
    ("data", "keywords", "error", "words"),
    [
        ([1, np.inf], {}, tvcli.InputError, "index 1 is infinite"),
        ([NA, -np.inf], {}, tvcli.InputError, "infinite"),
        ([], {}, tvcli.InputError, "empty"),
        ([NA, NA], {}, tvcli.InputError, "missing"),
        (["a"], {}, tvcli.InputError, "real numbers"),
        ([1j], {}, tvcli.InputError, "real numbers"),
        (3.0, {}, tvcli.InputError, "0 axes"),
        (np.zeros((2, 2, 2, 2)), {}, tvcli.InputError, "4 axes"),
        ([1e200, 0], {}, tvcli.InputError, "rescale"),
        ([1, 2], {"weights": [1, -1]}, tvcli.InputError, "weights"),
        ([1, 2], {"weights": [1, 2, 3]}, tvcli.InputError, "shape"),
        ([1, 2], {"lam": -1}, tvcli.UsageError, "0 or more"),
        ([1, 2], {"lam": NA}, tvcli.UsageError, "finite"),
        ([1, 2], {"lam": 1, "scale": 2}, tvcli.UsageError, "only one"),
        ([1, 2], {"scale": 2, "fidelity": "l2"}, tvcli.UsageError, "l1"),
        ([1, 2], {"method": "pdgh"}, tvcli.UsageError, "did you mean 'pdhg'"),
        ([1, 2], {"settings": {"x": 1}}, tvcli.UsageError, "no setting"),
        ([1, 2], {"spacing": (1, 2)}, tvcli.UsageError, "2 steps"),
        ([1, 2], {"lam": 1e-300}, tvcli.UsageError, "outside"),
        ([1, 2], {"scale": 2, "p": 0.5}, tvcli.UsageError, "height"),
        ([1, 2], {"fidelty": "l1"}, TypeError, "^unexpected keyword argument 'fidelty'"),
        ([1, 2], {"tol": 0}, tvcli.UsageError, "above 0"),
        (np.eye(3), {"method": "direct"}, tvcli.UsageError, "not accept images.*pdhg"),
        (np.eye(3), {"rule": "steps"}, tvcli.UsageError, "for signals"),
        (np.eye(3), {"p": 0.5}, tvcli.UsageError, "no method"),
    ],
)
def test_bad_arguments_are_named(data, keywords, error, words):
    with pytest.raises(error, match=words):
        tvcli.denoise(data, **keywords)
