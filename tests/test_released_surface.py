"""What version 0.1.0 offers, which every later version keeps. It may add to these lists.

It reaches tvcli only as users do: by `python -m tvcli`, and by `import tvcli`.
"""

import csv
import inspect
import io
import json
import re
import runpy
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tvcli

SOLVING = "denoise path scales compare"
# For each set of commands: flags, each with its short form. The variable is TVCLI_ and the name.
FLAGS = {
    SOLVING: """
        -o/--output -c/--column --plot --report -q/--quiet --out-dir -r/--recursive --glob
        -j/--jobs --update --dry-run --cluster --fidelity --tv --color --spacing --blur --beta
        --huber --p --boundary -m/--method --set --tol --max-iter --timeout --threads --strict
        --all-columns --missing --rows --time --weights --group-by --delimiter --decimal --encoding
        --skip-rows --header --no-header --sheet --as --stack --max-samples --max-pixels
        --max-line-length -h/--help""",
    "denoise path compare": "--rule --sigma --n-segments",
    "denoise compare": "-l/--lambda --same-lambda --scale --history",
    "denoise": "--memory --refit --append --fill --segments --keep-format --dtype",
    "path scales": "--at --solutions --bands --grid",
    "path": "--merges",
    "compare": "--methods --truth --add-noise --seed --save-dir --data-range --truth-column",
    "methods": "--json -h/--help",
}
SWITCHES = """
    --quiet --recursive --update --dry-run --strict --all-columns --header --no-header --same-lambda
    --refit --append --fill --keep-format --json --help"""
CHOICES = {
    "--fidelity": "l2 l1",
    "--tv": "isotropic anisotropic",
    "--color": "opponent coupled separate",
    "--boundary": "free fixed",
    "--decimal": ". ,",
    "--as": "image",
    "--stack": "volume slices",
    "--rule": "sure discrepancy steps",
    "--dtype": "uint8 uint16 uint32 uint64 int8 int16 int32 int64 float16 float32 float64",
}
STATED_DEFAULTS = {
    "--lambda": "auto",
    "--tv": "isotropic",
    "--tol": "0.0001",
    "--max-samples": "150000000",
    "--max-pixels": "2147483648",
    "--max-line-length": "268435456",
}
# Flags that take any text: a command line, and a value that changes what it prints.
FREE_TEXT = {
    "column": ("denoise t.csv -l 1", "w"),
    "group-by": ("denoise t.csv -l 1 -c v", "g"),
    "missing": ("denoise t.csv -l 1 -c v", "10"),
    "cluster": ("denoise t.csv -l 1 -c v", "local"),  # refused, for want of -o
    **dict.fromkeys(
        ("encoding", "delimiter", "time", "weights", "blur", "sheet", "plot"),
        ("denoise t.csv -l 1 -c v", "nonsense"),
    ),
    "out-dir": ("denoise t.csv --dry-run", "out"),
    "glob": ("denoise . --dry-run --out-dir out", "*.tif"),
    "truth": ("compare t.csv --dry-run -o x.csv", "x.csv"),
    "truth-column": ("compare t.csv --dry-run", "w"),
    "save-dir": ("compare t.csv -c v -m direct -o x.csv", "t.csv"),
}
PREFER = {"prefer": ("up", "up down")}
LOCAL = {"local-solver": ("newton", "newton richardson"), "smoothing": (None, "")}
CYCLES = {"cycle": ("v", "v w reordered"), "sweeps": (1, "")}
# Each method's `--set` keys, with their defaults and choices.
METHODS = {
    "direct": {},
    "marching": {},
    "ht": PREFER,
    "ht-descent": {},
    "ht-concave": PREFER,
    "pdhg": {},
    "admm": {},
    "primal-dual-newton": {},
    "lagged-diffusivity": {},
    "chambolle": {},
    "continuation": {
        "lambdas": ([], ""),
        "betas": ([], ""),
        "order": ("lambda-first", "lambda-first beta-first"),
    },
    "newton": {"line-search": ("on", "on off")},
    "marquina-osher": {"cfl": (0.95, "")},
    "time-marching": {"cfl": (0.95, "")},
    "steepest-descent": {},
    "multilevel": {**CYCLES, **LOCAL, "flatness": ([0.01, 0.001, 0.0001, 1e-08], "")},
    "multilevel-standard": {**CYCLES, **LOCAL},
    "coordinate-descent": LOCAL,
}

