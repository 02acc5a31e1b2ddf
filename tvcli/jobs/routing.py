"""Sends a job to its command, or to the tiles if it is too large. It loads no NumPy."""

import os
from importlib import import_module

from tvcli.batch.executors import Executor, InProcess
from tvcli.batch.memory import budget_for, size_text, workspace
from tvcli.errors import InputError
from tvcli.files.scratch import claimed, scratch_name
from tvcli.files.stores.opening import Indivisible
from tvcli.jobs.job import Job, Outcome, Progress
from tvcli.jobs.memory_needs import (
    bytes_needed,
    memory_allowed,
    open_job,
    scratch_site,
    store_of_slices,
)


def do(job: Job, progress: Progress) -> Outcome:
    """In this process."""
    return tile_if_large(job, progress, InProcess()) or do_in_memory(job, progress)


def do_in_memory(job: Job, progress: Progress) -> Outcome:
    outcome: Outcome = import_module(f"tvcli.jobs.{job.command}").run(job, progress)
    return outcome


def tile_if_large(job: Job, progress: Progress, executor: Executor) -> Outcome | None:
    """None if the input fits, or gives no size to go by: then the usual path is to be taken."""
    if job.command != "denoise":
        return None
    memory = memory_allowed(job)
    scratch = scratch_name(scratch_site(job.targets.output))
    unpacked = os.path.join(scratch, "input")
    found = open_job(job, unpacked)
    if found is None:
        return None
    need = bytes_needed(job, found)
    if need <= workspace(memory):
        return None

    def refusal(obstacle: str) -> InputError:
        is_workers = memory == job.worker_memory
        limit = "the Dask workers' --memory-limit" if is_workers else "--memory"
        return InputError(
            f"it needs about {size_text(budget_for(need))} of memory, and this job may use "
            f"{size_text(memory)}; {obstacle} cannot be tiled, so raise {limit}"
        )

    if isinstance(found, Indivisible) and job.slices:
        found = store_of_slices(job, found, unpacked, workspace(memory))
    if isinstance(found, Indivisible):
        other = ", or convert it to TIFF" if len(found.grid) > 1 else ""
        raise InputError(f"{refusal(found.kind)}{other}")

    from tvcli.jobs.denoise_tiled import denoise_store, workshop_for

    with claimed(scratch):
        workshop = workshop_for(job, executor, scratch, memory)
        return denoise_store(job, found, workshop, refusal, progress)
