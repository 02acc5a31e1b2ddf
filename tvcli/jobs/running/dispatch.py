"""Gets jobs done: here, in worker processes or on a cluster, each with its share of the machine."""

import os
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from tvcli.batch.executors import LOCAL_CLUSTER, Executor, InProcess, Lost, open_executor
from tvcli.cli import terminal
from tvcli.errors import TvcliError, UsageError, collect_warnings
from tvcli.files.scratch import remove_abandoned
from tvcli.files.target import check_writable, is_stream, make_folder
from tvcli.jobs.job import NOT_CONVERGED, Flags, Job, Outcome, Progress, Work, status_of
from tvcli.jobs.running.planning import Plan
from tvcli.kernels.threads import usable_cores
from tvcli.stopping import on_stop

Split = Callable[[Job, Progress, Executor], Outcome | None]
"""Does one large input in pieces, on the executor; None if the input needs no splitting."""

_SECONDS_TO_DIE = 0.2  # for a killed worker


def outcomes(
    plan: Plan, jobs: Sequence[Job], work: Work, split: Split | None, paths: Sequence[str]
) -> Generator[tuple[Job, Outcome], None, None]:
    """As they complete. `paths` are the flags that name files or folders."""
    flags, cluster = plan.flags, plan.flags["cluster"]
    sent = [_anchored(plan, job, paths) for job in jobs] if cluster else jobs
    workers = _count_workers(flags, jobs, can_split=split is not None)

    def sweep() -> None:
        remove_abandoned((target for _, target in plan.outputs()), _SECONDS_TO_DIE)

    with ExitStack() as stack:
        # A worker that is killed cannot remove its drafts. This runs once the workers have ended.
        if cluster:
            stack.callback(sweep)
        if cluster or (workers > 1 and len(jobs) > 1):
            stack.enter_context(on_stop(sweep))
        executor = stack.enter_context(open_executor(workers, cluster))
        if "memory" in flags and (limit := executor.memory):
            sent = [replace(job, flags={**job.flags, "worker_memory": limit}) for job in sent]
        if len(jobs) == 1:
            with terminal.progress_bar(jobs[0].name, flags["quiet"]) as progress:
                alone = partial(_alone, work, split, executor)
                outcome = attempt(plan.writes, alone, sent[0], progress)
            yield jobs[0], outcome
            return
        share = _share(flags, min(executor.workers, len(jobs)))
        tasks = (replace(job, flags={**job.flags, **share}) for job in sent)
        function = partial(attempt, plan.writes, partial(_in_one_process, work, split))
        with terminal.progress_bar("", flags["quiet"], len(jobs)) as progress:
            progress(0)
            for done, (index, answer) in enumerate(executor.run(function, tasks), 1):
                progress(done / len(jobs))
                if isinstance(answer, Lost):
                    remove_abandoned(plan.targets(jobs[index]))
                    answer = _failure(jobs[index], TvcliError(answer.reason))
                yield jobs[index], answer


def attempt(
    writes: Sequence[str], work: Work, job: Job, progress: Progress = lambda share: None
) -> Outcome:
    """Whatever goes wrong with one input becomes part of its outcome."""
    with collect_warnings() as warnings:
        try:
            for target in filter(None, job.pick(*writes).values()):
                make_folder(os.path.dirname(target.rstrip(os.sep)))
                check_writable(target)
            outcome = work(job, progress)
        except BrokenPipeError:
            raise
        except Exception as error:
            outcome = _failure(job, error)
    outcome.warnings += warnings
    if job.flags["strict"] and any(line.get("converged") is False for line in outcome.reports):
        outcome.exit_status = NOT_CONVERGED
    return outcome


def _alone(
    work: Work, split: Split | None, executor: Executor, job: Job, progress: Progress
) -> Outcome:
    """The only input has the executor to itself."""
    if split and (outcome := split(job, progress, executor)):
        return outcome
    if not job.flags["cluster"]:
        return work(job, progress)
    [(_, answer)] = executor.run(partial(attempt, (), work), [job])
    if isinstance(answer, Lost):
        raise TvcliError(answer.reason)
    return answer


def _in_one_process(work: Work, split: Split | None, job: Job, progress: Progress) -> Outcome:
    return (split and split(job, progress, InProcess())) or work(job, progress)


def _count_workers(flags: Flags, jobs: Sequence[Job], can_split: bool) -> int:
    workers = flags["jobs"] or min(usable_cores(), flags["threads"] or usable_cores())
    if can_split and len(jobs) == 1:
        return workers
    workers = min(workers, len(jobs))
    if workers > 1 and "memory" in flags:
        from tvcli.jobs.running.memory_shares import jobs_that_fit

        return min(workers, jobs_that_fit(jobs))
    return workers


def _share(flags: Flags, workers: int) -> Flags:
    if flags["cluster"] not in (None, LOCAL_CLUSTER):
        # Other machines: the flags are for each job, and Dask gives a job one thread.
        return {"threads": flags["threads"] or 1}
    share = {"threads": max(1, (flags["threads"] or usable_cores()) // workers)}
    if workers > 1 and "memory" in flags:
        from tvcli.jobs.memory_needs import memory_allowed

        share["memory"] = memory_allowed(flags) // workers
    return share


def _anchored(plan: Plan, job: Job, paths: Sequence[str]) -> Job:
    """With absolute paths, since a cluster's workers have working directories of their own."""
    if any(map(is_stream, (*plan.sources(job), *plan.targets(job)))):
        raise UsageError("a cluster cannot reach this terminal or its pipes; give files, and -o")
    here = os.getcwd()
    named = {name: job.flags[name] for name in (*paths, *plan.reads) if job.flags[name]}
    absolute = {name: os.path.join(here, path) for name, path in named.items()}
    inputs = tuple(os.path.join(here, path) for path in job.flags["inputs"])
    flags = {**job.flags, **absolute, "inputs": inputs}
    return replace(job, input=os.path.join(here, job.input), flags=flags, typed=job.input)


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
