"""Gets jobs done: here, in worker processes or on a cluster, each with its share of the machine."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

from tvcli.batch.executors import LOCAL_CLUSTER, Executor, InProcess, Lost
from tvcli.errors import TvcliError, UsageError, collect_warnings
from tvcli.files.scratch import remove_abandoned
from tvcli.files.target import check_writable, is_stream, make_folder
from tvcli.jobs.job import NOT_CONVERGED, Job, Outcome, Progress, status_of
from tvcli.jobs.memory_needs import jobs_that_fit, memory_allowed
from tvcli.jobs.routing import do, do_in_memory, tile_if_large
from tvcli.jobs.running.messages import Screen
from tvcli.jobs.running.planning import Plan
from tvcli.kernels.threads import usable_cores
from tvcli.stopping import on_stop

_SECONDS_TO_DIE = 0.2  # for a killed worker


def outcomes(
    plan: Plan, jobs: Sequence[Job], screen: Screen
) -> Generator[tuple[Job, Outcome], None, None]:
    """As they complete."""
    batch, cluster = plan.batch, plan.template.cluster
    sent = [_anchored(plan, job) for job in jobs] if cluster else jobs
    workers = _count_workers(batch.jobs, jobs)

    def sweep() -> None:
        remove_abandoned((target for _, target in plan.outputs()), _SECONDS_TO_DIE)

    with ExitStack() as stack:
        # A worker that is killed cannot remove its drafts. This runs once the workers have ended.
        if cluster:
            stack.callback(sweep)
        if cluster or (workers > 1 and len(jobs) > 1):
            stack.enter_context(on_stop(sweep))
        executor = stack.enter_context(open_executor(workers, cluster))
        if limit := executor.memory:
            sent = [replace(job, worker_memory=limit) for job in sent]
        if len(jobs) == 1:
            with screen.progress_bar(jobs[0].name, batch.quiet) as progress:
                outcome = attempt(partial(_alone, executor), sent[0], progress)
            yield jobs[0], outcome
            return
        tasks = _sharing(sent, min(executor.workers, len(jobs)))
        with screen.progress_bar("", batch.quiet, len(jobs)) as progress:
            progress(0)
            for done, (index, answer) in enumerate(executor.run(partial(attempt, do), tasks), 1):
                progress(done / len(jobs))
                if isinstance(answer, Lost):
                    remove_abandoned(plan.targets(jobs[index]))
                    answer = _failure(jobs[index], TvcliError(answer.reason))
                yield jobs[index], answer


@contextmanager
def open_executor(jobs: int, cluster: str | None = None) -> Iterator[Executor]:
    """`cluster` is a Dask scheduler's address, or "local" for one with `jobs` workers."""
    if cluster is not None:
        if find_spec("distributed") is None:
            raise UsageError(
                '--cluster needs Dask; in a clone of tvcli, run: pip install ".[cluster]"'
            )
        from tvcli.batch.cluster import open_cluster

        with open_cluster(cluster, jobs) as on_cluster:
            yield on_cluster
    elif jobs == 1:
        yield InProcess()
    else:
        from tvcli.batch.processes import Processes

        with Processes(jobs) as processes:
            yield processes


def attempt(
    work: Callable[[Job, Progress], Outcome], job: Job, progress: Progress = lambda share: None
) -> Outcome:
    """Whatever goes wrong with one input becomes part of its outcome."""
    with collect_warnings() as warnings:
        try:
            for target in job.targets.named().values():
                make_folder(os.path.dirname(target.rstrip(os.sep)))
                check_writable(target)
            outcome = work(job, progress)
        except BrokenPipeError:
            raise
        except Exception as error:
            outcome = _failure(job, error)
    outcome.warnings += warnings
    if job.strict and any(line.get("converged") is False for line in outcome.reports):
        outcome.exit_status = NOT_CONVERGED
    return outcome


def _alone(executor: Executor, job: Job, progress: Progress) -> Outcome:
    """The only input has the executor to itself."""
    if outcome := tile_if_large(job, progress, executor):
        return outcome
    if not job.cluster:
        return do_in_memory(job, progress)
    [(_, answer)] = executor.run(partial(attempt, do_in_memory), [job])
    if isinstance(answer, Lost):
        raise TvcliError(answer.reason)
    return answer


def _count_workers(most: int | None, jobs: Sequence[Job]) -> int:
    workers = most or min(usable_cores(), jobs[0].recipe.threads or usable_cores())
    if jobs[0].command != "denoise":
        return min(workers, len(jobs))
    if len(jobs) == 1 or workers == 1:  # tiles may use them all
        return workers
    return min(workers, len(jobs), jobs_that_fit(jobs))


def _sharing(jobs: Sequence[Job], workers: int) -> Iterator[Job]:
    """Each with its share of this machine's threads and memory."""
    threads, memory = jobs[0].recipe.threads, jobs[0].memory
    # On other machines the flags are for each job, and Dask gives a job one thread.
    if jobs[0].cluster in (None, LOCAL_CLUSTER):
        threads = (threads or usable_cores()) // workers
        memory = (
            memory_allowed(replace(jobs[0], worker_memory=None)) // workers
            if workers > 1
            else memory
        )
    for job in jobs:
        yield replace(job, recipe=replace(job.recipe, threads=threads or 1), memory=memory)


def _anchored(plan: Plan, job: Job) -> Job:
    """With absolute paths, since a cluster's workers have working directories of their own."""
    if any(map(is_stream, (*plan.sources(job), *plan.targets(job)))):
        raise UsageError("a cluster cannot reach this terminal or its pipes; give files, and -o")
    absolute = partial(os.path.join, os.getcwd())
    moved = job.renamed(absolute).saving_under(absolute)
    return replace(moved, input=absolute(job.input), typed=job.input)


def _failure(job: Job, error: Exception) -> Outcome:
    if isinstance(error, TvcliError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "there is not enough memory for it"
    elif os.environ.get("TVCLI_DEBUG"):
        raise error
    else:
        message = f"a fault in tvcli ({type(error).__name__}: {error}); TVCLI_DEBUG=1 shows where"
    line = {"input": job.typed or job.input, "error": message}
    return Outcome([line], error=message, exit_status=status_of(error))
