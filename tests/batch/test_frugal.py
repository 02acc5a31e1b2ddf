"""A large picture in memory is solved without float64 copies, and is still the same problem."""

import json

import numpy as np
import pytest
import tifffile

import tvcli
from tests.oracle import Oracle
from tvcli.batch import frugal
from tvcli.jobs import frugality


@pytest.fixture
def solved(monkeypatch, tmp_path, cli):
    """The values, the report, and whether the frugal solve gave them."""
    monkeypatch.setattr(frugality, "_LEAST_SAMPLES", 1)
    monkeypatch.setattr(frugal, "_SAMPLES_PER_PROOF", 300)
    answers, solve = [], frugal.Frugal.solve

    def recorded(*arguments):
        answers.append(solve(*arguments))
        return answers[-1]

    monkeypatch.setattr(frugal.Frugal, "solve", recorded)

    def run(data, flags):
        is_color = data.shape[-1] == 3
        source = tmp_path / ("in.tif" if is_color else "in.npy")
        tifffile.imwrite(source, data, photometric="rgb") if is_color else np.save(source, data)
        target, report = tmp_path / "out.npy", tmp_path / "report.jsonl"
        cli(f"denoise {source} -o {target} --dtype float64 --report {report} {flags}")
        return np.load(target), json.loads(report.read_text()), any(answers)

    return run


def scene(shape):
    rows, columns = np.indices(shape)[:2]
    return 60 + 50 * (rows > shape[0] / 3) + 60 * (columns > shape[1] / 2)


@pytest.mark.parametrize(
    ("shape", "dtype"), [((35, 19), "u1"), ((34, 21), "f8"), ((18, 5, 6), "f4")]
)
def test_the_gap_bounds_the_true_excess(solved, shape, dtype):
    data = np.random.default_rng(0).normal(scene(shape), 9).astype(dtype)
    values, report, is_frugal = solved(data, "--lambda 8")
    oracle = Oracle(data.astype(float), 8)
    objective = oracle.objective(values)
    assert is_frugal and report["objective"] == pytest.approx(objective, rel=1e-9)
    assert 1 - oracle.minimum / objective - 1e-7 <= report["gap"] <= 1e-4


@pytest.mark.parametrize("shape", [(130, 140), (130, 140, 3)])
def test_noise_that_varies_gives_the_usual_answer(solved, shape):
    data = np.random.default_rng(1).poisson(scene(shape) - 45).astype(np.uint8)
    values, report, is_frugal = solved(data, "--noise poisson")
    usual = tvcli.denoise(data, noise="poisson", channel_axis=-1 if len(shape) == 3 else None)
    assert is_frugal and report["noise"]["weighted"]
    assert report["lambda"] == pytest.approx(usual.lam)
    assert report["objective"] == pytest.approx(usual.objective, rel=1e-4)
    assert np.sqrt(np.mean((values - usual.values) ** 2)) < 2 * usual.rms_error


@pytest.mark.parametrize(("odd", "lam"), [(np.nan, 8), (1e9, 8), (60, 0), (60, 500)])
def test_what_it_cannot_do_is_left_to_the_usual_solve(solved, odd, lam):
    data = np.random.default_rng(2).normal(scene((40, 41)), 9)
    data[5, 7] = odd
    values, _, is_frugal = solved(data, f"--lambda {lam}")
    assert not is_frugal
    np.testing.assert_array_equal(values, tvcli.denoise(data, lam).values)
