"""Signals, pipes, full disks and make."""

import os
import re
import resource
import shlex
import shutil
import signal
import stat
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.program import (
    ROOT,
    TVCLI,
    environment,
    files_in,
    noisy_png,
    report_lines,
    run,
    start,
    wait_for,
)

NILE = ROOT / "sample_data" / "nile.csv"
# It holds a draft open inside a library call that never returns to Python.
STUCK_WRITER = """
import hashlib
from tvcli.stopping import stop_on_signals
from tvcli.files.target import open_target
stop_on_signals()
with open_target("out.csv") as stream:
    print(flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
"""
# The stand-by thread starts the clean-up, and needs a lock that the main thread holds.
LOCK_HOLDER = """
import hashlib, threading
from tvcli.stopping import on_stop, stop_on_signals
stop_on_signals()
lock = threading.RLock()
with on_stop(lock.acquire), lock:
    print(flush=True)
    while True:
        hashlib.pbkdf2_hmac("sha256", b"", b"", 300_000)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def started():
    """As `start`, in a terminal's manner: its own process group, and Ctrl-C not ignored."""
    processes = []

    def begin(*words, **options):
        def listen():
            signal.signal(signal.SIGINT, signal.SIG_DFL)

        processes.append(start(*words, process_group=0, preexec_fn=listen, **options))
        return processes[-1]

    yield begin
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def stuck_batch(started):
    """Two files are done, and both workers wait on pipes that nobody writes."""
    for name in "abe":
        noisy_png(f"{name}.png")
    for name in "cd":
        os.mkfifo(f"{name}.png")
    words = ["denoise", *(f"{name}.png" for name in "abcde"), "--out-dir=out", "--report=r", "-j2"]
    process = started(*words)
    assert all("converged" in process.stderr.readline() for _ in range(2))
    pipes = [open(f"{name}.png", "wb") for name in "cd"]  # noqa: SIM115
    yield process, psutil.Process(process.pid).children(), words
    for pipe in pipes:
        pipe.close()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_inside_a_long_call_leaves_the_earlier_output(started, number):
    Path("out.csv").write_text("earlier")
    process = started(program=[sys.executable, "-c", STUCK_WRITER])
    process.stdout.readline()
    busy = psutil.Process(process.pid)
    before = busy.cpu_times().user
    wait_for(lambda: busy.cpu_times().user > before + 0.03)
    process.send_signal(number)
    assert process.communicate(timeout=30) == ("", "") and process.returncode == -number
    assert Path("out.csv").read_text() == "earlier"
    assert number == signal.SIGKILL or os.listdir() == ["out.csv"]


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_during_imports_is_quiet(started, module):
    Path(f"{module}.py").write_text("import time; print(flush=True); time.sleep(600)")
    process = started("denoise", NILE)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=30) == ("", "") and process.returncode == -signal.SIGINT


def test_a_signal_is_not_held_up_by_a_lock_that_the_main_thread_has(started):
    process = started(program=[sys.executable, "-c", LOCK_HOLDER])
    process.stdout.readline()
    process.terminate()
    assert process.wait(30) == -signal.SIGTERM


