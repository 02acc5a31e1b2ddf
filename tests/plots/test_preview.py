"""What the preview page holds: real solves, and the commands that give them."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.plots.pages import content_of, noisy_steps, values_of, window_of
from tests.program import noisy_png
from tvcli.jobs.outputs import preview
from tvcli.jobs.outputs.commands import quoted
from tvcli.plots.preview import page, views


def repeat(cli, stop):
    return cli(stop["command"].removeprefix("tvcli "))


def assert_shows(view, frame, expected, slack=0.0):
    atol = 0.501 * view["quantum"] + slack
    np.testing.assert_allclose(values_of(view, frame), expected, rtol=0, atol=atol)


@pytest.mark.parametrize(
    ("flags", "varied"),
    [
        ("", "--strength"),
        ("--strength 3 --refit", "--strength"),
        ("--rule steps --rows 5:", "--strength"),
        ("--penalty linear", "--strength"),
        ("--steps all --sigma 3", "--strength"),
        ("-l 20", "--lambda"),
        ("--fidelity l1", "--strength"),
        ("--scale 6", "--scale"),
        ("--n-segments 4", "--n-segments"),
        ("--fill --no-header", "--strength"),
    ],
)
def test_each_command_gives_the_signal_that_is_shown(cli, flags, varied):
    signal = noisy_steps((120,))
    signal[30:33] = np.nan
    np.savetxt("my signal.csv", signal)
    cli(f"denoise 'my signal.csv' {flags} -o out.npy --plot p.html")
    content, own = content_of("p.html"), np.load("out.npy")
    [view] = content["views"]
    assert_shows(view, content["start"] + 1, own)
    assert len(content["stops"]) == (5 if varied == "--n-segments" else 9)
    assert len(set(view["frames"])) >= 4
    assert "nan" not in view["facts"][0].values()
    for frame, stop in enumerate(content["stops"], 1):
        assert stop["flag"].split()[0] == varied
        repeat(cli, stop)
        assert_shows(view, frame, np.load("out.npy"))


@pytest.mark.parametrize("flags", ["", "--tv anisotropic --lambda 9", "--fidelity l1"])
def test_each_command_gives_the_picture_that_is_shown(cli, flags):
    pixels = np.moveaxis(noisy_steps((3, 24, 32)), 0, -1).astype(np.uint8)
    Image.fromarray(pixels).save("-in.png")
    cli(f"denoise {flags} --plot p.html -- -in.png")
    content = content_of("p.html")
    [view] = content["views"]
    assert_shows(view, 0, pixels)
    for frame in (1, 5, 9):
        command = content["stops"][frame - 1]["command"]
        cli(command.removeprefix("tvcli "))
        assert_shows(view, frame, np.asarray(Image.open("-in_tv.png")))


def test_with_weights_from_the_noise_the_command_agrees_to_a_small_part_of_it(cli):
    clean = np.repeat([20, 200, 60, 400, 10, 120], 500)
    np.save("in.npy", np.random.default_rng(0).poisson(clean).astype(float))
    told = cli("denoise in.npy --noise poisson -o out.npy --plot p.html").stderr
    assert "grows" in told
    content = content_of("p.html")
    for frame in (1, 9):
        repeat(cli, content["stops"][frame - 1])
        assert_shows(
            content["views"][0], frame, np.load("out.npy"), slack=0.05 * clean.mean() ** 0.5
        )


def test_a_deblurring_command_keeps_the_edges_that_were_chosen(cli):
    blurred = np.convolve(noisy_steps((64,), sigma=0), np.ones(5) / 5, "valid")
    np.save("in.npy", np.random.default_rng(0).normal(blurred))
    cli("denoise in.npy --blur box:5 --edges auto -o out.npy --plot p.html")
    content = content_of("p.html")
    assert re.findall(r"--edges (\w+)", content["stops"][0]["command"]) in (["mirror"], ["open"])
    repeat(cli, content["stops"][0])
    assert_shows(content["views"][0], 1, np.load("out.npy"))


def test_the_command_has_what_the_environment_set(cli, monkeypatch):
    np.savetxt("in.csv", noisy_steps((2, 40)).T, delimiter=",", header="a b,c", comments="")
    monkeypatch.setenv("TVCLI_COLUMN", "a b;c")
    monkeypatch.setenv("TVCLI_LAMBDA", "10")
    cli("denoise in.csv --plot p.html --report r.json")
    content = content_of("p.html")
    assert [view["name"] for view in content["views"]] == ["a b", "c"]
    expected = "tvcli denoise in.csv --column 'a b' --column c --lambda 2.5"
    assert content["stops"][0]["command"] == expected


@pytest.mark.parametrize(
    "word", ["a b", "it's", "$(x) `y` !z", "a\nb\\n'!", "λ\u202e", "\udce9.png"]
)
def test_a_shell_reads_a_word_back(word):
    assert quoted(word).isprintable()
    echoed = subprocess.run(["bash", "-c", f"printf %s {quoted(word)}"], capture_output=True)
    assert echoed.stdout == os.fsencode(word)


@pytest.mark.parametrize("flags", ["", "--same-lambda", "--out-dir clean"])
def test_in_a_batch_each_page_has_a_command_for_its_own_result(cli, flags):
    noisy_png("in/a.png", 1, sigma=10)
    noisy_png("in/b.png", 2, sigma=12)
    cli(f"denoise in -j 1 --update {flags} --plot 'pages/{{name}}.html'")
    content = content_of("pages/b.html")
    repeat(cli, content["stops"][-1])
    written = {"": "b_tv.png", "--same-lambda": "denoised/b.png"}.get(flags, "clean/b.png")
    assert_shows(content["views"][0], 9, np.asarray(Image.open(written)))


@pytest.mark.parametrize(("stack", "solves"), [("volume", 8), ("slices", 3 * 8)])
def test_a_stack_shows_a_few_slices_and_solves_no_others(cli, monkeypatch, stack, solves):
    data = noisy_steps((12, 16, 20)).astype(np.float32)
    data[6, :4] = np.nan
    tifffile.imwrite("in.tif", data, photometric="minisblack")
    calls, solve = [], preview.solve_tuned
    monkeypatch.setattr(preview, "solve_tuned", lambda *given: calls.append(1) or solve(*given))
    cli(f"denoise in.tif --stack {stack} --plot p.html")
    content = content_of("p.html")
    assert (len(calls), len(content["views"])) == (solves, 3)
    repeat(cli, content["stops"][2])
    assert_shows(content["views"][1], 3, tifffile.imread("in_tv.tif")[6], slack=1e-4)


def test_a_large_picture_is_cropped_until_it_fits_and_never_scaled(cli, monkeypatch):
    monkeypatch.setattr(views, "_PICTURE_SAMPLES", 3 * 48**2)
    monkeypatch.setattr(views, "_MAP_SIDE", 16)
    monkeypatch.setattr(page, "MOST_BYTES", 60_000)
    data = noisy_steps((150, 200), sigma=30)
    data[:60, :60] = np.nan
    np.save("in.npy", data)
    cli("denoise in.npy -l 10 -o out.npy --plot p.html")
    shown = content_of("p.html")["views"]
    assert Path("p.html").stat().st_size <= 60_000
    assert [view["name"] for view in shown] == ["most detail", "typical part", "smoothest part"]
    for view in shown:
        assert 16 < view["width"] < 48
        assert_shows(view, 0, data[window_of(view)])
        assert_shows(view, 5, np.load("out.npy")[window_of(view)])
        assert np.isnan(values_of(view, 0)).mean() < 0.3


def test_a_long_signal_has_an_outline_that_keeps_its_spikes(cli, monkeypatch):
    monkeypatch.setattr(views, "_SIGNAL_SAMPLES", 3000)
    signal = noisy_steps((40_000,))
    signal[12_345], signal[20_000:20_100] = 999, np.nan
    np.save("in.npy", signal)
    cli("denoise in.npy -l 50 -o out.npy --plot p.html")
    outline, _, middle, _ = content_of("p.html")["views"]
    assert outline["length"] < 10_000
    assert np.nanmax(values_of(outline, 0)) == pytest.approx(999)
    assert_shows(middle, 5, np.load("out.npy")[19_500:20_500])


@pytest.mark.parametrize(
    "data",
    [np.ones(1), np.zeros((5, 5)), 1e-30 * noisy_steps((50,)), 1e12 + noisy_steps((9, 9))],
    ids=["one sample", "constant", "tiny", "far from zero"],
)
def test_odd_data_is_shown_faithfully(cli, data):
    np.save("in.npy", data)
    cli("denoise in.npy --plot p.html")
    shown = values_of(content_of("p.html")["views"][0], 0)
    np.testing.assert_allclose(shown, data, rtol=0, atol=np.ptp(data) / 100 + 1e-40)


def test_a_solve_that_fell_short_is_marked(cli):
    noisy_png("in.png")
    cli("denoise in.png -l 10 --max-iter 2 --plot p.html")
    assert content_of("p.html")["views"][0]["facts"][-1]["Solve"] == "not converged (max-iter)"


@pytest.mark.parametrize("command", ["path", "scales", "compare"])
def test_other_commands_refuse_a_page(cli, command):
    told = cli(shlex.join([command, "in.csv", "--plot", "p.html"]), status=2).stderr
    assert "only `tvcli denoise` makes a preview page" in told
