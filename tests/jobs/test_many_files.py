import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

from tests.program import files_in, noisy_png, report_lines, run
from tvcli.cli.flags.values import SIZE
from tvcli.cli.main import tvcli as main
from tvcli.errors import OutputError
from tvcli.files.target import check_writable, draft_of

STEP = "v\n0\n0\n10\n10\n"
IMAGES = ["a.png", "b.png", "sub/c.png"]


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(IMAGES):
        noisy_png(f"in/{name}", seed, sigma=6 * (seed + 1))


def tvcli(line, **variables):
    return CliRunner().invoke(
        main, shlex.split(line), env={"TVCLI_JOBS": "1", **variables}, catch_exceptions=False
    )


def age(*names):
    for name in names:
        os.utime(name, (1, 1))


def test_a_tree_is_mirrored_and_equals_single_runs_whatever_the_jobs():
    assert run("denoise", "in", "-r", "--out-dir", "new/out", "-j", 2).returncode == 0
    outputs = files_in("new/out")
    assert sorted(outputs) == IMAGES
    for name in IMAGES:
        tvcli(f"denoise in/{name} -o one.png")
        assert Path("one.png").read_bytes() == outputs[name]


def test_unrelated_files_are_counted_and_hidden_ones_ignored():
    Path("in/notes.txt").write_text("Taken on 3 May 2020.\nThe lens was dirty.\n")
    Path("in/README.md").write_text("# Pictures\n")
    Path("in/values.txt").write_text(STEP)
    os.mkfifo("in/pipe.csv")
    noisy_png("in/.hidden.png")
    noisy_png("in/moving.gif")
    result = tvcli("denoise in --out-dir out")
    assert sorted(files_in("out")) == ["a.png", "b.png", "moving.png", "values.txt"]
    assert "4 done, 3 unrelated files skipped" in result.stderr


@pytest.mark.parametrize(
    ("patterns", "taken"),
    [
        ("--glob '[ac].png'", ["a.png", "sub/c.png"]),
        ("--glob 'sub/*'", ["sub/c.png"]),
        ("--glob '**/*.png'", IMAGES),
        ("--glob '*.log' --glob 'b*'", ["b.png", "x.log"]),
    ],
)
def test_glob(patterns, taken):
    for name in ("x.log", "b.md"):
        Path("in", name).write_text(STEP)
    assert tvcli(f"denoise in -r {patterns} --out-dir out").exit_code == 0
    assert sorted(files_in("out")) == taken


