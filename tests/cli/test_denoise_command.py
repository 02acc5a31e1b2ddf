"""`tvcli denoise` and `tvcli methods`: each test reopens what the command wrote."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

from tests.conftest import SAMPLES
from tvcli.methods.registry import METHODS

TIGHT = "--tol 1e-9"


def report(name="report.json"):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def test_a_signal_goes_through_a_pipe(cli):
    result = cli("denoise - --lambda 2", stdin="0\n0\nNA\n10\n10\n")
    np.testing.assert_array_equal(
        pd.read_csv(io.StringIO(result.stdout), header=None)[0], [1, 1, np.nan, 9, 9]
    )
    assert result.stderr.count("\n") == 1 and "1 missing" in result.stderr
    assert cli("denoise - --lambda 2 --quiet", stdin="0\n10\n").stderr == ""


def test_append_weights_and_tabs(cli):
    Path("in.csv").write_text("id,y,w\n007,0,3\n008,10,1\n")
    cli("denoise in.csv --column y --weights w --lambda 3 --append -o out.tsv")
    table = pd.read_csv("out.tsv", sep="\t", dtype={"id": str})
    assert table.to_dict("list") == {
        "id": ["007", "008"],
        "y": [0, 10],
        "w": [3, 1],
        "y_tv": [1, 7],
    }


def test_the_nile_has_one_step(cli):
    cli(f"denoise {SAMPLES}/nile.csv --rule steps -o out.csv --segments s.csv --report report.json")
    volume, segments = pd.read_csv(SAMPLES / "nile.csv").volume, pd.read_csv("s.csv")
    assert list(segments)[:6] == ["column", "start", "end", "length", "value", "mean"]
    assert segments[["start", "end", "length", "start_time"]].values.tolist() == [
        [0, 27, 28, 1871],
        [28, 99, 72, 1899],
    ]
    np.testing.assert_allclose(segments["mean"], [volume[:28].mean(), volume[28:].mean()])
    np.testing.assert_allclose(segments.value, pd.read_csv("out.csv").volume[[0, 99]])
    (line,) = report()
    assert line.keys() >= {"lambda", "sigma", "objective", "gap", "rms_error", "iterations"}
    assert (line["column"], line["shape"], line["missing"]) == ("volume", [100], 0)


def test_segments_cover_missing_rows_and_groups(cli):
    Path("in.csv").write_text("g,y\na,NA\na,0\na,NA\na,10\nb,4\nb,4\nc,NA\n")
    result = cli("denoise in.csv -c y --group-by g -l 1 --segments s.csv")
    assert pd.read_csv("s.csv")[["group", "start", "end", "value", "mean"]].values.tolist() == [
        ["a", 0, 2, 1, 0],
        ["a", 3, 3, 9, 10],
        ["b", 4, 5, 4, 4],
    ]
    assert "left as it is" in result.stderr


def test_signals_pass_between_tables_and_arrays(cli):
    np.save("in.npy", [0.0, 0, 10, 10])
    assert np.loadtxt(io.StringIO(cli("denoise in.npy -l 2").stdout)).tolist() == [1, 1, 9, 9]
    cli("denoise - -l 2 -o out.npy", stdin="0\n0\n10\n10\n")
    assert np.load("out.npy").tolist() == [1, 1, 9, 9]


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_an_image_keeps_its_type(cli, dtype, turn):
    tifffile.imwrite("in.tif", turn(np.array([[0, 0, 200, 200]] * 3, dtype)))
    cli(f"denoise in.tif -l 20 {TIGHT} -o out.tif")
    result = tifffile.imread("out.tif")
    assert result.dtype == dtype
    np.testing.assert_allclose(result, turn([[10, 10, 190, 190]] * 3), atol=0.01)


def test_values_are_rounded_not_cut(cli):
    Image.fromarray(np.uint8([[0, 0, 255, 255]] * 3)).save("in.png")
    cli(f"denoise in.png -l 1.5 {TIGHT} -o out.png")
    assert np.array(Image.open("out.png")).tolist() == [[1, 1, 254, 254]] * 3


def test_values_are_clipped_not_wrapped(cli):
    np.save("in.npy", [[-5.0, -5, 300, 300]] * 3)
    assert "clipped" in cli(f"denoise in.npy -l 2 {TIGHT} -o out.png").stderr
    assert np.array(Image.open("out.png")).tolist() == [[0, 0, 255, 255]] * 3


def test_not_converging_is_a_warning_or_under_strict_status_3(cli):
    np.save("in.npy", np.repeat([[0.0] * 32 + [1.0] * 32], 8, axis=0))
    cli(f"denoise in.npy -l 8 {TIGHT} --strict -o out.npy")
    np.testing.assert_allclose(np.load("out.npy"), 0.25 + np.load("in.npy") / 2, atol=0.01)
    assert "did not converge" in cli("denoise in.npy -l 8 --max-iter 3 -o out.npy").stderr
    cli("denoise in.npy -l 8 --max-iter 3 --strict -o strict.npy --report report.json", status=3)
    assert report()[0]["converged"] is False and not Path("strict.npy").exists()


def test_the_history_measures_each_check_against_the_solution(cli):
    np.save("in.npy", np.repeat([[0.0] * 32 + [1.0] * 32], 8, axis=0))
    cli("denoise in.npy -l 8 -o out.npy --history history.csv")
    last, exact = pd.read_csv("history.csv").iloc[-1], 0.25 + np.load("in.npy") / 2
    error = np.linalg.norm(np.load("out.npy") - exact) / np.linalg.norm(exact)
    assert last["error"] == pytest.approx(error, abs=2e-5) and last["seconds"] > 0
    assert last["objective"] == pytest.approx(48, rel=1e-4) and last["gap"] <= 1e-4


def test_l1_removes_a_line_of_spikes(cli):
    tifffile.imwrite("in.tif", np.uint16([[1000, 1000, 60000, 1000, 1000]] * 3))
    cli(f"denoise in.tif --fidelity l1 -l 1 {TIGHT} -o out.tif")
    assert (tifffile.imread("out.tif") == 1000).all()


def test_sixteen_bit_colour_is_kept(cli):
    pixels = np.uint16([[[1000, 1001, 1002], [9, 65535, 0]]])
    Path("in.png").write_bytes(imagecodecs.png_encode(pixels))
    cli("denoise in.png -l 0 -o out.png")
    assert (imagecodecs.imread("out.png") == pixels).all()


@pytest.mark.parametrize("shape", [(3, 10, 11), (4, 10, 11), (5, 10, 3)])
def test_grey_stacks_stay_grey_pages(cli, shape):
    stack = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    cli("denoise in.tif -l 0 -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert [page.shape for page in file.pages] == [shape[1:]] * shape[0]
        assert (file.asarray() == stack).all()


def test_pages_share_one_lambda(cli):
    stack = np.random.default_rng(0).normal(100, [[[5]], [[6]]], (2, 40, 40)).astype(np.float32)
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    assert cli("denoise in.tif -o out.tif --report report.json").stderr.count("\n") == 1
    first, second = report()
    assert first["lambda"] == second["lambda"] > 0


@pytest.mark.parametrize("lam", ["auto", 1, 500])
def test_a_hidden_pixel_does_not_darken_the_others(cli, lam):
    pixels = np.uint8([[[100, 255], [100, 255], [0, 0]]])
    Image.fromarray(pixels).save("in.png")
    cli(f"denoise in.png -l {lam} -o out.png")
    assert (np.array(Image.open("out.png")) == pixels).all()


def test_an_image_goes_through_a_pipe(cli):
    result = cli("denoise - -o -", stdin=(SAMPLES / "phantom_noisy.png").read_bytes())
    clean = np.array(Image.open(SAMPLES / "phantom.png"), float)
    assert np.std(np.array(Image.open(io.BytesIO(result.stdout_bytes))) - clean) < 5


@pytest.mark.parametrize("name", ["nile.csv", "cat_noisy.png", "ball_noisy.tif"])
def test_plots_are_drawn_and_repeat_exactly(cli, name):
    for plot in ("a.svg", "b.svg"):
        cli(f"denoise {SAMPLES}/{name} -o {name} --plot {plot}")
    assert "removed" in Path("a.svg").read_text()
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()


def test_a_columns_name_stays_text(cli):
    Path("in.csv").write_text("t,=$\\bad{$ [red]\x1b[2J\n1,0\n2,9\n3,1\n")
    result = cli("denoise in.csv -l 1 -o out.csv --plot p.png --segments s.csv")
    assert "\x1b" not in result.stderr and "[red]" in result.stderr
    assert not pd.read_csv("s.csv").column[0].startswith("=")


@pytest.mark.parametrize("marker", [-9999, np.finfo(np.float32).min, 9.96921e36])
def test_an_undeclared_no_data_value_draws_a_warning_whose_advice_works(cli, marker):
    heights = np.random.default_rng(0).normal(300, 5, (20, 20)).astype(np.float32)
    heights[:3] = marker
    tifffile.imwrite("in.tif", heights)
    advice = re.search(r"give (--missing \S+)", cli("denoise in.tif -l 5 -o out.tif").stderr)[1]
    assert "60 missing" in cli(f"denoise in.tif -l 5 -o out.tif {advice}").stderr
    assert (tifffile.imread("out.tif")[:3] == heights[:3]).all()


def test_what_might_surprise_draws_a_warning(cli):
    np.save("columns.npy", np.random.default_rng(0).normal(size=(200, 2)))
    assert "mixes its columns" in cli("denoise columns.npy -l 1 -o out.npy").stderr
    assert "no OME-XML" in cli(f"denoise {SAMPLES}/ball_noisy.tif -l 0 -o out.ome.tif").stderr
    assert "--dtype" in cli(f"denoise {SAMPLES}/nile.csv --dtype uint8").stderr
    Image.open(SAMPLES / "cat.png").save("in.jpg")
    assert "warning" not in cli("denoise in.jpg -l 1 -o out.jpg").stderr
    Path("in.jpg").write_bytes(Path("in.jpg").read_bytes() + b"ftypmp42" * 50)
    assert "after the picture's end" in cli("denoise in.jpg -l 1 -o out.jpg").stderr


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("denoise nile.csv --scale 3 --sigma 9", "--sigma"),
        ("denoise nile.csv --stack volume", "--stack"),
        ("denoise phantom.png -l 1 --color coupled -o out.png", "--color"),
        ("denoise phantom.png -l 1 --keep-format -o out.png", "--keep-format"),
        ("path nile.csv --at 5", "--at"),
    ],
)
def test_a_flag_that_does_nothing_draws_a_warning(cli, line, flag):
    result = cli(line.replace(" ", f" {SAMPLES}/", 1))
    assert re.search(f"warning: .*{flag}", result.stderr)


def test_path_points_from_lambda_to_at(cli):
    assert "--at" in cli(f"path {SAMPLES}/nile.csv --lambda 5", 2).stderr


def test_a_photograph_is_plotted_upright(cli):
    exif = Image.Exif()
    exif[0x0112] = 6
    picture = Image.open(SAMPLES / "cat.png").crop((0, 0, 200, 100))
    picture.save("turned.jpg", exif=exif)
    picture.rotate(-90, expand=True).save("upright.jpg")
    for name in ("turned", "upright"):
        cli(f"denoise {name}.jpg -l 1 -o out.jpg --plot {name}.png")
    assert Image.open("turned.png").size == Image.open("upright.png").size


def test_many_groups_share_one_plot(cli):
    rows = (f"g{row // 5},{row % 3}\n" for row in range(45))
    Path("in.csv").write_text("site,y\n" + "".join(rows))
    assert "warning" not in cli("denoise in.csv --group-by site -l 1 --plot p.svg").stderr
    assert all(f"<!-- g{group} -->" in Path("p.svg").read_text() for group in range(9))


def test_a_zarr_target_may_end_in_a_slash(cli):
    np.save("in.npy", np.eye(4))
    cli("denoise in.npy -l 0 -o out.zarr/")
    cli("denoise out.zarr/ -l 0 -o back.npy")
    assert (np.load("back.npy") == np.eye(4)).all()


BAD_INPUTS = {
    "empty.csv": b"",
    "words.csv": b"name\nada\ngrace\n",
    "infinite.csv": b"1\n2\ninf\n4\n",
    "cut.png": (SAMPLES / "phantom_noisy.png").read_bytes()[:3000],
    "cut.tif": (SAMPLES / "ball_noisy.tif").read_bytes()[:3000],
    "junk.png": bytes(range(256)) * 4,
    "absent.csv": None,
}


@pytest.mark.parametrize("name", BAD_INPUTS)
def test_a_bad_input_gives_one_line_and_spares_the_earlier_output(cli, name):
    if BAD_INPUTS[name] is not None:
        Path(name).write_bytes(BAD_INPUTS[name])
    output = Path("out" + Path(name).suffix)
    output.write_text("earlier")
    before = set(os.listdir())
    message = cli(f"denoise {name} -o {output} --report report.json", status=1).stderr
    assert message.count("\n") == 1 and name in message and "fault in tvcli" not in message
    assert output.read_text() == "earlier" and set(os.listdir()) == before | {"report.json"}
    assert report()[0].keys() == {"input", "error"}


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("in.csv --lambda -1 -o out.csv", 2, "0 or more"),
        ("in.csv --method drect", 2, "did you mean 'direct'"),
        ("in.csv -o nowhere/out.csv", 1, "does not exist"),
        ("in.csv -o out.csv --segments nowhere/s.csv", 1, "does not exist"),
        ("in.csv -o .", 1, "folder"),
        ("in.csv -o in.csv", 1, "never replaces"),
        ("in.csv -o link.csv", 1, "never replaces"),
        ("in.csv -o out.csv --report out.csv", 2, "out.csv"),
        ("in.csv --report -", 2, "standard output"),
        ("in.csv -o out.csv --segments s.npy", 2, "this is a table"),
        ("in.csv -o out.json", 2, ".csv"),
        ("in.csv -o out.pdf", 2, ".csv"),
        ("in.csv -o --refit", 2, "not the flag --refit"),
        ("in.csv out.csv", 2, "put -o before it"),
        ("in.csv -o out.png", 2, "--plot"),
        ("in.csv -o out.csv --plot plot.doc", 2, ".png"),
        ("in.csv -o out.csv --method pdhg --segments s.csv", 2, "flat"),
        (f"{SAMPLES}/camera.png", 2, "-o FILE"),
        (f"{SAMPLES}/camera.png -o out.png --method direct", 2, "pdhg"),
    ],
)
def test_a_bad_command_writes_nothing(cli, line, status, words):
    Path("in.csv").write_text("0\n0\n10\n10\n")
    Path("link.csv").symlink_to("in.csv")
    result = cli(f"denoise {line}", status)
    assert words in result.stderr and result.stdout == ""
    assert sorted(os.listdir()) == ["in.csv", "link.csv"]
    assert Path("in.csv").read_text() == "0\n0\n10\n10\n"


@pytest.mark.parametrize(
    "name", ["signals/well_log.txt", "images/scientific/m51.tif", "images/kodim23.png"]
)
def test_real_files_need_no_options(cli, real_data, name):
    result = cli(f"denoise {real_data / name} -o {Path(name).name} --report report.json")
    (line,) = report()
    assert line["converged"] and line["gap"] <= 1e-4 and 0 < line["lambda"] < 10 * line["sigma"]
    has_hot_pixels = "m51" in name
    assert result.stderr.count("\n") == 1 + has_hot_pixels
    assert ("hot pixels" in result.stderr) == has_hot_pixels


def test_methods_lists_the_registry(cli):
    names = [method.name for method in METHODS]
    assert [entry["name"] for entry in json.loads(cli("methods --json").stdout)] == names
    assert re.findall(r"(?m)^([a-z-]+)  ", cli("methods").stdout) == names
    details = cli("methods multilevel").stdout
    assert "--set cycle" in details and "pdhg" not in details


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        *[(f"{name} --help", {"numpy"}) for name in ("", "denoise", "path", "scales", "compare")],
        (f"denoise {SAMPLES}/phantom_noisy.png -o out.png", {"pandas", "scipy", "matplotlib"}),
        (f"denoise {SAMPLES}/nile.csv", {"pandas", "scipy", "matplotlib", "imagecodecs"}),
    ],
)
def test_a_run_imports_only_what_it_needs(tmp_path, line, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "tvcli", *line.split()]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = {row.split("|")[-1].strip() for row in log.splitlines()}
    assert "click" in imported and not imported & unwanted