MODEL = {
    **dict.fromkeys(("fidelity", "color", "spacing", "beta", "huber", "p", "weights", "blur")),
    "channel_axis": None,
    "tv": "isotropic",
    "boundary": "free",
    "tol": 1e-4,
    **dict.fromkeys(("max_iter", "timeout", "threads", "settings", "progress")),
}
AUTOMATIC = {"sigma": None, "rule": "sure"}
STRENGTH = {"lam": "auto", "scale": None, "n_segments": None, **AUTOMATIC}
KEYWORDS = {
    "denoise": {**STRENGTH, "method": "auto", "refit": False, "fill": False, "history": False},
    "path": {**AUTOMATIC, "method": "auto", "grid": None},
    "scales": {"method": "auto", "grid": None},
    "compare": {**STRENGTH, "seed": 0}
    | dict.fromkeys(("methods", "truth", "add_noise", "data_range")),
}
ATTRIBUTES = {
    "Result": """values lam sigma beta method status converged objective gap residual rms_error
        iterations seconds history""",
    "Path": """lambdas segments tv misfit sampled method status converged gap residual lam sigma at
        bands merges lambda_for_segments to_frame""",
    "Signature": "scales drop peaks last_scale path spectrum at bands to_frame",
    "Comparison": "runs reference lam sigma data_range data to_frame",
}

STANDINGS = "method,status,iterations,seconds,objective,excess,error"
HISTORY = "method,iteration,seconds,objective,gap,excess,error"
COLUMNS = {
    "denoise -l 1 -o x.csv": "year,v,w,g",
    "denoise -l 1 --append -o x.csv": "year,v,w,g,v_tv",
    "denoise -l 1 --segments x.csv": "column,start,end,length,value,mean,start_time,end_time",
    "denoise -l 1 --group-by g --segments x.csv": "column,group,start,end,length,value,mean",
    "denoise -l 1 -m pdhg --history x.csv": HISTORY,
    "path -o x.csv": "lambda,segments,tv,misfit",
    "path -c w --group-by g -o x.csv": "column,group,lambda,segments,tv,misfit",
    "path --at 1,2.5 --solutions x.csv": "time,lambda_1,lambda_2.5",
    "path --at 1,2 --bands x.csv": "time,band_0_1,band_1_2,band_2_inf",
    "path --merges x.csv": "start,lambda,jump,start_time",
    "scales -o x.csv": "scale,lambda,tv,misfit,drop",
    "scales --at 1 --solutions x.csv": "time,scale_1",
    "scales --at 1 --bands x.csv": "time,band_0_1,band_1_inf",
    "compare -l 1 -m direct -o x.csv": STANDINGS,
    "compare -l 1 -m direct --add-noise 1 -o x.csv": f"{STANDINGS},psnr,ssim",
    "compare -l 1 -m pdhg --history x.csv": HISTORY,
}
EVERY_REPORT = """input column shape missing method lambda sigma beta objective gap residual
    rms_error status converged iterations seconds"""
REPORT_KEYS = {
    "denoise t.csv -c v -l 1 --group-by g": "group",
    "denoise pages.npy -l 1 --stack slices -o x.npy": "part",
    "denoise large.npy -l 1 --memory 1M -o x.npy": "tiles",
    "path t.csv -c v": "rows sampled at",
    "scales t.csv -c v": """rows sampled last_scale step unit
        peaks.scale peaks.strength peaks.low peaks.high peaks.size""",
    "compare t.csv -c v -l 1 -m pdhg --add-noise 1": """data_range
        reference.method reference.status reference.beta reference.objective reference.gap
        reference.residual methods.method methods.status methods.iterations methods.seconds
        methods.objective methods.excess methods.error methods.psnr methods.ssim""",
}

