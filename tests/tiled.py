"""Runs `denoise` on one file, in tiles or in memory."""

from dataclasses import replace

import numpy as np
import pytest

from tvcli.batch.executors import InProcess
from tvcli.cli.denoise import command
from tvcli.cli.launch import job_from
from tvcli.errors import collect_warnings
from tvcli.jobs.routing import do_in_memory, tile_if_large


def job_for(source, target, *flags):
    arguments = [str(word) for word in (source, "-o", target, "--threads", 1, *flags)]
    job = job_from("denoise", command.make_context("denoise", arguments).params)
    return replace(job, input=str(source))


def tiled(source, target, *flags, memory=256 << 10, executor=None, progress=lambda share: None):
    """`memory` is in bytes, and may be less than the flag allows, to keep the arrays small."""
    job = replace(job_for(source, target, *flags), memory=memory)
    with collect_warnings() as warnings:
        outcome = tile_if_large(job, progress, executor or InProcess())
    if outcome is not None:
        outcome.warnings = warnings
    return outcome


def in_memory(source, target, *flags):
    with collect_warnings() as warnings:
        outcome = do_in_memory(job_for(source, target, *flags), lambda share: None)
    outcome.warnings = warnings
    return outcome


def in_tiles(source, target, *flags):
    """However small the input is."""
    outcome = tiled(source, target, *flags, memory=96 << 10)
    assert "tiled from disk" in outcome.summaries[0]
    return outcome


either_way = pytest.mark.parametrize("run", [in_memory, in_tiles])


def scene(shape, dtype=np.float32, seed=0):
    """Slanted bands between 60 and 180, under noise of 12."""
    rng = np.random.default_rng(seed)
    ramp = sum(at * (axis + 1) for axis, at in enumerate(np.indices(shape)))
    return (60 + 60 * (ramp // 70 % 3) + rng.normal(0, 12, shape)).astype(dtype)