def test_output_folders_inside_the_input_are_never_read():
    for _ in range(2):
        result = tvcli("denoise in -r --out-dir in/out --history 'in/log/{name}.csv'")
        assert "3 done;" in result.stderr
    assert sorted(files_in("in/log")) == ["a.csv", "b.csv", "sub/c.csv"]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("in/a.png other/a.png --out-dir out", 2, "in/a.png and other/a.png would both"),
        ("in/a.png other/a.gif --out-dir out", 2, "would both"),
        ("in other --out-dir out", 2, "would both"),
        ("in --out-dir out --report out/a.png", 2, "two outputs"),
        ("in --out-dir in", 1, "is an input"),
        ("in --out-dir link", 1, "is an input"),
        ("in/a.png in/b.png -o 'x/{name}.png' --report in/b.png", 1, "is an input"),
        ("in/b.png other/a.png --out-dir out --blur in/a.png --report in/a.png", 1, "is an input"),
        ("in", 2, "--out-dir"),
        ("in -o x.png", 2, "--out-dir"),
        ("in -o x.png --out-dir out", 2, "only one"),
        ("in --out-dir out --plot p.png", 2, "{name}"),
        ("in --out-dir out --plot '{name}.doc'", 2, "must end in"),
        ("in/a.png - --out-dir out", 2, "standard input"),
        ("in --out-dir out --glob '*.tif'", 1, "no files"),
        ("in --out-dir other/a.png", 1, "cannot create"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(line, status, words):
    noisy_png("other/a.png")
    if "gif" in line:
        noisy_png("other/a.gif")
    os.symlink("in", "link")
    before = files_in(".")
    result = tvcli(f"denoise {line}")
    assert (result.exit_code, files_in(".")) == (status, before)
    assert words in result.stderr and result.stderr.count("\n") == 1


def test_a_bad_file_fails_alone_and_the_report_keeps_input_order():
    Path("in/ab.png").write_bytes(Path("in/a.png").read_bytes()[:99])
    result = run("denoise", "in", "gone.png", "-r", "--out-dir", "out", "--report", "r", "-j", 2)
    assert result.returncode == 1 and "error: in/ab.png:" in result.stderr
    assert sorted(files_in("out")) == IMAGES
    assert [(line["input"], "error" in line) for line in report_lines("r")] == [
        *[("in/a.png", False), ("in/ab.png", True), ("in/b.png", False)],
        *[("in/sub/c.png", False), ("gone.png", True)],
    ]


def test_a_bad_option_is_told_once():
    result = tvcli("denoise in -r --out-dir out --method direct --report r")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert sorted(os.listdir()) == ["in", "out"]


def test_an_option_that_suits_only_some_files_fails_the_others():
    Path("in/z.csv").write_text(STEP)
    result = tvcli("denoise in --out-dir out -l 2 --segments 'steps/{name}.csv'")
    assert result.exit_code == 1 and "in/a.png" in result.stderr and "in/b.png" in result.stderr
    assert np.loadtxt("out/z.csv", skiprows=1).tolist() == [1, 1, 9, 9]
    assert list(files_in("steps")) == ["z.csv"]


def test_strict_leaves_unconverged_files_to_do_again():
    assert tvcli("denoise in --out-dir out -l 20 --max-iter 1 --strict").exit_code == 3
    assert not files_in("out")


def test_update_redoes_only_what_is_stale_and_keeps_the_report():
    line = "denoise in -r --out-dir out --history 'log/{name}.csv' --report r --update"
    tvcli(f"{line} -l 1")
    age("out/b.png")
    os.remove("log/sub/c.csv")
    plan = tvcli(f"{line} --dry-run").stdout.splitlines()
    assert plan == [f"in/{n}.png -> out/{n}.png, log/{n}.csv" for n in ("b", "sub/c")]
    assert "2 done, 1 up to date" in tvcli(f"{line} -l 2").stderr
    assert [line["lambda"] for line in report_lines("r")] == [1, 2, 2]
    before = files_in(".")
    assert tvcli(f"{line} -l 3").stderr.startswith("3 up to date")
    assert files_in(".") == before


@pytest.fixture(params=["attributes", "hidden files"])
def stamps(request, monkeypatch):
    if request.param == "hidden files":
        monkeypatch.delattr(os, "setxattr", raising=False)


@pytest.mark.parametrize("command", ["denoise -l 20", "compare -l 20 -m pdhg", "path --grid 5:9:2"])
def test_a_strict_update_does_not_pass_an_unconverged_output(command, stamps):
    line = f"{command} in --out-dir out --update"
    assert tvcli(f"{line} --max-iter 2").exit_code == 0
    assert tvcli(line).stderr.startswith("2 up to date")
    for _ in range(2):
        assert tvcli(f"{line} --max-iter 2 --strict").exit_code == 3
    assert "2 done;" in tvcli(f"{line} --strict").stderr
    assert tvcli(f"{line} --strict").stderr.startswith("2 up to date")
    assert len(os.listdir("out")) == 2


@pytest.mark.parametrize("first", ["", "--report r", "--report other"])
def test_the_report_covers_every_input_after_a_partial_run(first):
    tvcli(f"denoise in/a.png --out-dir out -l 1 {first}")
    result = tvcli("denoise in --out-dir out -l 2 --update --report r")
    is_kept = first == "--report r"
    assert ("1 up to date" in result.stderr) == is_kept
    lines = [(line["input"], line["lambda"]) for line in report_lines("r")]
    assert lines == [("in/a.png", 1 if is_kept else 2), ("in/b.png", 2)]


def test_a_report_older_than_an_output_is_not_believed():
    tvcli("denoise in --out-dir out -l 1 --report r")
    age("r")
    tvcli("denoise in --out-dir out -l 2 --update --report r")
    assert [line["lambda"] for line in report_lines("r")] == [2, 2]


def test_a_file_under_the_journals_name_is_spared():
    Path(".r.journal").write_text("Dear diary")
    tvcli("denoise in --out-dir out -l 1 --report r")
    assert Path(".r.journal").read_text() == "Dear diary" and len(report_lines("r")) == 2


def test_same_lambda_stays_one_when_an_input_is_added(stamps):
    def outputs(folder):
        return {name: content for name, content in files_in(folder).items() if name[0] != "."}

    line = "denoise in --same-lambda --update --out-dir"
    tvcli(f"{line} out")
    os.remove("out/b.png")
    assert "1 done, 1 up to date" in tvcli(f"{line} out").stderr
    before = outputs("out")
    noisy_png("in/new.png", 9, sigma=11)
    assert tvcli(f"{line} out --dry-run").stdout.count("->") == 3
    tvcli(f"{line} out")
    tvcli(f"{line} fresh")
    assert outputs("out") == outputs("fresh") and outputs("out")["b.png"] != before["b.png"]
    assert tvcli(f"{line} out").stderr.startswith("3 up to date")


def test_a_dry_run_writes_nothing():
    assert tvcli("denoise in --out-dir out --report r --dry-run").stdout.count("->") == 2
    assert os.listdir() == ["in"]


def test_same_lambda_lies_among_the_files_own_and_survives_a_resume():
    def lambdas(flags):
        tvcli(f"denoise in -r --out-dir out --report r {flags}")
        return [line["lambda"] for line in report_lines("r") if "error" not in line]

    Path("in/0.png").write_bytes(b"\x89PNG")
    own, shared = lambdas(""), lambdas("--same-lambda")
    assert len(set(shared)) == 1 and min(own) < shared[0] < max(own)
    os.remove("out/a.png")
    assert lambdas("--same-lambda --update") == shared


def test_same_lambda_takes_grey_and_colour_together_but_not_signals():
    Image.open("in/b.png").convert("RGB").save("in/0.png")
    assert tvcli("denoise in --out-dir out --report r --same-lambda").exit_code == 0
    assert len({line["lambda"] for line in report_lines("r")}) == 1
    Path("in/z.csv").write_text(STEP)
    assert "one kind" in tvcli("denoise in --out-dir out --same-lambda").stderr


def test_same_lambda_samples_large_files_from_disk(monkeypatch):
    os.mkdir("film")
    for seed in range(2):
        noisy_png("big.png", seed, side=300)
        tifffile.imwrite(f"film/{seed}.tif", np.asarray(Image.open("big.png")), compression="zlib")
    tvcli("denoise film --out-dir out --report whole --same-lambda --tol 0.1")
    monkeypatch.setattr("tvcli.jobs.running.same_lambda._PIXELS_KEPT", 100_000)
    monkeypatch.setattr("tvcli.jobs.job.Job.read", None)
    result = tvcli("denoise film --out-dir out --report r --same-lambda --tol 0.1 --memory 2M")
    assert result.exit_code == 0 and sorted(os.listdir("out")) == ["0.tif", "1.tif"]
    first, second = report_lines("r")
    assert first["tiles"] > 1 and first["lambda"] == second["lambda"]
    assert first["sigma"] == pytest.approx(12, rel=0.05)
    assert first["lambda"] == pytest.approx(report_lines("whole")[0]["lambda"], rel=0.5)


def test_no_more_jobs_run_than_fit_in_memory():
    for name in "ab":
        noisy_png(f"in/{name}.png", side=400)
    refusal = tvcli("denoise in/a.png -o x.png --memory 1M").stderr
    need = re.search(r"needs about (\w+)", refusal)[1]
    words = ["denoise", "in", "--out-dir", "out", "-l", 1, "--memory", need]
    assert run(*words, "-j2").returncode == run(*words).returncode == 0


def test_excels_lock_file_is_no_input():
    noisy_png("open/a.png")
    Path("open/~$book.xlsx").write_bytes(b"\x04user")
    tvcli("denoise open --out-dir out")
    assert os.listdir("out") == ["a.png"]


def test_stores_in_a_batch_are_written_replaced_and_skipped():
    zarr = pytest.importorskip("zarr")
    os.mkdir("stores")
    for name in "ab":
        zarr.create_array(f"stores/{name}.zarr", data=np.tile([0.0, 0, 200, 200], (3, 1)))
    tvcli("denoise stores --out-dir out -l 2")
    age("out/a.zarr")
    assert "1 done, 1 up to date" in tvcli("denoise stores --out-dir out -l 20 --update").stderr
    assert sorted(os.listdir("out")) == ["a.zarr", "b.zarr"]
    corners = [zarr.open_array(f"out/{name}.zarr")[0, 0] for name in "ab"]
    assert corners == pytest.approx([10, 1], abs=0.3)


def test_a_placeholder_in_the_output_changes_the_format():
    tvcli("denoise in -r -o 'out/{name}_tv.tif' -l 0")
    assert np.array_equal(Image.open("out/sub/c_tv.tif"), Image.open("in/sub/c.png"))


@pytest.mark.parametrize("command", ["path", "scales", "compare --methods direct"])
def test_the_other_commands_take_batches(command):
    os.mkdir("tables")
    Path("tables/a.txt").write_text("v\n0\n4\n10\n3\n3\n8\n")
    Path("tables/b.tsv").write_text(STEP)
    assert run(*command.split(), "tables", "--out-dir", "out", "-j", 2).returncode == 0
    assert sorted(files_in("out")) == ["a.csv", "b.csv"]
    alone = tvcli(f"{command} tables/a.txt").stdout.splitlines()
    batched = Path("out/a.csv").read_text().splitlines()
    assert [row.split(",")[:2] for row in batched] == [row.split(",")[:2] for row in alone]


def test_saved_comparisons_mirror_folders_and_never_replace_each_other():
    noisy_png("in/sub/a.png")
    flags = "--methods pdhg -l 5 --save-dir kept"
    result = tvcli(f"compare in/a.png in/sub/a.png -o '{{name}}.csv' {flags}")
    assert "would both" in result.stderr and not files_in("kept")
    assert tvcli(f"compare in -r --glob a.png --out-dir out {flags}").exit_code == 0
    assert sorted(files_in("kept")) == ["a-pdhg.png", "sub/a-pdhg.png"]


@pytest.mark.parametrize(
    ("flags", "variables", "expected"),
    [
        ("", {"LAMBDA": "2", "COLUMN": "mean temp"}, {"lambda": 2, "column": "mean temp"}),
        ("-l 1", {"LAMBDA": "2", "COLUMN": "mean temp;rain"}, {"lambda": 1, "column": "rain"}),
        ("-l 1 -c rain", {"ALL_COLUMNS": "1", "RULE": "steps", "SCALE": "2"}, {"lambda": 1}),
        ("--scale 1 -c rain", {"LAMBDA": "2", "FIDELITY": "l2", "REFIT": "1"}, {"method": "ht"}),
        ("--rule steps -c rain", {"FIDELITY": "l1"}, {"method": "direct"}),
        ("--fidelity l1 -c rain", {"SCALE": "6"}, {"lambda": pytest.approx(3, abs=0.01)}),
        ("-l 1 -c 2", {"HEADER": "0", "SKIP_ROWS": "1", "MISSING": "7;8"}, {"missing": 1}),
        ("-l 1 -c 2 -o x.csv", {"OUT_DIR": "out", "QUIET": "true"}, {"column": "rain"}),
    ],
)
def test_variables_set_options_and_yield_to_flags(flags, variables, expected):
    Path("t.csv").write_text("mean temp,rain\n0,1\n0,7\n10,2\n10,3\n")
    variables = {f"TVCLI_{name}": value for name, value in variables.items()}
    result = tvcli(f"denoise t.csv --report r {flags}", **variables)
    assert result.exit_code == 0, result.stderr
    assert (result.stderr == "") == ("TVCLI_QUIET" in variables)
    assert {key: report_lines("r")[-1][key] for key in expected} == expected


def test_a_bad_variable_is_named():
    assert "TVCLI_TOL" in tvcli("denoise in/a.png", TVCLI_TOL="tight").stderr


def test_a_mistyped_command_gets_a_suggestion():
    assert "did you mean 'denoise'?" in tvcli("denoize").stderr


def test_sizes():
    sizes = [SIZE.convert(text, None, None) for text in ("512M", "1.5g", "2 GiB", "2097152")]
    assert sizes == [2**29, 3 * 2**29, 2**31, 2**21]
    for text in ("512", "0M", "1.2.3G", "-1G", "lots"):
        assert tvcli(f"denoise in --memory={text}").stderr.count("such as 512M") == 1


def make_store(path, content):
    os.mkdir(path)
    Path(path, "zarr.json").write_text(content)


def test_a_store_is_one_input_and_cannot_be_written_into():
    make_store("in/v.zarr", "{}")
    noisy_png("in/v.zarr/chunk.png")
    for given in ("in -r --glob '[v]*'", "in/v.zarr/"):
        assert tvcli(f"denoise {given} --out-dir o --dry-run").stdout.endswith(" -> o/v.zarr\n")
    assert "inside an input" in tvcli("denoise in/v.zarr -o in/v.zarr/x.npy").stderr
    assert "holds an input" in tvcli("denoise in/v.zarr/chunk.png -o in/v.zarr").stderr


def test_a_store_replaces_only_a_store():
    make_store("out.zarr", "old")
    with pytest.raises(OutputError), draft_of("out.zarr") as draft:
        make_store(draft, "half")
        raise OSError("the disk is full")
    assert files_in("out.zarr") == {"zarr.json": b"old"}
    with draft_of("out.zarr") as draft:
        make_store(draft, "new")
    assert files_in("out.zarr") == {"zarr.json": b"new"}
    assert sorted(os.listdir()) == ["in", "out.zarr"]

    os.rename("in", "in.zarr")
    with pytest.raises(OutputError, match="not a Zarr store"):
        check_writable("in.zarr")
    with pytest.raises(OutputError, match="not a Zarr store"), draft_of("in.zarr") as draft:
        make_store(draft, "new")
    assert sorted(files_in("in.zarr")) == IMAGES
