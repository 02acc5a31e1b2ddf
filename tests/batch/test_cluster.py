"""A real Dask scheduler and two worker processes, on loopback."""

import fcntl
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from tests.program import environment, files_in, noisy_png, report_lines, run, start, wait_for
from tvcli.batch.executors import Lost
from tvcli.cli.main import tvcli as main
from tvcli.errors import InputError
from tvcli.jobs.running.dispatch import open_executor

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """The workers' directory is not the tests'. A task is given up at its third death."""
    folder = tmp_path_factory.mktemp("cluster")
    variables = environment(DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="2")
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", "scheduler.json"]
    commands = [["scheduler", "--port", "0"], ["worker", "--nworkers", "2", "--nthreads", "1"]]
    commands[1] += ["--memory-limit", "400MiB"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *command, *shared],
            cwd=folder,
            env={**variables, "DASK_TEMPORARY_DIRECTORY": str(folder)},
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        for command in commands
    ]
    try:
        with distributed.Client(
            scheduler_file=str(folder / "scheduler.json"), timeout=60
        ) as client:
            client.wait_for_workers(2, timeout=60)
            found = client.scheduler.address
        yield found
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def expected(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(6):
        noisy_png(f"in/{seed}.png", seed)
    tvcli("denoise in --out-dir here -j1")
    assert len(files_in("here")) == 6
    return files_in("here")


def tvcli(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def misbehave(how):
    if how == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "fail":
        raise InputError("no good")
    return how


def test_results_equal_the_local_ones(address, expected):
    result = tvcli(f"denoise in gone.png --out-dir out --report r --cluster {address}")
    assert result.exit_code == 1 and files_in("out") == expected
    inputs = [f"in/{name}" for name in sorted(expected)]
    assert [line["input"] for line in report_lines("r")] == [*inputs, "gone.png"]
    assert tvcli(f"denoise in/0.png -o one.png --cluster {address}").exit_code == 0
    assert Path("one.png").read_bytes() == expected["0.png"]


def test_one_large_file_is_tiled_on_the_cluster(address, expected):
    np.save("big.npy", np.random.default_rng(0).normal(size=(400, 400)))
    line = "denoise big.npy -l 0.5 --report r"
    tvcli(f"{line} -o whole.npy")
    [whole] = report_lines("r")
    assert tvcli(f"{line} -o tiled.npy --memory 4M --cluster {address}").exit_code == 0
    [tiled] = report_lines("r")
    assert tiled["input"] == "big.npy" and tiled["tiles"] > 1
    distance = np.sqrt(np.mean((np.load("whole.npy") - np.load("tiled.npy")) ** 2))
    assert distance <= whole["rms_error"] + tiled["rms_error"]


def test_the_workers_memory_limit_bounds_the_work(address, expected):
    os.mkdir("large")
    for name in "ab":
        np.save(f"large/{name}.npy", np.random.default_rng(0).normal(size=(2000, 2000)))
    flags = f"-l 0.01 --tol 0.1 --report r --memory 8G --cluster {address}"
    for files in ("large/a.npy -o out.npy", "large --out-dir out"):
        assert tvcli(f"denoise {files} {flags}").exit_code == 0
        assert all("tiles" in line for line in report_lines("r"))
    refusal = tvcli(f"denoise large/a.npy -o out.npy --refit {flags}").stderr
    assert "workers' --memory-limit" in refusal


def test_results_are_equal_when_the_workers_are_killed_midway(address, expected):
    with distributed.Client(address) as client:
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    # A lease holds up whoever opens the file, which catches a worker in the middle of its task.
    previous = signal.signal(signal.SIGIO, signal.SIG_IGN)
    try:
        with open("in/3.png", "rb") as held:
            fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            process = start("denoise", "in", "--out-dir", "out", "--cluster", address)
            wait_for(lambda: fcntl.fcntl(held, fcntl.F_GETLEASE) != fcntl.F_WRLCK)
            for worker in workers:
                worker.kill()
    finally:
        signal.signal(signal.SIGIO, previous)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0 and errors.count("\n") == 7, errors
    assert files_in("out") == expected


def test_a_task_that_kills_every_worker_is_lost_and_an_error_is_raised_again(address):
    with open_executor(1, address) as executor:
        with pytest.raises(InputError, match="no good"):
            list(executor.run(misbehave, ["fail"]))
        answers = dict(executor.run(misbehave, ["live", "die"]))
    assert answers[0] == "live" and isinstance(answers[1], Lost)


def test_a_local_cluster_keeps_to_loopback_and_ends_with_the_run(expected):
    with start("denoise", "in", "--out-dir", "out", "--cluster", "local", "-j2") as process:
        assert "converged" in process.stderr.readline()
        process.send_signal(signal.SIGSTOP)
        try:
            family = psutil.Process(process.pid).children(recursive=True)
            hosts = {link.laddr.ip for member in family for link in member.net_connections()}
        finally:
            process.send_signal(signal.SIGCONT)
        assert process.stderr.read().count("\n") == 6
    assert process.returncode == 0 and files_in("out") == expected
    assert hosts == {"127.0.0.1"}
    left = psutil.wait_procs(family, timeout=1)[1]
    assert all(member.status() == psutil.STATUS_ZOMBIE for member in left)


def test_losing_the_scheduler_is_one_error(expected):
    for copy in range(200):
        os.link("in/0.png", f"in/copy{copy}.png")
    with start("denoise", "in", "--out-dir", "out", "--cluster", "local", "-j1") as process:
        process.stderr.readline()
        psutil.Process(process.pid).children()[0].kill()
        told = [line for line in process.stderr if "converged" not in line]
    assert process.returncode == 1 and len(told) == 1 and "scheduler is gone" in told[0]


def test_an_unreachable_scheduler_is_one_error(expected, monkeypatch):
    monkeypatch.setattr("tvcli.batch.cluster._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = tvcli(f"denoise in --out-dir out --cluster 127.0.0.1:{deaf.getsockname()[1]}")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "no Dask scheduler answered" in result.stderr


def test_without_dask_the_error_gives_the_install_command(expected, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in tvcli("denoise in --out-dir out --cluster local").stderr


def test_a_cluster_is_refused_for_standard_output(expected):
    result = run("denoise", "in/0.png", "-o", "-", "--cluster", "local")
    assert result.returncode == 2 and "give files" in result.stderr
