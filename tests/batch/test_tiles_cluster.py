"""Tiles on a real Dask scheduler with two worker processes, and the program under a signal."""

import os
import signal

import numpy as np
import psutil
import pytest

from tests.batch.test_cluster import address, distributed  # noqa: F401
from tests.program import run, start, wait_for
from tests.tiled import scene, tiled
from tvcli.jobs.running.dispatch import open_executor


def test_a_worker_killed_midway_changes_nothing(address, tmp_path):  # noqa: F811
    source, flags = tmp_path / "in.npy", ("--lambda", 15, "--tol", 1e-3)
    np.save(source, scene((400, 500)))
    tiled(source, tmp_path / "local.npy", *flags)
    with distributed.Client(address) as client:
        victim = psutil.Process(min(client.run(os.getpid).values()))
    finished = []

    def kill_in_the_second_sweep(share):
        finished.append(share)
        if len(finished) == 20:
            victim.kill()

    with open_executor(2, address) as executor:
        outcome = tiled(
            *(source, tmp_path / "cluster.npy", *flags, "--cluster", address),
            executor=executor,
            progress=kill_in_the_second_sweep,
        )
    assert outcome.reports[0]["tiles"] < 20 < len(finished) - outcome.reports[0]["tiles"]
    assert (tmp_path / "cluster.npy").read_bytes() == (tmp_path / "local.npy").read_bytes()
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_scratch(tmp_path, ending):
    source = tmp_path / "in.npy"
    np.save(source, scene((400, 500)))
    flags = ("-o", tmp_path / "out.npy", "-l", 900, "--tol", 1e-12, "--memory", "2M")
    with start("denoise", source, *flags) as process:
        try:
            wait_for(lambda: any(os.listdir(scratch) for scratch in tmp_path.glob(".*.part")))
            process.send_signal(ending)
            process.wait(60)
        finally:
            process.kill()
    if ending == signal.SIGKILL:  # only the next run can tidy up
        run("denoise", source, "-o", tmp_path / "out.npy", "--lambda", 0)
        (tmp_path / "out.npy").unlink()
    assert list(tmp_path.iterdir()) == [source]


def test_a_small_zarr_store_works_in_other_commands(tmp_path):
    import zarr

    zarr.create_array(tmp_path / "in.zarr", data=np.array([0.0, 0, 4, 4]))
    lines = run("path", tmp_path / "in.zarr").stdout.splitlines()
    assert [float(line.split(",")[0]) for line in lines[1:]] == [0, 4]
