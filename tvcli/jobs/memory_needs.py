"""How much memory `denoise` needs for an input, judged from its header, and how much it may use."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from tvcli.batch.footprint import file_bytes, solving_bytes
from tvcli.batch.memory import available_memory, budget_for
from tvcli.errors import collect_warnings
from tvcli.files.slice_names import measure
from tvcli.files.stores.opening import Indivisible, open_input
from tvcli.files.target import is_stream
from tvcli.jobs.job import Job

if TYPE_CHECKING:
    from tvcli.files.stores.store import Store

_SHARE_OF_AVAILABLE = 0.8  # the rest is for other programs, and for the cache of the scratch files
_HEADERS_READ = 16
_LEAST_DEFAULT = 64 << 20


def open_job(job: Job, unpacked: str) -> "Store | Indivisible | None":
    """As `open_input`, for a volume of slices too."""
    reading, names = job.reading, job.slices
    if not names:
        return open_input(job.input, reading, unpacked)
    one = measure(os.path.join(job.input, names[0]), reading)
    # The slices are held beside the volume that is made of them.
    return one and replace(
        one, kind="a folder of slices", grid=(len(names), *one.grid), itemsize=2 * one.itemsize
    )


def store_of_slices(job: Job, volume: Indivisible, unpacked: str, room: int) -> "Store":
    """`room` is the memory for arrays, which decides whether a slice can be read whole."""
    from tvcli.files.stored_slices import StoredSlices

    page = math.prod(volume.grid[1:]) * volume.channels
    need = file_bytes(page * volume.pages, volume.itemsize // 2, page, 0)
    return StoredSlices(job.input, job.slices, job.reading, unpacked, need > room).store()


def scratch_site(output: str | None) -> str:
    """Beside the output: a folder for temporary files is often small, private, or in memory."""
    return "tvcli" if output is None or is_stream(output) else output


def memory_allowed(job: Job) -> int:
    memory = job.memory or max(int(available_memory() * _SHARE_OF_AVAILABLE), _LEAST_DEFAULT)
    return min(memory, job.worker_memory or memory)


def part_bytes(job: Job, grid: tuple[int, ...], channels: int) -> int:
    return solving_bytes(
        grid, channels, job.recipe, not job.model.uncompiled and job.request.penalty == "tv"
    )


def bytes_needed(job: Job, found: "Store | Indivisible") -> int:
    """To denoise it whole."""
    if isinstance(found, Indivisible):
        page = math.prod(found.grid) * found.channels
        solving = part_bytes(job, found.grid, found.channels)
        return file_bytes(page * found.pages, found.itemsize, page, solving)

    from tvcli.files.images.layout import select_parts
    from tvcli.files.images.scaling import type_in_units

    pages = found.picture.pages
    parts = select_parts(pages, job.reading.stack)
    solving = max(part_bytes(job, part.grid, part.channels) for part in parts)
    sizes = [math.prod(page.pixels.shape) for page in pages]
    scaled = (n * type_in_units(p).itemsize for n, p in zip(sizes, pages, strict=True) if p.scale)
    itemsize = max(page.pixels.itemsize for page in pages)
    return file_bytes(sum(sizes), itemsize, max(sizes), solving) + sum(scaled)


def jobs_that_fit(jobs: Sequence[Job]) -> int:
    """How many of the largest files fit at once. With more, they would be tiled or refused."""
    need = 0
    for job in sorted(jobs, key=_bytes_on_disk)[-_HEADERS_READ:]:
        # An input's faults and warnings are told when its turn comes.
        with suppress(Exception), collect_warnings():
            if found := open_job(job, os.devnull):
                need = max(need, budget_for(bytes_needed(job, found)))
    return max(1, memory_allowed(jobs[0]) // need) if need else len(jobs)


def _bytes_on_disk(job: Job) -> float:
    with suppress(OSError):
        return math.inf if os.path.isdir(job.input) else os.path.getsize(job.input)
    return 0
