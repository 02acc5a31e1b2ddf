"""The `path` and `scales` commands: run them, and reopen what they wrote."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from click.testing import CliRunner
from numpy.testing import assert_allclose
from PIL import Image

from tests.conftest import SAMPLES
from tvcli.cli.main import tvcli


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, source, flags="", status=0):
    result = CliRunner().invoke(tvcli, [command, str(source), *flags.split()])
    assert result.exit_code == status, result.output
    return result


def signal_file(*values):
    Path("in.csv").write_text("".join(f"{value}\n" for value in values))
    return "in.csv"


def test_path_writes_its_table_and_extras():
    flags = "--n-segments 2 --solutions s.csv --bands b.csv --merges m.csv --report r.json"
    table = pd.read_csv(io.StringIO(run("path", SAMPLES / "nile.csv", flags).stdout))
    assert list(table) == ["lambda", "segments", "tv", "misfit"]
    assert table["segments"].iloc[-1] == 1
    nile = pd.read_csv(SAMPLES / "nile.csv")
    assert pd.read_csv("s.csv").iloc[:, 1].nunique() == 2
    assert_allclose(pd.read_csv("b.csv", index_col="time").sum(axis=1), nile["volume"])
    assert pd.read_csv("m.csv").loc[0, ["start", "start_time"]].tolist() == [28, 1899]
    report = json.loads(Path("r.json").read_text())
    assert (report["method"], report["sampled"], report["rows"]) == ("marching", False, len(table))


def test_boundaries_are_rows_of_the_file():
    run("path", signal_file(7, 7, 0, 0, 9, 9), "--rows 2: --merges m.csv")
    assert pd.read_csv("m.csv").to_numpy().tolist() == [[4, 9, 9]]


def test_solutions_are_columns():
    run("path", signal_file(0, 0, 10, 10), "--at 2,10 --solutions s.csv")
    assert pd.read_csv("s.csv").to_dict("list") == {"lambda_2": [1, 1, 9, 9], "lambda_10": [5] * 4}


def test_several_columns_are_stacked_under_their_names():
    Path("in.csv").write_text("a,b\n0,1\n4,1\n10,7\n")
    table = pd.read_csv(io.StringIO(run("path", "in.csv", "-c a -c b").stdout))
    assert table["column"].tolist() == ["a"] * 3 + ["b"] * 2
    assert_allclose(table["lambda"], [0, 4, 16 / 3, 0, 4])


@pytest.mark.parametrize(
    ("command", "flags", "words"),
    [
        ("path", "--n-segments 2", "3 or 1"),
        ("path", "--n-segments 3 --at 1", "only one"),
        ("path", "--grid 5 --merges m.csv", "exact path"),
        ("path", "--grid 1:2:3:4", "LOW:HIGH"),
        ("path", "-o table.png", "--plot"),
        ("scales", "--sigma 1", "--sigma"),
    ],
)
def test_wrong_usage(command, flags, words):
    assert words in run(command, signal_file(0, 0, 6, 6, 0, 0), flags, status=2).stderr


def test_a_terminal_gets_a_short_table_with_marks(monkeypatch):
    monkeypatch.setattr(
        "click.testing._NamedTextIOWrapper.isatty", lambda stream: stream.name == "<stdout>"
    )
    for command, mark in ("path", "← automatic λ"), ("scales", "← peak"):
        shown = run(command, SAMPLES / "pulses_noisy.csv").stdout
        assert mark in shown
        assert len(shown.splitlines()) < 30


def test_scales_are_also_given_in_time():
    days = pd.date_range("2020-01-01", periods=10, freq="2D")
    values = [0, 0, 0, 0, 5, 5, 5, 0, 0, 0]
    pd.DataFrame({"date": days, "value": values}).to_csv("in.csv", index=False)
    assert "3 samples = 6 days" in run("scales", "in.csv", "--report r.json").stderr
    report = json.loads(Path("r.json").read_text())
    assert (report["peaks"][0]["size"], report["unit"], report["last_scale"]) == (6, "days", 3)
    assert "3 samples = 1.5 units" in run("scales", signal_file(*values), "--spacing 0.5").stderr


def test_scales_splits_bands_between_its_peaks():
    run("scales", signal_file(0, 0, 9, 0, 0, 5, 5, 5, 0, 0), "--bands b.csv")
    bands = pd.read_csv("b.csv")
    assert list(bands) == ["band_0_1", "band_1_3", "band_3_inf"]
    assert bands.sum().tolist() == [9, 15, 0]


def test_the_bands_of_a_picture_are_pages_that_add_up():
    picture = np.asarray(Image.open(SAMPLES / "cat.png"))[60:84, 60:92]
    Image.fromarray(picture).save("in.png")
    result = run("scales", "in.png", "--grid 1:8:4 --at 2,4 --bands b.tif --plot p.png")
    assert "sampled" in result.stderr
    bands = tifffile.imread("b.tif").reshape(3, 3, 24, 32)
    assert_allclose(bands.sum(axis=0), np.moveaxis(picture, -1, 0), atol=1e-3)


def test_strict_withholds_an_unconverged_table():
    run("path", SAMPLES / "discs.png", "--grid 2 --max-iter 1 --strict -o t.csv", status=3)
    assert not Path("t.csv").exists()


@pytest.mark.parametrize(("command", "title"), [("path", "against misfit"), ("scales", "Spectrum")])
@pytest.mark.parametrize("values", [(5,), (0, 3, "NA", 1, 8, 8, 2)])
def test_plots_are_drawn(command, title, values):
    run(command, signal_file(*values), "--plot p.svg")
    assert title in Path("p.svg").read_text()


def test_the_sunspot_signature(real_data):
    source = real_data / "sunspots/SN_d_tot_V2.0.csv"
    run("scales", source, "--column 5 --missing -1 --rows 11323: -o t.csv --report r.json")
    tv = pd.read_csv("t.csv", index_col="scale")["tv"]
    expected = {0: 904083, 1: 514953, 13: 43280, 100: 5095, 1200: 1032, 4000: 45, 6704: 0}
    assert {scale: tv.asof(scale) for scale in expected} == expected
    report = json.loads(Path("r.json").read_text())
    short, long = sorted(peak["scale"] for peak in report["peaks"][:2])
    assert 7 <= short <= 16
    assert 1000 <= long <= 1400
    assert report["last_scale"] == 6704
