"""`--penalty` and `--steps`, from the command line and from Python."""

import re

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.signal import savgol_filter
from skimage.io import imread

import tvcli
from tests import noises
from tests.conftest import SAMPLES
from tests.program import noisy_png, report_lines

SHAPES = noises.six_shapes()
CAMERA = imread(SAMPLES / "camera.png")[60:188, 180:308].astype(float)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def rms(values, clean):
    return np.sqrt(np.nanmean((values - clean) ** 2))


@pytest.mark.parametrize("name", SHAPES)
def test_auto_beats_a_savitzky_golay_filter_that_knows_the_truth(name):
    clean, ratios = SHAPES[name], []
    for seed in (30, 31, 32):
        data = clean + noise(2048, seed)
        tried = (
            savgol_filter(data, 2 * half + 1, 3) for half in (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
        )
        result = tvcli.denoise(data, penalty="auto")
        assert result.converged and result.gap < 1e-4
        ratios.append(min(rms(each, clean) for each in tried) / rms(result.values, clean))
    assert np.mean(ratios) > 1.1


def test_auto_names_what_it_took():
    taken = {k: tvcli.denoise(SHAPES[k] + noise(2048), penalty="auto").penalty for k in SHAPES}
    assert (taken["Blocks"], taken["Zigzag"], taken["Peaks"]) == ("tv", "linear", "quadratic")


@pytest.mark.parametrize("kind", ["numbers", "dates"])
def test_a_line_stays_straight_at_uneven_times(cli, kind):
    days = np.cumsum(np.random.default_rng(0).integers(1, 9, 60))
    times = days if kind == "numbers" else pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    series = pd.Series(3 + 0.5 * days, pd.Index(times, name="time"), name="level")
    series.iloc[7] = np.nan
    series.to_csv("in.csv")
    assert "as if evenly spaced" in cli("denoise in.csv -l 1").stderr
    run = cli("denoise in.csv --penalty linear -l 1000 --fill --segments s.csv -o out.csv")
    assert "evenly" not in run.stderr
    assert pd.read_csv("out.csv")["level"].to_numpy() == pytest.approx(3 + 0.5 * days)
    table = pd.read_csv("s.csv")
    assert list(table)[-4:] == ["start_time", "end_time", "slope", "std"]
    assert table["slope"].tolist() == pytest.approx([0.5])
    found = tvcli.denoise(series, 1000, penalty="linear").segments()
    assert found["slope"].tolist() == pytest.approx([0.5])


def test_even_times_that_were_rounded_count_as_even(cli):
    times = np.arange(200) / 64
    np.savetxt(
        "in.csv", np.column_stack([times, 64 * times]), "%.2f", ",", header="time,v", comments=""
    )
    cli("denoise in.csv --penalty linear -l 1000 -o out.csv")
    assert pd.read_csv("out.csv")["v"].to_numpy() == pytest.approx(np.arange(200), abs=1e-6)


@pytest.mark.parametrize(
    "data",
    [
        np.random.default_rng(0).poisson(noises.as_rates(SHAPES["Peaks"])),
        CAMERA + 20 * noise(CAMERA.shape),
        noises.photons(CAMERA),
        np.broadcast_to(CAMERA[:32, :32], (12, 32, 32)) + 20 * noise((12, 32, 32)),
    ],
)
def test_the_printed_flags_repeat_auto_and_the_total_is_kept(cli, data):
    np.save("in.npy", data.astype(float))
    said = cli("denoise in.npy -o first.npy --penalty auto --report r.json --history h.csv").stderr
    [line] = report_lines("r.json")
    assert line["penalty"] != "tv" and line["gap"] <= 1e-4 and f"{line['penalty']} penalty" in said
    assert pd.read_csv("h.csv")["objective"].iloc[-1] == pytest.approx(line["objective"])
    cli(f"denoise in.npy -o second.npy {re.search('to repeat: (.*)', said)[1]}")
    assert np.array_equal(np.load("first.npy"), np.load("second.npy"))
    assert np.load("first.npy").sum() == pytest.approx(data.sum(), rel=0.005)


def test_pictures_gain_on_tv_in_colour_and_with_gaps():
    clean = imread(SAMPLES / "cat.png")[60:156, 60:156]
    data = clean + 20 * noise(clean.shape)
    data[40:44, 40:44] = np.nan
    plain, best = (tvcli.denoise(data, penalty=k, channel_axis=-1) for k in ("tv", "auto"))
    assert best.converged and rms(best.values, clean) < 0.98 * rms(plain.values, clean)
    assert np.array_equal(np.isnan(best.values), np.isnan(data))


def test_a_bright_pixel_does_not_loosen_the_rest():
    data = 100 + noise((40, 40))
    tame, wild = data.copy(), data.copy()
    tame[5, 5], wild[5, 5] = 130, 8000
    tight = tvcli.denoise(tame, 2, penalty="linear", tol=1e-7).values
    usual = rms(tvcli.denoise(tame, 2, penalty="linear").values[15:], tight[15:])
    assert rms(tvcli.denoise(wild, 2, penalty="linear").values[15:], tight[15:]) < 3 * usual + 1e-3


@pytest.mark.filterwarnings("ignore:it has hot pixels")
def test_a_wild_pixel_is_left_to_tv():
    data = CAMERA + 20 * noise(CAMERA.shape)
    data[9, 9] = 1e12
    assert tvcli.denoise(data, penalty="auto").penalty == "tv"
    with pytest.raises(tvcli.InputError, match="so extreme"):
        tvcli.denoise(data, 10, penalty="linear")


@pytest.mark.parametrize(
    ("shape", "keywords", "words"),
    [
        ((50,), {"penalty": "nonlocal"}, "takes tv, linear, quadratic or auto"),
        ((9, 9), {"penalty": "quadratic"}, "takes tv, linear, nonlocal or auto"),
        ((9, 9, 9), {"penalty": "nonlocal"}, "takes tv, linear or auto"),
        ((9, 9), {"penalty": "linear", "fidelity": "l1"}, "goes with the l2 misfit"),
        ((9, 9), {"penalty": "linear", "blur": "box:3"}, "goes with the l2 misfit"),
        ((9, 9), {"penalty": "linear", "method": "admm"}, "use pdhg-mixed"),
        ((50,), {"penalty": "auto", "lam": 2}, "name the penalty"),
        ((50,), {"penalty": "linear", "refit": True}, "refit is for"),
        ((50,), {"steps": "all", "lam": 2}, "its own price"),
        ((9, 9), {"steps": "all"}, "is for signals"),
    ],
)
def test_what_is_not_supported_is_refused(shape, keywords, words):
    with pytest.raises(tvcli.UsageError, match=words):
        tvcli.denoise(noise(shape), **keywords)


def test_tiles_refuse_other_penalties_by_name(cli):
    tifffile.imwrite("in.tif", noise((600, 600)).astype("f4"))
    assert "--penalty" in cli("denoise in.tif -o o.tif --penalty linear --memory 8M", 1).stderr


def test_the_nile_has_one_major_step(cli):
    cli(f"denoise {SAMPLES}/nile.csv --steps major --segments s.csv -o out.csv --report r.json")
    table, flow = pd.read_csv("s.csv"), pd.read_csv(SAMPLES / "nile.csv")["volume"]
    assert table["start_time"].tolist() == [1871, 1899]
    assert table["value"].tolist() == pytest.approx([flow[:28].mean(), flow[28:].mean()])
    assert table["std"].tolist() == pytest.approx([flow[:28].std(ddof=0), flow[28:].std(ddof=0)])
    [line] = report_lines("r.json")
    assert (line["status"], line["lambda"], line["gap"]) == ("local", None, None)


@pytest.mark.filterwarnings("error")
def test_steps_pass_over_spikes_and_gaps_and_obey_strength():
    data = np.repeat([0.0, 5, 2, 3], 200) + noise(800)
    data[[50, 333]], data[100:110] = 40, np.nan
    result = tvcli.denoise(data, steps="all")
    assert result.segments()["start"].tolist() == pytest.approx([0, 200, 400, 600], abs=8)
    assert np.array_equal(np.isnan(result.values), np.isnan(data))
    assert result.noise["spikes"] >= 2
    assert len(tvcli.denoise(data, steps="all", strength=20).segments()) == 3


def test_a_quick_square_wave_keeps_its_steps():
    data = np.arange(2000) // 4 % 2 * 10 + noise(2000)
    assert len(tvcli.denoise(data, steps="all").segments()) == 500


@pytest.mark.parametrize("penalty", ["linear", "quadratic", "auto"])
@pytest.mark.parametrize("data", [[4.0], [1.0, 3.0], [2.0] * 9, [1.0, np.nan, 3, 4]])
@pytest.mark.filterwarnings("ignore:most neighbouring")
def test_tiny_and_flat_signals_come_back(data, penalty):
    assert np.nansum(tvcli.denoise(data, penalty=penalty).values) == pytest.approx(np.nansum(data))
    assert np.nansum(tvcli.denoise(data, steps="all").values) == pytest.approx(np.nansum(data))


def test_hints_are_for_a_terminal_only(cli, monkeypatch):
    for seed in range(3):
        noisy_png(f"frames/{seed}.png", seed)
    lines = {
        f"denoise {SAMPLES}/ramps_noisy.csv -o out.csv": "--penalty auto",
        "denoise frames --out-dir out -j 1": "--same-lambda",
    }
    assert not any("hint" in cli(line).stderr for line in lines)
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda stream: True)
    for line, flag in lines.items():
        assert re.search(f"hint.*{flag}", cli(line).stderr)
    assert "hint" not in cli(f"denoise {SAMPLES}/pulses_noisy.csv -o out.csv").stderr
