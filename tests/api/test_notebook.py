"""The API as a notebook uses it: pandas in and out, pickles, and messages in Python's words."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tvcli

RNG = np.random.default_rng(0)
STEPS = np.repeat([0.0, 5, 2], 40) + RNG.normal(0, 0.5, 120)
PICTURE = np.kron(RNG.normal(0, 5, (3, 3)), np.ones((6, 6))) + RNG.normal(size=(18, 18))
FRAME = pd.DataFrame(
    {"strain": STEPS / 1000, "site": "north", "load": (1000 * STEPS[::-1]).astype(int)},
    index=pd.date_range("2024-01-01", periods=120, name="day"),
)


def test_each_numeric_column_is_a_signal_of_its_own():
    result = tvcli.denoise(FRAME)
    frame = result.to_pandas()
    assert frame.index.equals(FRAME.index) and list(frame) == list(FRAME)
    assert (frame["site"] == "north").all() and result.values.shape == (120, 2)
    for name in ("strain", "load"):
        alone = tvcli.denoise(FRAME[name].to_numpy())
        assert np.array_equal(frame[name], alone.values)
        assert result.by_column[name].lam == alone.lam


def test_a_frame_without_names_is_still_a_matrix():
    result = tvcli.denoise(pd.DataFrame(PICTURE), 2)
    assert np.array_equal(result.to_pandas(), tvcli.denoise(PICTURE, 2).values)


def test_a_series_comes_back_with_its_index_name_and_gaps():
    series = FRAME["load"].astype("Int64").mask(FRAME.index.day == 9)
    found = tvcli.denoise(series, 500).to_pandas()
    assert found.name == "load" and found.isna().equals(series.isna())


def test_the_segments_are_the_commands(cli):
    FRAME.to_csv("in.csv")
    cli("denoise in.csv --all-columns --rule steps --segments s.csv -o out.csv")
    written = pd.read_csv("s.csv", parse_dates=["start_time", "end_time"])
    found = tvcli.denoise(FRAME, rule="steps").segments()
    pd.testing.assert_frame_equal(found, written, check_dtype=False)


def test_segments_never_use_data_that_has_changed():
    short, long = STEPS.copy(), np.repeat(STEPS, 1000)
    results = [tvcli.denoise(data, 9) for data in (short, long)]
    short += 100
    long += 100
    assert results[0].segments()["mean"].max() < 10
    with pytest.raises(tvcli.UsageError, match="has changed"):
        results[1].segments()
    with pytest.raises(tvcli.UsageError, match="only a signal"):
        tvcli.denoise(PICTURE).segments()


@pytest.mark.parametrize(
    ("make", "read"),
    [
        (lambda: tvcli.denoise(FRAME), lambda found: found.segments()["mean"]),
        (lambda: tvcli.denoise(PICTURE, history=True), lambda found: found.values),
        (lambda: tvcli.path(STEPS), lambda found: found.at(found.lam)),
        (lambda: tvcli.path(STEPS, fidelity="l1", strength=2), lambda found: found.at(found.lam)),
        (lambda: tvcli.path(PICTURE, grid=3, blur="box:3"), lambda found: found.at(0.7)),
        (lambda: tvcli.scales(STEPS), lambda found: found.at(3)),
        (lambda: tvcli.scales(PICTURE, grid=3), lambda found: found.at(2)),
        (lambda: tvcli.compare(STEPS, methods="direct,pdhg"), lambda f: f["pdhg"].result.values),
    ],
)
def test_every_result_pickles_and_has_a_short_repr(make, read):
    result = make()
    assert np.array_equal(read(pickle.loads(pickle.dumps(result))), read(result))
    assert re.fullmatch(rf"<{type(result).__name__}: .{{10,80}}>", repr(result))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tvcli.denoise(STEPS, max_iter=0), "^max_iter must"),
        (lambda: tvcli.denoise(STEPS, -1), "^lam must"),
        (lambda: tvcli.denoise(STEPS, scale=2, fidelity="l2"), 'leave out fidelity="l2"'),
        (lambda: tvcli.path(STEPS).lambda_for_segments(10**6), "ask n_segments"),
        (lambda: tvcli.compare(STEPS, data_range=1), "^data_range is"),
    ],
)
def test_errors_name_keywords(call, words):
    with pytest.raises(tvcli.UsageError, match=words):
        call()


def test_warnings_name_keywords():
    with pytest.warns(tvcli.TvcliWarning, match="raise max_iter or tol$"):
        tvcli.denoise(PICTURE, 3, max_iter=2)


@pytest.mark.filterwarnings("error")
def test_a_picture_without_its_channel_axis_draws_a_warning():
    rgb = np.dstack([PICTURE] * 3)
    with pytest.warns(tvcli.TvcliWarning, match="as a volume.*channel_axis=-1"):
        tvcli.denoise(rgb, 1)
    assert tvcli.denoise(rgb, 1, spacing=1).converged


def test_a_job_runs_without_click(tmp_path):
    np.save(tmp_path / "in.npy", STEPS)
    script = (
        "import sys; from tvcli.jobs.job import Job; from tvcli.jobs.routing import do\n"
        "from tvcli.jobs.settings import Targets\n"
        "do(Job('denoise', sys.argv[1], Targets(sys.argv[2])), lambda share: None)\n"
        "assert 'click' not in sys.modules"
    )
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "in.npy", tmp_path / "o.npy"], check=True
    )
    assert np.array_equal(np.load(tmp_path / "o.npy"), tvcli.denoise(STEPS).values)