def test_ctrl_c_inside_a_kernel_is_quiet(started):
    noisy_png("a.png", side=700)
    process = started("denoise", "a.png", "-o", "b.png", "-l", 900, "--tol", 1e-15, "--threads=1")
    wait_for(lambda: psutil.Process(process.pid).cpu_times().user > 0.8)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=30) == ("", "") and process.returncode == -signal.SIGINT
    assert os.listdir() == ["a.png"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_batch_ends_its_workers_and_resumes_with_its_report(stuck_batch, number):
    process, workers, words = stuck_batch
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    assert process.communicate(timeout=30) == ("", "") and process.returncode == -number
    assert len(workers) == 2 and wait_for(lambda: all(map(is_gone, workers)))
    assert sorted(os.listdir("out")) == ["a.png", "b.png"] and not os.path.exists("r")

    for name in ("c.png", "d.png"):
        os.remove(name)
        noisy_png(name)
    assert "3 done, 2 up to date" in run(*words, "--update").stderr
    assert [line["input"] for line in report_lines("r")] == words[1:6]
    assert not [name for name in os.listdir() if name.startswith(".")]


def test_killed_workers_fail_their_own_files_and_are_replaced(stuck_batch):
    process, workers, _ = stuck_batch
    workers[0].kill()
    workers[1].terminate()
    assert "error: c.png: its worker" in process.communicate(timeout=30)[1]
    assert process.returncode == 1
    assert [line["input"] for line in report_lines("r") if "error" in line] == ["c.png", "d.png"]
    assert sorted(os.listdir("out")) == ["a.png", "b.png", "e.png"]


def test_a_write_that_runs_out_of_room_leaves_the_earlier_output():
    noisy_png("a.png", side=64)
    Path("b.png").write_text("earlier")
    before = files_in(".")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    quiet = environment(PYTHONDONTWRITEBYTECODE="1")
    result = run("denoise", "a.png", "-o", "b.png", preexec_fn=limit, env=quiet)
    assert result.returncode == 1 and "cannot write b.png" in result.stderr
    assert files_in(".") == before


@pytest.mark.parametrize("words", [["denoise", NILE], ["methods"]])
def test_a_full_standard_output_is_one_error(words):
    with open("/dev/full", "w") as full:
        result = run(*words, stdout=full)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_head_ends_the_run_quietly(started, unbuffered):
    np.savetxt("long.csv", np.arange(50_000) / 7)
    process = started("denoise", "long.csv", "-l", 0, env=environment(PYTHONUNBUFFERED=unbuffered))
    process.stdout.readline()
    process.stdout.close()
    assert process.stderr.read() == "" and process.wait(30) == -signal.SIGPIPE


def test_pipes_get_what_a_file_gets_and_files_get_ordinary_permissions(started):
    run("denoise", NILE, "-o", "file.csv", umask=0o027)
    assert stat.S_IMODE(os.stat("file.csv").st_mode) == 0o640
    assert run("denoise", NILE, "-o", "/dev/stdout").stdout == Path("file.csv").read_text()
    os.mkfifo("pipe")
    process = started("denoise", NILE, "-o", "pipe")
    assert Path("pipe").read_text() == Path("file.csv").read_text()
    assert process.wait(30) == 0 and Path("pipe").is_fifo()


def test_a_file_on_standard_input_is_not_replaced():
    shutil.copy(NILE, "a.csv")
    with open("a.csv") as table:
        assert "is an input" in run("denoise", "-", "-o", "a.csv", stdin=table).stderr


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_one_bar_and_colour_unless_refused(no_color):
    noisy_png("a.png")
    ours, theirs = os.openpty()
    variables = environment(NO_COLOR=no_color, TERM="xterm")
    with start("denoise", "a.png", "gone.png", "--out-dir=o", stderr=theirs, env=variables):
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError):
            while chunk := screen.read(4096):
                shown += chunk
    assert b"2/2 files" in shown and b"gone.png: no such file" in shown
    assert bool(re.search(rb"\x1b\[[\d;]*[39]\dm", shown)) == (not no_color)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "rich", "multiprocessing"}),
        (["denoise", "a.png", "-o", "b.png", "-j2"], {"multiprocessing", "distributed", "rich"}),
    ],
)
def test_a_small_run_imports_little(words, unwanted):
    noisy_png("a.png")
    result = run(*words, env=environment(PYTHONPROFILEIMPORTTIME="1"))
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert result.returncode == 0 and "click" in imported and not imported & unwanted


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_manuals_makefile_builds_once():
    manual = (ROOT / "docs" / "batch.md").read_text()
    Path("Makefile").write_text(re.search(r"```make\n(.*?)```", manual, re.DOTALL)[1])
    os.symlink(ROOT / "sample_data", "sample_data")
    Path("tvcli").write_text(f'#!/bin/sh\nexec {shlex.join(TVCLI)} "$@"\n')
    os.chmod("tvcli", 0o755)
    variables = environment(PATH=f"{os.getcwd()}:{os.environ['PATH']}", MAKEFLAGS="")

    first = run("-j2", program=["make"], env=variables)
    assert first.returncode == 0, first.stderr
    noisy = [path.name for path in Path("sample_data").glob("*_noisy.*") if path.suffix != ".tif"]
    assert noisy and sorted(os.listdir("clean")) == sorted(noisy)
    second = run("-j2", program=["make"], env=variables)
    assert second.returncode == 0 and "tvcli" not in second.stdout
