"""`tvcli.compare` and `tvcli compare`."""

import io
import json
import os
import subprocess
import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from PIL import Image
from scipy.ndimage import uniform_filter1d
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import tvcli
from tests.oracle import Oracle
from tvcli.cli.main import tvcli as main
from tvcli.methods import driver, registry
from tvcli.methods.protocol import Iterate
from tvcli.model.terms import Feature

COLUMNS = ["method", "status", "iterations", "seconds", "objective", "excess", "error"]
CLEAN = np.where(np.hypot(*np.indices((14, 17))) < 11, 60, 190).astype(np.uint8)
NOISY = np.clip(CLEAN + np.random.default_rng(0).normal(0, 15, CLEAN.shape), 0, 255).round()
SIGNAL = NOISY[3]


def replace_method(monkeypatch, name, iterate):
    monkeypatch.setattr(registry.find(name).load(), "iterate", iterate)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(CLEAN).save("clean.png")
    Image.fromarray(NOISY.astype(np.uint8)).save("noisy.png")
    pd.DataFrame({"a": SIGNAL, "b": NOISY[4], "truth": CLEAN[3]}).to_csv("t.csv", index=False)

    def invoke(line, status=0):
        result = CliRunner().invoke(main, ["compare", *line.split()], catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return invoke


def table_of(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_every_accepting_method_is_measured_as_a_convex_solver_would():
    comparison, oracle = tvcli.compare(NOISY, 10, max_iter=150), Oracle(NOISY, 10)
    able = registry.accepting(frozenset({Feature.IMAGE, Feature.L2, Feature.PLAIN}))
    assert sorted(run.method for run in comparison.runs) == sorted(m.name for m in able)
    assert comparison.reference.gap <= 1e-8
    for run in comparison.runs:
        values = run.result.values
        assert run.objective == pytest.approx(oracle.objective(values), rel=1e-12)
        assert run.excess == pytest.approx(run.objective / oracle.minimum - 1, abs=1e-7)
        distance = np.linalg.norm(values - oracle.values) / np.linalg.norm(oracle.values)
        assert run.error == pytest.approx(distance, abs=1e-5)
        assert run.result.history[-1]["error"] == run.error

    frame = comparison.to_frame()
    near = (frame.excess <= 1.0001e-4).sum()
    assert list(frame) == COLUMNS and 0 < near < len(frame)
    assert frame.seconds[:near].is_monotonic_increasing
    assert frame.excess[near:].is_monotonic_increasing and frame.excess[near] > 1e-4


def test_a_stall_is_a_row():
    comparison = tvcli.compare([2, 1, 6, 5], 4, methods="coordinate-descent, multilevel")
    assert comparison.columns()["status"] == ["converged", "stalled"]
    assert comparison["coordinate-descent"].excess == pytest.approx(17 / 8.5 - 1)


def test_a_fault_a_divergence_and_a_timeout_are_rows(monkeypatch):
    def fail(problem, options):
        raise ZeroDivisionError("no luck")

    def diverge(problem, options):
        yield Iterate(problem.data * np.inf)

    def idle(problem, options):
        while True:
            yield Iterate(problem.data)

    fakes = {"newton": fail, "chambolle": diverge, "admm": idle}
    for name, fake in fakes.items():
        replace_method(monkeypatch, name, fake)
    with pytest.warns(tvcli.TvcliWarning, match="newton failed .*no luck"):
        comparison = tvcli.compare(
            SIGNAL, 10, methods=[*fakes, "auto"], timeout=1e-9, truth=CLEAN[3]
        )
    assert comparison.columns()["status"] == ["exact", "timeout", "diverged", "failed"]
    assert np.isnan([comparison["chambolle"].error, comparison["newton"].psnr]).all()


def test_the_clock_leaves_out_imports_and_the_history(monkeypatch):
    now = [0.0]

    def spend(seconds):
        now[0] += seconds

    def importing(problem, options):
        while True:
            spend(1)
            yield Iterate(problem.data)
            if "slow_library" not in sys.modules:
                monkeypatch.setitem(sys.modules, "slow_library", ModuleType("slow_library"))
                spend(100)

    monkeypatch.setattr(driver, "perf_counter", lambda: now[0])
    replace_method(monkeypatch, "admm", importing)
    run = tvcli.compare(SIGNAL, 10, methods="admm", max_iter=3, progress=lambda _: spend(7))["admm"]
    assert [row["seconds"] for row in run.result.history] == [1, 2, 3]
    assert run.seconds == 3


def test_smoothing_goes_to_the_methods_that_take_it():
    mixed = tvcli.compare(SIGNAL, 10, methods="direct,primal-dual-newton", beta=2, tol=1e-10)
    alike = tvcli.compare(SIGNAL, 10, methods="primal-dual-newton", beta=2, tol=1e-10)
    assert (mixed.is_smoothed, alike.is_smoothed) == (False, True)
    assert mixed["direct"].result.beta is None
    biased, converged = mixed["primal-dual-newton"], alike["primal-dual-newton"]
    assert biased.objective == converged.objective
    assert converged.error < 1e-6 < 1e-3 < biased.error
    huber = tvcli.compare(SIGNAL, 10, huber=2, max_iter=2)
    assert huber.is_smoothed and "newton" not in huber.columns()["method"]


def test_settings_go_to_the_methods_that_declare_them():
    settings = {"cycle": "w"}
    comparison = tvcli.compare(NOISY, 10, methods="pdhg,multilevel", settings=settings)
    alone = tvcli.denoise(NOISY, 10, method="multilevel", settings=settings)
    np.testing.assert_array_equal(comparison["multilevel"].result.values, alone.values)
    assert not np.array_equal(alone.values, tvcli.denoise(NOISY, 10, method="multilevel").values)


def test_added_noise_is_seeded_and_follows_the_blur():
    clean = CLEAN[3].astype(float)
    with pytest.warns(tvcli.TvcliWarning, match="guess the data range"):
        comparison = tvcli.compare(clean, 1, methods="admm", add_noise=2, seed=5, blur="box:3")
    noise = np.random.default_rng(5).normal(0, 2, clean.shape)
    np.testing.assert_allclose(comparison.data, uniform_filter1d(clean, 3) + noise)
    assert comparison.reference.gap is None and comparison.data_range == 130


def test_colour_is_scored_by_channel():
    clean = np.dstack([CLEAN, CLEAN[::-1], CLEAN // 2])
    run = tvcli.compare(clean, 5, methods="pdhg", add_noise=9, channel_axis=-1)["pdhg"]
    expected = structural_similarity(clean, run.result.values, data_range=255, channel_axis=-1)
    assert run.ssim == pytest.approx(expected)


def test_missing_samples_count_for_nothing():
    truth = {"truth": [0, 0, 7, 10, 10], "data_range": 10}
    comparison = tvcli.compare([0, 0, np.nan, 10, 10], 2, methods="direct,pdhg", tol=1e-10, **truth)
    assert comparison["pdhg"].error < 1e-4
    assert comparison["direct"].psnr == pytest.approx(20)


@pytest.mark.parametrize("data", [[0.0], [5.0] * 3])
def test_data_that_is_its_own_solution(data):
    frame = tvcli.compare(data, 1).to_frame()
    assert (frame.status == "exact").all() and not frame[["excess", "error"]].any(axis=None)


def test_the_table_and_every_file(run):
    result = run(
        "noisy.png -l 10 --methods pdhg,multilevel,newton --truth clean.png --history h.csv "
        "--save-dir kept --plot p.png --report r.json"
    )
    table, history = table_of(result).set_index("method"), pd.read_csv("h.csv")
    assert ["method", *table] == [*COLUMNS, "psnr", "ssim"]
    assert (
        "reference (certified)" in result.stderr and "unlike the reference: newton" in result.stderr
    )
    for method, row in table.iterrows():
        saved = np.array(Image.open(f"kept/noisy-{method}.png"))
        assert peak_signal_noise_ratio(CLEAN, saved) == pytest.approx(row.psnr, abs=0.2)
        last = history[history.method == method].iloc[-1]
        assert (last.iteration, last.objective, last.error) == tuple(
            row[["iterations", "objective", "error"]]
        )
    with open("r.json") as stream:
        report = json.load(stream)
    assert [row["method"] for row in report["methods"]] == list(table.index)
    assert (report["lambda"], report["method"]) == (10, table.index[0])
    assert np.array(Image.open("p.png")).std() > 10


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        ("--fidelity l1 --methods ht,pdhg", "excess"),
        ("--methods direct,time-marching --set cfl=1e6", "time-marching (diverged)"),
    ],
)
def test_the_plot_says_what_it_shows(run, flags, shown):
    run(f"t.csv -c a -l 2 {flags} --plot p.svg")
    with open("p.svg", encoding="utf-8") as stream:
        assert shown in stream.read()


def test_psnr_states_its_range(run):
    for level in (0, 10):
        Image.new("L", (8, 8), level).save(f"{level}.png")
    result = run("10.png --truth 0.png -m pdhg --plot p.svg")
    assert table_of(result).psnr.round(2).tolist() == [28.13]
    assert "data range 255" in result.stderr


@pytest.mark.parametrize(
    ("dtype", "flags", "used", "is_guess"),
    [
        ("uint8", "", 255, False),
        ("float32", "", 130, True),
        ("uint16", "", 65535, True),
        ("float32", "--data-range 255", 255, False),
    ],
)
def test_a_guessed_range_draws_a_warning(run, dtype, flags, used, is_guess):
    np.save("truth.npy", CLEAN.astype(dtype))
    result = run(f"noisy.png -l 0 -m pdhg --truth truth.npy {flags}")
    expected = structural_similarity(CLEAN.astype(float), NOISY, data_range=used)
    assert table_of(result).ssim[0] == pytest.approx(expected)
    assert f"data range {used} for PSNR and SSIM" in result.stderr
    assert ("--data-range" in result.stderr) == is_guess


def test_each_column_is_compared(run):
    result = run("t.csv -c a -c b -l 5 --methods direct,pdhg --save-dir . --plot p.png")
    assert table_of(result).column.tolist() == ["a", "a", "b", "b"]
    saved = pd.read_csv("t-direct.csv")
    np.testing.assert_allclose(saved.b, Oracle(NOISY[4], 5).values, atol=0.01)
    assert saved.truth.tolist() == CLEAN[3].tolist()


def test_the_truth_may_be_another_column(run):
    result = run("t.csv -c a -l 0 -m direct --truth t.csv --truth-column truth")
    expected = peak_signal_noise_ratio(CLEAN[3].astype(float), SIGNAL, data_range=130)
    assert table_of(result).psnr[0] == pytest.approx(expected)


def test_only_strict_minds_a_method_that_fell_short(run):
    line = "noisy.png -l 30 --methods pdhg,coordinate-descent"
    assert table_of(run(line)).status.tolist() == ["converged", "stalled"]
    assert len(table_of(run(f"{line} --strict", status=3))) == 2


def test_saving_never_replaces_an_input(run):
    os.rename("clean.png", "noisy-pdhg.png")
    assert "never replaces" in run("noisy.png --truth noisy-pdhg.png --save-dir .", 1).stderr


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--methods pdgh", 2, "did you mean 'pdhg'"),
        ("--methods pdhg,direct", 2, "direct does not accept images"),
        ("--methods multilevel --beta 1", 2, "does not accept --beta"),
        ("--methods pdhg -m admm", 2, "only one"),
        ("--methods pdhg --set cycle=w", 2, "setting 'cycle'"),
        ("--set cycle=x", 2, "choose from"),
        ("--truth clean.png --add-noise 1", 2, "only one"),
        ("--data-range 1", 2, "need --truth"),
        ("--truth none.png", 1, "--truth none.png: no such file"),
        ("--truth t.csv --truth-column a", 1, "shape"),
        ("--save-dir t.csv", 1, "cannot make --save-dir"),
    ],
)
def test_mistakes_are_explained(run, flags, status, cause):
    assert cause in run(f"noisy.png {flags}", status).stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="it needs a pseudo-terminal")
def test_a_terminal_gets_a_readable_table(run, pytestconfig):
    ours, theirs = os.openpty()
    line = "compare noisy.png -l 10 -m multilevel-standard --truth clean.png"
    subprocess.run(
        [sys.executable, "-m", "tvcli", *line.split()],
        stdout=theirs,
        env={**os.environ, "PYTHONPATH": str(pytestconfig.rootpath), "COLUMNS": "80"},
        check=True,
    )
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    assert "multilevel-standard" in shown and "psnr" in shown and "," not in shown
