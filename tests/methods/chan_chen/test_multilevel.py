"""Chan and Chen's methods, against known answers, a convex solver and a literal transcription."""

import _thread
import threading
from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import minimize_scalar

from tests.oracle import Oracle, difference_matrices
from tvcli.errors import UsageError
from tvcli.kernels import _blocks
from tvcli.methods import driver, registry
from tvcli.methods.chan_chen._relaxation import cycle_levels
from tvcli.methods.protocol import Iterate, Options
from tvcli.model.problem import Problem

NAMES = ["coordinate-descent", "multilevel-standard", "multilevel"]
NORMS = ["isotropic", "anisotropic"]
NEWTON = (True, 1e-10)


def solve(data, lam, name, *, tv="isotropic", spacing=None, observe=None, **options):
    data = np.array(data, float)
    problem = Problem(data, spacing or (1.0,) * data.ndim, lam, tv=tv)
    return driver.solve(problem, registry.find(name), Options(**options), observe)[0]


def noisy(shape, seed=0):
    steps = sum(axis > size / 3 for axis, size in zip(np.indices(shape), shape, strict=True))
    return steps + 0.3 * np.random.default_rng(seed).normal(size=shape)


def literal_move(values, where, data, lam, tv, spacing):
    """Add to the samples `where` the constant that minimises the whole objective."""
    matrices = difference_matrices(data.shape, spacing)

    def energy(move):
        moved = (values + move * where).ravel()
        slopes = np.array([matrix @ moved for matrix in matrices])
        variation = np.linalg.norm(slopes, 2 if tv == "isotropic" else 1, axis=0).sum()
        return ((moved - data.ravel()) ** 2).sum() / 2 + lam * variation

    values += where * minimize_scalar(energy, (-1, 1), method="golden", tol=1e-10).x


@pytest.mark.parametrize(
    ("data", "lam", "answer", "stalls"),
    [
        ([2, 1, 6, 5], 4, [3.5] * 4, "coordinate-descent"),
        ([5, 0, 1, 8, 4, 9, 0, 2], 3, [3, 3, 3, 5, 5, 5, 2.5, 2.5], "multilevel-standard"),
    ],
)
def test_each_added_level_frees_a_stall(data, lam, answer, stalls):
    stuck, freed = solve(data, lam, stalls), solve(data, lam, NAMES[NAMES.index(stalls) + 1])
    assert (stuck.status, freed.status) == ("stalled", "converged")
    np.testing.assert_allclose(freed.values, answer, atol=1e-12)
    np.testing.assert_allclose(solve(data, lam, "multilevel").values, answer, atol=1e-12)
    assert stuck.gap == pytest.approx(1 - freed.objective / stuck.objective)


def test_coordinate_descent_stalls_where_the_paper_says():
    assert solve([2, 1, 6, 5], 4, "coordinate-descent").values.tolist() == [1, 1, 5, 5]


def test_the_patch_level_can_stall_too():
    data = [1, 4, 0, 6, 4, 2, 7, 3]
    result = solve(data, 3, "multilevel")
    assert result.status == "stalled"
    assert result.gap == pytest.approx(1 - Oracle(data, 3).minimum / result.objective, rel=1e-5)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_step_shrinks_by_its_closed_form(offset, turn):
    data = np.ascontiguousarray(turn([[0, 0, 200, 200]] * 3)) + offset
    result = solve(data, 20, "multilevel", tol=1e-7)
    assert result.status == "converged"
    np.testing.assert_allclose(result.values - offset, turn([[10, 10, 190, 190]] * 3), atol=0.01)


@pytest.mark.parametrize("tv", NORMS)
@pytest.mark.parametrize("shape", [(1, 11), (6, 1), (5, 7)])
@pytest.mark.parametrize("cycle", ["v", "w", "reordered"])
def test_a_cycle_makes_the_moves_of_the_listing(cycle, shape, tv):
    data, spacing = noisy(shape), (2.0, 1.0)
    levels = cycle_levels(shape, cycle, 1)
    expected, values = data.copy(), data.copy()
    for side in 2 ** levels.astype(int):
        for top, left in product(*(range(0, size, side) for size in shape)):
            block = np.zeros(shape)
            block[top : top + side, left : left + side] = 1
            literal_move(expected, block, data, 0.2, tv, spacing)
    _blocks.relax_levels((data, 0.5, 1.0, 0.2, tv == "isotropic"), values, NEWTON, levels)
    np.testing.assert_allclose(values, expected, atol=1e-5)


