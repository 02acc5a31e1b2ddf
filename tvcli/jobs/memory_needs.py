"""Decides whether an input of `denoise` fits in memory, and sends it to be tiled if it does not."""

import math
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from tvcli.batch.executors import LOCAL_CLUSTER, Executor, InProcess
from tvcli.batch.footprint import file_bytes, solving_bytes
from tvcli.batch.memory import available_memory, budget_for, size_text, workspace
from tvcli.errors import InputError
from tvcli.files.options import ReadOptions
from tvcli.files.scratch import claimed, scratch_name
from tvcli.files.slice_names import measure
from tvcli.files.stores.opening import Indivisible, open_input
from tvcli.files.target import is_stream
from tvcli.jobs.job import Flags, Job, Outcome, Progress

if TYPE_CHECKING:
    from tvcli.batch.tiled_solve import Workshop
    from tvcli.files.stores.store import Store

_SHARE_OF_AVAILABLE = 0.8  # the rest is for other programs, and for the cache of the scratch files
_LEAST_DEFAULT = 64 << 20
_REMOTE_DEFAULT = 1 << 30  # for each task, since this machine's memory says nothing of a worker's


def denoise_if_large(job: Job, progress: Progress, executor: Executor) -> Outcome | None:
    """None if the input fits, or gives no size to go by: then the usual path is to be taken."""
    flags = job.flags
    memory = memory_allowed(flags)
    scratch = scratch_name(scratch_site(flags["output"]))
    found = open_job(job, os.path.join(scratch, "input"))
    if found is None:
        return None
    need = bytes_needed(job, found)
    if need <= workspace(memory):
        return None

    def refusal(obstacle: str) -> InputError:
        is_workers = memory == flags.get("worker_memory")
        limit = "the Dask workers' --memory-limit" if is_workers else "--memory"
        return InputError(
            f"it needs about {size_text(budget_for(need))} of memory, and this job may use "
            f"{size_text(memory)}; {obstacle} cannot be tiled, so raise {limit}"
        )

    if isinstance(found, Indivisible):
        other = ", or convert it to TIFF" if len(found.grid) > 1 else ""
        raise InputError(f"{refusal(found.kind)}{other}")

    from tvcli.jobs.denoise_tiled import denoise_store

    with claimed(scratch):
        workshop = _workshop(job, executor, scratch, memory)
        return denoise_store(job, found, workshop, refusal, progress)


def open_job(job: Job, unpacked: str) -> "Store | Indivisible | None":
    """As `open_input`, for a volume of slices too."""
    reading, names = job.options(ReadOptions), job.flags.get("slices")
    if not names:
        return open_input(job.input, reading, unpacked)
    one = measure(os.path.join(job.input, names[0]), reading)
    # The slices are held beside the volume that is made of them.
    return one and replace(
        one, kind="a folder of slices", grid=(len(names), *one.grid), itemsize=2 * one.itemsize
    )


def _workshop(job: Job, executor: Executor, scratch: str, memory: int) -> "Workshop":
    from tvcli.batch.tiled_solve import Workshop
    from tvcli.kernels.threads import usable_cores

    cluster, threads = job.flags["cluster"], job.flags["threads"]
    if cluster not in (None, LOCAL_CLUSTER):
        memory = memory if job.flags["memory"] else min(memory, _REMOTE_DEFAULT)
        return Workshop(executor, scratch, workspace(memory), threads or 1)
    # Threads on one large tile waste less on overlap than processes on several small ones.
    executor = executor if cluster else InProcess()
    threads = max(1, (threads or usable_cores()) // executor.workers)
    return Workshop(executor, scratch, workspace(memory // executor.workers), threads)


def scratch_site(output: str | None) -> str:
    """Beside the output: a folder for temporary files is often small, private, or in memory."""
    return "tvcli" if output is None or is_stream(output) else output


def memory_allowed(flags: Flags) -> int:
    memory = flags["memory"] or max(int(available_memory() * _SHARE_OF_AVAILABLE), _LEAST_DEFAULT)
    return min(memory, flags.get("worker_memory") or memory)


def bytes_needed(job: Job, found: "Store | Indivisible") -> int:
    """To denoise it whole."""
    if isinstance(found, Indivisible):
        page = math.prod(found.grid) * found.channels
        solving = solving_bytes(found.grid, found.channels, job.flags)
        return file_bytes(page * found.pages, found.itemsize, page, solving)

    from tvcli.files.images.layout import select_parts

    pages = found.picture.pages
    solving = 0
    for part in select_parts(pages, job.flags["stack"]):
        plane = pages[part.pages[0]].pixels.shape[:2]
        grid = (len(part.pages), *plane) if len(part.pages) > 1 else plane
        channels = part.samples.stop - part.samples.start
        solving = max(solving, solving_bytes(grid, channels, job.flags))
    sizes = [math.prod(page.pixels.shape) for page in pages]
    return file_bytes(sum(sizes), max(page.pixels.itemsize for page in pages), max(sizes), solving)