SIGNAL = [0, 4, 10, 3, 3, 8]
TABLE = "year,v,w,g\n2001,0,1,a\n2002,4,1,a\n2003,10,2,a\n2004,3,1,b\n2005,3,1,b\n2006,8,4,b\n"
SIGNAL_VALUES = {
    "-l 1": [1, 4, 8, 4, 4, 7],
    "-l 3 --refit": [0, 4, 6, 6, 6, 6],
    "-l 1 --weights w": [1, 4, 9, 4, 4, 7.75],
    "-l 1 --group-by g": [1, 4, 9, 3.5, 3.5, 7],
    "-l 1 --missing 4 --fill": [1, 1, 8, 4, 4, 7],
    "-l 1.2 --fidelity l1": [4, 4, 4, 4, 4, 4],
    "-l 1.2 --boundary fixed": [0, 4, 4, 4, 4, 8],
    "-l 2 --p 0.5": [3, 3, 3, 3, 3, 8],
    "--scale 1": [0, 4, 4, 3, 3, 8],
    "-l 1 --beta 1 --tol 1e-10": [0.951, 4.02, 8.058, 3.965, 3.958, 7.049],
    "-l 1 --huber 5 --tol 1e-10": [0.69, 4.139, 8.286, 3.86, 3.736, 7.289],
    "-l 1 --blur gaussian:0.5 --tol 1e-9": [0.723, 4.177, 8.092, 3.977, 3.977, 7.053],
}
PICTURE = np.array([[10, 20, 200], [30, 90, 220], [15, 210, 180]], np.uint8)
# The first three samples of the middle row or slice.
PICTURE_VALUES = {
    "grey.png -l 20": [35.22, 91.3, 185.74],
    "grey.png -l 20 --tv anisotropic": [38.33, 90, 182.5],
    "grey.png -l 20 --spacing 2,1": [40.7, 90.53, 187],
    "rgb.png -l 20": [28.75, 43.59, 29.96],
    "rgb.png -l 20 --color coupled": [34.25, 39.38, 34.66],
    "rgb.png -l 20 --color separate": [35.22, 35.22, 44.08],
    "volume.npy -l 20": [36.54, 38.64, 47.44],
    "volume.npy -l 20 --stack slices": [47.93, 43.76, 48.12],
}


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """`python -m tvcli`, run in this process. It gives its `out` and `err`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # or tvcli would set it for good
    # As under nohup, so that tvcli leaves the signals to pytest.
    monkeypatch.setattr(signal, "getsignal", lambda number: signal.SIG_IGN)
    Path("t.csv").write_text(TABLE)

    def run(line, status=0, **variables):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ending:
            patch.setattr(sys, "argv", ["tvcli", *shlex.split(line)])
            for name, value in variables.items():
                patch.setenv(name, value)
            runpy.run_module("tvcli", run_name="__main__")
        said = capfd.readouterr()
        assert status in (None, ending.value.code or 0), said.err
        return said

    return run


def flags_of(name):
    listed = (flags for commands, flags in FLAGS.items() if name in commands.split())
    return [flag.split("/") for flags in listed for flag in flags.split()]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("name", [*SOLVING.split(), "methods"])
def test_flags_and_their_short_forms(command, name):
    for *short, flag in flags_of(name):
        for spelling in (*short, flag):
            if flag not in SWITCHES.split():
                assert "requires an argument" in command(f"{name} {spelling}", 2).err, spelling
        if flag in SWITCHES.split():
            assert "does not take a value" in command(f"{name} {flag}=x", 2).err, flag
        if short:
            assert f"{short[0]}, {flag}" in command(f"{name} --help").out


@pytest.mark.parametrize("name", SOLVING.split())
def test_choices(command, name):
    for flag in CHOICES.keys() & {flag for *_, flag in flags_of(name)}:
        for choice in CHOICES[flag].split():
            command(f"{name} t.csv {flag} {choice} --dry-run")
        command(f"{name} t.csv {flag} nonsense --dry-run", 2)


def test_defaults(command):
    text = " ".join(command("denoise --help").out.split())
    for flag, default in STATED_DEFAULTS.items():
        assert re.search(rf"{flag} \S+ [^\[]*\[default: {default}\]", text), flag
    line = "denoise t.csv -c v"
    spelt_out = "--lambda auto --rule sure --fidelity l2 --boundary free --method auto"
    assert command(line).out == command(f"{line} {spelt_out}").out
    line = "compare t.csv -c v -l 1 -m direct --add-noise 1"
    unseeded, seeded = (rows_of(command(f"{line} {seed}").out)[0] for seed in ("", "--seed 0"))
    assert unseeded["psnr"] == seeded["psnr"]


@pytest.mark.parametrize("name", SOLVING.split())
def test_each_flag_has_its_variable(command, name):
    """Each is shown to be read by a value that it refuses."""
    outputs = "--output --report --history --segments --solutions --bands --merges"
    for *_, flag in flags_of(name):
        variable = "TVCLI_" + flag[2:].upper().replace("-", "_")
        if flag in outputs.split():
            assert "is an input" in command(f"{name} t.csv", 1, **{variable: "t.csv"}).err
        elif flag[2:] not in (*FREE_TEXT, "no-header", "help"):
            assert variable in command(f"{name} t.csv", 2, **{variable: "nonsense"}).err


@pytest.mark.parametrize("flag", FREE_TEXT)
def test_a_variable_of_free_text_does_what_its_flag_does(command, flag):
    line, value = FREE_TEXT[flag]

    def outcome(more="", **variables):
        return command(f"{line} -q {more}", None, **variables)

    variable = "TVCLI_" + flag.upper().replace("-", "_")
    assert outcome(**{variable: value}) == outcome(f"--{flag} '{value}'") != outcome()


def test_other_variables(command):
    assert json.loads(command("methods", TVCLI_JSON="1").out)
    assert command("path t.csv", TVCLI_COLUMN="v;w").out == command("path t.csv -c v -c w").out


def test_version_and_commands(command):
    assert command("--version").out.split() == ["tvcli", tvcli.__version__]
    for name in (*SOLVING.split(), "methods"):
        assert f"\n  {name} " in command("-h").out


def test_methods_and_their_settings(command):
    listed = {method["name"]: method for method in json.loads(command("methods --json").out)}
    for name, settings in METHODS.items():
        assert listed[name].keys() >= {"source", "summary", "accepts", "max_iter", "settings"}
        offered = {setting["name"]: setting for setting in listed[name]["settings"]}
        for key, (default, choices) in settings.items():
            assert offered[key]["default"] == default
            assert set(offered[key]["choices"]) >= set(choices.split())
        assert name in command(f"methods {name}").out


@pytest.mark.parametrize(("line", "columns"), COLUMNS.items())
def test_columns(command, line, columns):
    command(f"{line} t.csv -c v")
    header, expected = Path("x.csv").read_text().splitlines()[0].split(","), columns.split(",")
    assert header[: len(expected)] == expected


@pytest.mark.parametrize(("line", "keys"), REPORT_KEYS.items())
def test_report_keys(command, line, keys):
    np.save("pages.npy", [PICTURE, PICTURE])
    np.save("large.npy", np.tile(PICTURE, (50, 50)))
    command(f"{line} --report r")
    report = json.loads(Path("r").read_text().splitlines()[0])
    for key in (*EVERY_REPORT.split(), *keys.split()):
        outer, _, inner = key.partition(".")
        assert outer in report
        assert not inner or inner in np.ravel(report[outer])[0]


def test_exit_statuses(command):
    command("denoise gone.csv --report r", 1)
    assert json.loads(Path("r").read_text()).keys() >= {"input", "error"}
    command("denoise t.csv --lambda -1", 2)
    for line in ("denoise -l 3", "compare -l 3", "path --grid 3:4:2", "scales --grid 1:2:2"):
        line += " t.csv -c v -m pdhg --max-iter 1"
        command(line, 0)
        command(f"{line} --strict", 3)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGPIPE])
def test_a_signal_is_the_exit_status(tmp_path, number):
    """Which a shell shows as 130, 143 and 141."""
    np.savetxt(tmp_path / "long.csv", np.arange(50_000) % 7)
    words = [sys.executable, "-m", "tvcli", "denoise", tmp_path / "long.csv", "-l", "0.1"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.read(1)  # it now waits for the pipe to be read
        if number == signal.SIGPIPE:
            process.stdout.close()
        else:
            process.send_signal(number)
        assert process.wait(60) in (-number, 128 + number)


@pytest.mark.parametrize(("flags", "expected"), SIGNAL_VALUES.items())
def test_values_of_a_signal(command, flags, expected):
    rows = rows_of(command(f"denoise t.csv -c v {flags}").out)
    assert [float(row["v"]) for row in rows] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("flags", "expected"), PICTURE_VALUES.items())
def test_values_of_a_picture(command, flags, expected):
    Image.fromarray(PICTURE).save("grey.png")
    Image.fromarray(np.dstack([PICTURE, PICTURE.T, PICTURE[::-1]])).save("rgb.png")
    np.save("volume.npy", np.dstack([PICTURE, PICTURE.T, PICTURE[::-1]]))
    command(f"denoise {flags} --tol 1e-10 --dtype float64 -o x.npy")
    np.testing.assert_allclose(np.load("x.npy")[1].ravel()[:3], expected, atol=0.02)


def test_a_picture_comes_back_at_its_depth(command):
    Image.fromarray(PICTURE).save("grey.png")
    command("denoise grey.png -l 20 --tol 1e-10 -o x.png")
    written = np.asarray(Image.open("x.png"))
    assert (written.dtype, written.tolist()) == (
        np.uint8,
        [[35, 35, 186], [35, 91, 186], [35, 186, 186]],
    )


def test_values_of_the_other_commands(command):
    def column(line, name):
        return [float(row[name]) for row in rows_of(command(f"{line} t.csv -c v").out)]

    assert column("path", "lambda") == pytest.approx([0, 7 / 3, 8 / 3, 4, 16 / 3])
    assert column("path", "segments") == [5, 4, 3, 2, 1]
    assert (column("scales", "scale"), column("scales", "drop")) == ([0, 1, 2], [0, 12, 10])
    assert column("compare -l 1 -m direct", "objective") == pytest.approx([18])


@pytest.mark.parametrize("name", KEYWORDS)
def test_keywords_and_their_defaults(name):
    function, keywords = getattr(tvcli, name), {**MODEL, **KEYWORDS[name]}
    parameters = inspect.signature(function).parameters
    for keyword in keywords.keys() & parameters.keys():
        assert parameters[keyword].default == keywords[keyword], keyword
    quick = {"methods": "direct"} if name == "compare" else {}
    spelt_out, plain = function(array=SIGNAL, **keywords | quick), function(SIGNAL, **quick)
    outcome = {"denoise": "values", "path": "lambdas", "scales": "drop", "compare": "lam"}[name]
    np.testing.assert_array_equal(getattr(spelt_out, outcome), getattr(plain, outcome))


def test_results():
    results = {
        "Result": tvcli.denoise(SIGNAL, 1),
        "Path": tvcli.path(SIGNAL),
        "Signature": tvcli.scales(SIGNAL),
        "Comparison": tvcli.compare(SIGNAL, 1, methods=["direct"]),
    }
    for kind, result in results.items():
        assert isinstance(result, getattr(tvcli, kind))
        assert [name for name in ATTRIBUTES[kind].split() if not hasattr(result, name)] == []
    result, path, signature, comparison = results.values()
    assert (result.values.dtype, result.status, result.method) == (np.float64, "exact", "direct")
    for values in (result.values, path.at(lam=1), comparison["direct"].result.values):
        assert values == pytest.approx([1, 4, 8, 4, 4, 7])
    for bands in (path.bands(lambdas=[1]), signature.bands(scales=[1])):
        assert np.sum(bands, axis=0) == pytest.approx(SIGNAL)
    assert len(set(path.at(path.lambda_for_segments(2)))) == 2
    assert signature.at(scale=1) == pytest.approx(tvcli.denoise(SIGNAL, scale=1).values)
    assert set(path.merges()) >= {"start", "lambda", "jump"}
    assert all(hasattr(signature.peaks[0], name) for name in ("scale", "strength", "low", "high"))
    assert all(hasattr(comparison.runs[0], name) for name in f"{STANDINGS},psnr,ssim".split(","))
    for table, line in (
        (path, "path"),
        (signature, "scales"),
        (comparison, "compare -l 1 -m direct"),
    ):
        assert ",".join(table.to_frame()).startswith(COLUMNS[f"{line} -o x.csv"])


def test_errors_and_warnings():
    for error, array, lam in ((tvcli.UsageError, SIGNAL, -1), (tvcli.InputError, [], 1)):
        assert issubclass(error, tvcli.TvcliError) and issubclass(error, ValueError)
        with pytest.raises(error):
            tvcli.denoise(array, lam)
    with pytest.warns(tvcli.TvcliWarning):
        result = tvcli.denoise(SIGNAL, 3, method="pdhg", max_iter=1)
    assert (result.status, result.converged) == ("max-iter", False)