@pytest.mark.parametrize("tv", NORMS)
@pytest.mark.parametrize("seed", range(3))
def test_patches_of_any_shape_move_as_one(seed, tv):
    rng = np.random.default_rng(seed)
    heights = rng.integers(0, 2, (6, 7))
    data = heights + 0.2 * rng.normal(size=heights.shape)
    patches = sum(ndimage.label(heights == height)[0] * sign for height, sign in [(0, 1), (1, -1)])
    expected, values = heights.astype(float), heights.astype(float)
    for label in dict.fromkeys(patches.ravel()):
        literal_move(expected, patches == label, data, 0.1, tv, (1.0, 2.0))
    _blocks.relax_patches((data, 1.0, 0.5, 0.1, tv == "isotropic"), values, NEWTON, 1e-3)
    np.testing.assert_allclose(values, expected, atol=1e-5)


def test_the_orders_of_levels():
    assert cycle_levels((3, 5), "v", 2).tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert cycle_levels((8,), "reordered", 1).tolist() == [0, 3, 2, 1]
    assert cycle_levels((4,), "w", 1).tolist() == [0, 1, 2, 2, 1, 2, 2]


@pytest.mark.parametrize("tv", NORMS)
@pytest.mark.parametrize("shape", [(2,), (37,), (1, 9), (9, 1), (13, 18)])
def test_the_objective_falls_and_the_gap_is_valid_and_tight(shape, tv):
    data, spacing = noisy(shape), (1.0, 1.5)[: len(shape)]
    minimum = Oracle(data, 0.4, tv=tv, spacing=spacing).minimum
    for name in NAMES:
        seen = []
        result = solve(data, 0.4, name, tv=tv, spacing=spacing, observe=seen.append)
        objectives = np.array([checkpoint.certificate.objective for checkpoint in seen])
        slacks = np.array([checkpoint.certificate.slack for checkpoint in seen])
        assert (np.diff(objectives) <= 1e-12).all()
        assert (objectives - slacks <= minimum * (1 + 1e-9)).all()
        excess = 1 - minimum / result.objective
        if not result.converged:
            assert result.status == "stalled"
            assert 0.9e-4 < excess > 0.8 * result.gap


@pytest.mark.parametrize("cycle", ["v", "w", "reordered"])
@pytest.mark.parametrize("local", ["newton", "richardson"])
def test_every_variant_converges_on_an_image(cycle, local):
    data = noisy((20, 23))
    result = solve(data, 0.2, "multilevel", settings={"cycle": cycle, "local-solver": local})
    assert result.status == "converged"
    assert result.objective == pytest.approx(Oracle(data, 0.2).minimum, rel=1e-4)


def test_the_units_of_the_data_do_not_matter():
    data = noisy((12, 12))
    small, large = solve(data, 0.3, "multilevel"), solve(2**40 * data, 2**40 * 0.3, "multilevel")
    np.testing.assert_array_equal(2**40 * small.values, large.values)


def test_a_warm_start_is_used_and_left_alone():
    answer = np.full(4, 3.5)
    answer.flags.writeable = False
    assert solve([2, 1, 6, 5], 4, "coordinate-descent", start=Iterate(answer)).converged


@pytest.mark.parametrize(
    "setting",
    ["sweeps=0", "sweeps=1.5", "flatness=nan", "flatness=1e-3,", "smoothing=0", "cycle=f"],
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(UsageError, match=f"--set {setting}"):
        registry.find("multilevel").read_settings(dict([setting.split("=")]))


def test_the_bridge_refuses_what_the_kernel_cannot_take():
    image, level = (np.zeros((2, 3)), 1.0, 1.0, 1.0, True), np.zeros(1, np.int8)
    with pytest.raises(ValueError, match="length"):
        _blocks.relax_levels(image, np.zeros(5), NEWTON, level)
    with pytest.raises(ValueError, match="level"):
        _blocks.relax_levels(image, np.zeros(6), NEWTON, level - 1)
    with pytest.raises(ValueError, match="image"):
        _blocks.relax_patches((np.zeros(6), *image[1:]), np.zeros(6), NEWTON, 0.1)


def test_an_endless_call_hears_ctrl_c():
    dual, lead = np.zeros((2, 2, 32, 32))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
        _blocks.ascend_dual((noisy((32, 32)), 1.0, 1.0, 1.0, True), dual, lead, 0, 1 << 30)
