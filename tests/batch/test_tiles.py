"""The tiled solve is the solve of the whole."""

import numpy as np
import pytest
import tifffile

import tvcli
from tests.oracle import Oracle
from tests.tiled import in_memory, scene, tiled
from tvcli.batch import tiling
from tvcli.batch.executors import InProcess, Lost
from tvcli.errors import OutputError


def saved(tmp_path, values):
    np.save(tmp_path / "in.npy", values)
    return tmp_path / "in.npy", tmp_path / "out.npy"


@pytest.mark.parametrize("shape", [(22, 40), (13, 12, 11)])
@pytest.mark.parametrize(
    ("lam", "model", "gaps"),
    [
        (10, {}, False),
        (60, {}, False),
        (10, {"tv": "anisotropic"}, False),
        (10, {}, True),
        (0.8, {"fidelity": "l1"}, True),
    ],
)
def test_gap_bounds_the_true_excess(tmp_path, monkeypatch, shape, lam, model, gaps):
    monkeypatch.setattr(tiling, "_LEAST_PIXELS", 500 if len(shape) == 2 else 2800)
    data = scene(shape, np.float64)
    if gaps:
        data[3:9, 4:10] = np.nan
    spacing = (2, 1, 1)[-len(shape) :]
    oracle = Oracle(data, lam, spacing=spacing, **model)
    source, target = saved(tmp_path, data)
    flags = ["--lambda", lam, "--fill", "--spacing", ",".join(map(str, spacing))]
    flags += [word for name, value in model.items() for word in (f"--{name}", value)]
    for budget in (["--max-iter", 7], ["--tol", 1e-3]):
        (report,) = tiled(source, target, *flags, *budget, memory=4096).reports
        objective = oracle.objective(np.load(target))
        assert report["tiles"] > 1
        assert report["objective"] == pytest.approx(objective, rel=1e-9)
        assert report["gap"] >= (objective - oracle.minimum) / objective - 1e-7
        assert report["converged"] == (budget[0] == "--tol") == (report["gap"] <= 1e-3)


@pytest.mark.parametrize("shape", [(300, 410), (40, 45, 50)])
def test_iterates_are_those_of_the_whole_grid(tmp_path, shape):
    """Bit for bit, so there can be no seam."""
    data = scene(shape)
    source, target = saved(tmp_path, data)
    outcome = tiled(source, target, "--lambda", 25, "--max-iter", 60)
    with pytest.warns(tvcli.TvcliWarning):
        whole = tvcli.denoise(data, 25, max_iter=60)
    assert outcome.reports[0]["tiles"] > 3
    assert np.array_equal(np.load(target), whole.values)
    assert outcome.reports[0]["gap"] == pytest.approx(whole.gap, rel=1e-9)
    assert "did not converge" in outcome.warnings[0]


@pytest.mark.parametrize(("lam", "tol"), [(12, 1e-4), (12, 1e-7), (600, 1e-4), (2e4, 1e-2)])
def test_converges_to_the_solution_in_memory(tmp_path, lam, tol):
    data = scene((190, 260), np.float64)
    source, target = saved(tmp_path, data)
    (report,) = tiled(source, target, "--lambda", lam, "--tol", tol).reports
    whole = tvcli.denoise(data, lam, tol=tol)
    assert report["converged"]
    assert report["objective"] == pytest.approx(whole.objective, rel=tol)
    distance = np.sqrt(np.mean((np.load(target) - whole.values) ** 2))
    assert distance <= report["rms_error"] + whole.rms_error + 1e-9


def test_a_timeout_still_gives_a_gap(tmp_path):
    (report,) = tiled(*saved(tmp_path, scene((40, 45, 50))), "-l", 40, "--timeout", 1e-6).reports
    assert report["status"] == "timeout"
    assert 0 < report["gap"] < 1


def test_automatic_lambda_from_a_sample(tmp_path):
    source, target = saved(tmp_path, scene((1100, 1200)))
    (sampled,) = tiled(source, target, "--tol", 0.01, memory=16 << 20).reports
    (whole,) = in_memory(source, target, "--tol", 0.01).reports
    assert sampled["sigma"] == pytest.approx(12, rel=0.1)
    assert sampled["lambda"] == pytest.approx(whole["lambda"], rel=0.15)


def test_values_in_one_corner_are_found(tmp_path):
    data = np.full((1100, 1200), np.nan, np.float32)
    data[:12, :90] = scene((12, 90))
    (report,) = tiled(*saved(tmp_path, data), "--max-iter", 1, memory=16 << 20).reports
    assert report["sigma"] == pytest.approx(12, rel=0.3)
    assert report["missing"] == data.size - 12 * 90


@pytest.mark.parametrize(("data", "lam"), [(scene((200, 200)), 0), (np.full((200, 200), 7.1), 3)])
def test_data_that_is_its_own_solution(tmp_path, data, lam):
    source, target = saved(tmp_path, data)
    (report,) = tiled(source, target, "--lambda", lam).reports
    assert (report["status"], report["gap"]) == ("exact", 0)
    assert np.array_equal(np.load(target), data)


class Unreliable(InProcess):
    """Runs tasks backwards and twice, and loses the answer to the first of several."""

    def run(self, function, tasks):
        for index, task in reversed(list(enumerate(tasks))):
            function(task)
            yield index, Lost("killed") if index == 0 and len(tasks) > 1 else function(task)


class Dead(InProcess):
    def run(self, function, tasks):
        return ((index, Lost("killed")) for index in range(len(tasks)))


def test_tiling_order_repeats_and_threads_change_nothing(tmp_path):
    source = tmp_path / "in.tif"
    tifffile.imwrite(source, scene((260, 300, 3)), photometric="rgb")
    first = tiled(source, tmp_path / "a.npy", "--lambda", 9)
    flags = ["--lambda", 9, "--threads", 2, "--cluster", "local"]
    second = tiled(source, tmp_path / "b.npy", *flags, executor=Unreliable(), memory=8 << 20)
    assert (tmp_path / "a.npy").read_bytes() == (tmp_path / "b.npy").read_bytes()
    assert first.reports[0]["tiles"] > second.reports[0]["tiles"] > 1


def test_a_failure_leaves_nothing_behind(tmp_path):
    source, target = saved(tmp_path, scene((200, 200)))
    with pytest.raises(OutputError, match="keep dying"):
        tiled(source, target, "--lambda", 9, "--cluster", "local", executor=Dead())
    assert list(tmp_path.iterdir()) == [source]


def test_progress_history_and_strict(tmp_path):
    source, target = saved(tmp_path, scene((300, 300)))
    shares, history = [], tmp_path / "history.csv"
    flags = ["--lambda", 30, "--history", history]
    outcome = tiled(source, target, *flags, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0] < 0.2, shares[-1]) == (True, 1)
    assert "tiled" in outcome.summaries[0]
    header, *_, last = history.read_text().splitlines()
    assert header == "method,iteration,seconds,objective,gap,excess,error"
    assert float(last.split(",")[4]) == outcome.reports[0]["gap"]

    target.unlink()
    outcome = tiled(source, target, *flags, "--strict", "--max-iter", 3)
    assert not outcome.reports[0]["converged"]
    assert set(tmp_path.iterdir()) == {source, history}
