"""One wild sample must not spoil the rest of an answer that is called converged."""

import numpy as np
import pytest

import tvcli
from tests.oracle import Oracle
from tests.tiled import tiled
from tvcli.batch import tiling

# So high a spike already pulls on its neighbours as hard as any, yet it does not swamp E.
TALL = 15
WILD = [999999, -3.7e8, 9.9e37]


def steps(shape, missing=False):
    data = np.indices(shape)[-1] // 8 % 2 + np.random.default_rng(0).normal(0, 0.1, shape)
    if missing:
        data.flat[5] = np.nan
    return data


def spiked(data, height, at=(30,)):
    data = data.copy()
    data.flat[list(at)] = height
    return data


def distance(values, expected, at=(30,)):
    return np.sqrt(np.nanmean(np.delete(values - expected, at) ** 2))


@pytest.mark.parametrize("height", WILD)
@pytest.mark.parametrize(
    ("shape", "missing", "lam", "model"),
    [
        ((40,), False, 1.7, {"fidelity": "l1", "huber": 0.05}),
        ((200,), True, 1.7, {"fidelity": "l1", "huber": 0.05}),
        ((200,), False, 0.3, {"huber": 0.05}),
        ((16, 20), True, 0.7, {"fidelity": "l1"}),
        ((16, 20), False, 0.2, {"fidelity": "l1"}),
        ((16, 20), False, 0.7, {"fidelity": "l1", "blur": "gaussian:1"}),
        ((16, 20), True, 0.2, {}),
        ((16, 20), False, 0.2, {}),
    ],
)
def test_the_rest_is_as_beside_a_tame_spike(shape, missing, lam, model, height):
    data = steps(shape, missing)
    tame = spiked(data, np.sign(height) * TALL)
    expected = tvcli.denoise(tame, lam, tol=1e-6, **model).values
    result = tvcli.denoise(spiked(data, height), lam, **model)
    assert result.converged and (result.gap or result.residual or 0) <= 1e-4
    assert distance(result.values, expected) < 0.01
    is_kept = abs(expected.flat[30]) > TALL / 2
    own = height if is_kept else expected.flat[30]
    assert result.values.flat[30] == pytest.approx(own, rel=1e-5, abs=0.2)


@pytest.mark.parametrize(
    "method", ["pdhg", "admm", "chambolle", "primal-dual-newton", "lagged-diffusivity", "newton"]
)
def test_every_kind_of_method_is_held_to_the_rest(method):
    data = steps((16, 20))
    expected = tvcli.denoise(spiked(data, TALL), 0.1, tol=1e-7).values
    result = tvcli.denoise(spiked(data, 3.7e8), 0.1, method=method)
    assert result.converged and distance(result.values, expected) < 3e-3


def test_wild_neighbours_of_unlike_heights_keep_their_true_pull():
    data = spiked(spiked(steps((12, 20)), 3e4), 1e4, at=(31,))
    result = tvcli.denoise(data, 0.2)
    oracle = Oracle(data, 0.2)
    assert result.converged and oracle.objective(result.values) - oracle.minimum < 2e-3


def test_a_long_run_of_one_wild_code():
    data, run = steps((200,)), range(40, 200, 8)
    model = {"fidelity": "l1", "huber": 0.05}
    expected = tvcli.denoise(spiked(data, TALL, run), 1.7, tol=1e-7, **model).values
    result = tvcli.denoise(spiked(data, 999999, run), 1.7, **model)
    assert result.converged and distance(result.values, expected) < 3e-3


def test_a_small_gap_alone_is_not_convergence():
    with pytest.warns(tvcli.TvcliWarning, match="did not converge"):
        result = tvcli.denoise(spiked(steps((16, 20)), 3.7e8), 0.2, max_iter=24)
    assert result.gap < 1e-4 and not result.converged


@pytest.mark.parametrize("height", [3.7e8, -9.9e37])
@pytest.mark.parametrize(("fidelity", "lam"), [("l2", 0.2), ("l1", 0.7), ("l1", 0.2)])
def test_in_tiles(tmp_path, monkeypatch, fidelity, lam, height):
    monkeypatch.setattr(tiling, "_LEAST_PIXELS", 900)
    data = spiked(steps((22, 48)), height)
    np.save(tmp_path / "in.npy", data)
    flags = ["--lambda", lam, "--fidelity", fidelity, "--max-iter", 3000]
    (report,) = tiled(tmp_path / "in.npy", tmp_path / "out.npy", *flags, memory=4096).reports
    values, whole = np.load(tmp_path / "out.npy"), tvcli.denoise(data, lam, fidelity=fidelity)
    assert report["converged"] and report["tiles"] > 1
    assert distance(values, whole.values) < 3e-3
    assert values.flat[30] == pytest.approx(whole.values.flat[30], rel=1e-5, abs=0.05)
