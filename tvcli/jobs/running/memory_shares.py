"""How the jobs of a batch share this machine's memory."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress

from tvcli.batch.memory import budget_for
from tvcli.errors import collect_warnings
from tvcli.jobs.job import Job
from tvcli.jobs.memory_needs import bytes_needed, memory_allowed, open_job

_HEADERS_READ = 16


def jobs_that_fit(jobs: Sequence[Job]) -> int:
    """How many of the largest files fit at once. With more, they would be tiled or refused."""
    largest = sorted(jobs, key=_bytes_on_disk)[-_HEADERS_READ:]
    need = max(map(_memory_needed, largest))
    return max(1, memory_allowed(jobs[0].flags) // need) if need else len(jobs)


def _bytes_on_disk(job: Job) -> float:
    with suppress(OSError):
        return math.inf if os.path.isdir(job.input) else os.path.getsize(job.input)
    return 0


def _memory_needed(job: Job) -> int:
    """0 if it is unknown. An input's faults and warnings are told when its turn comes."""
    with suppress(Exception), collect_warnings():
        found = open_job(job, os.devnull)
        if found is not None:
            return budget_for(bytes_needed(job, found))
    return 0
