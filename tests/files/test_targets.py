"""What is replaced or removed at a target and beside it, and what never is."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.program import environment, files_in

STEP = np.tile([0.0, 0, 200, 200], (3, 1))
HOLD_A_DRAFT = """
import os, sys
from tvcli.files.target import draft_of
with draft_of(sys.argv[1]) as draft:
    os.makedirs(draft + "/tiles")
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def zarr(cli):
    np.save("in.npy", STEP)
    return pytest.importorskip("zarr")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("target", ["x.zarr", "x.zarr/", "link.zarr"])
def test_a_group_is_never_replaced(cli, zarr, version, target):
    zarr.open_group("x.zarr", zarr_format=version).create_array("0", data=STEP)
    os.symlink("x.zarr", "link.zarr")
    before = files_in(".")
    assert "is a Zarr group" in cli(f"denoise in.npy -l 2 -o {target}", 1).stderr
    assert files_in(".") == before


@pytest.mark.parametrize(("version", "separator"), [(2, "."), (2, "/"), (3, "."), (3, "/")])
def test_an_array_is_replaced_only_if_nothing_else_is_in_its_folder(cli, zarr, version, separator):
    keys = {"name": "v2" if version == 2 else "default", "separator": separator}
    zarr.create_array(
        "x.zarr", data=STEP, chunks=(2, 2), zarr_format=version, chunk_key_encoding=keys
    )
    deepest = max((top for top, _, _ in os.walk("x.zarr")), key=len)
    Path(deepest, "notes.txt").write_text("mine")
    before = files_in(".")
    assert "notes.txt" in cli("denoise in.npy -l 2 -o x.zarr", 1).stderr
    assert files_in(".") == before
    Path(deepest, "notes.txt").unlink()
    cli("denoise in.npy -l 2 -o x.zarr")
    assert zarr.open_array("x.zarr")[0, 0] == pytest.approx(1, abs=0.3)


def test_an_array_of_a_group_comes_out_as_zarr(cli, zarr):
    zarr.open_group("g.zarr").create_array("s0.5", data=STEP)
    cli("denoise g.zarr/s0.5 -l 2 --out-dir out")
    cli("compare g.zarr/s0.5/ -l 2 -m pdhg --save-dir out")
    for name in ("s0.5.zarr", "s0.5-pdhg.zarr"):
        assert zarr.open_array(f"out/{name}")[0, 0] == pytest.approx(1, abs=0.3)


def test_the_next_run_removes_a_killed_runs_scratch_but_not_a_live_ones(cli):
    def hidden():
        return {name for name in os.listdir() if name.startswith(".")}

    def hold(target):
        command = [sys.executable, "-c", HOLD_A_DRAFT, target]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = subprocess.Popen(command, env=environment(), **pipes)
        process.stdout.readline()
        return process

    Path("in.csv").write_text("0\n0\n9\n9\n")
    Path(".out.csv.mine.part").touch()
    with hold("out.csv") as live:
        spared = hidden()
        with hold("out.csv") as killed:
            killed.send_signal(signal.SIGKILL)
        assert hidden() > spared
        cli("path in.csv -o out.csv")
        assert hidden() == spared
        live.kill()
    cli("path in.csv -o out.csv")
    assert hidden() == {".out.csv.mine.part"}
