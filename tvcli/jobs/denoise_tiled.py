"""What `tvcli denoise` does with a file that does not fit in memory."""

import math
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from tvcli.api.denoise import tune_for
from tvcli.batch.executors import LOCAL_CLUSTER, Executor, InProcess
from tvcli.batch.memory import size_text, workspace
from tvcli.batch.pages import PageTask, solve_page
from tvcli.batch.stored_problem import Model, Samples, StoredProblem, Survey, survey
from tvcli.batch.tiled_solve import METHOD, Workshop, scratch_bytes, solve_in_tiles
from tvcli.batch.tiling import Field, Tiling
from tvcli.errors import InputError, OutputError, UsageError, collect_warnings, warn
from tvcli.files.document import Part
from tvcli.files.formats import changes_kind
from tvcli.files.stores.store import Store
from tvcli.files.stores.stored_document import Canvas, Solution, StoredDocument
from tvcli.jobs.job import Job, Outcome, Progress
from tvcli.jobs.memory_needs import part_bytes
from tvcli.jobs.outputs.main_output import check_main_output, with_plot_in_place, writing_for
from tvcli.jobs.outputs.summary import describe_family
from tvcli.jobs.outputs.tables import check_tables, write_history
from tvcli.jobs.solving import families_of, in_gamut, is_withheld, shared_tuning, warn_of_blank
from tvcli.kernels.threads import usable_cores
from tvcli.methods import registry
from tvcli.methods.driver import warn_unless_converged
from tvcli.model.disk import Window, shape_of
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.tuning.sampling import InMemory, Source
from tvcli.tuning.tuner import Tuning

_REMOTE_DEFAULT = 1 << 30  # for each task, since this machine's memory says nothing of a worker's
_HARMLESS_CHUNK = 1 << 25


@dataclass(frozen=True, eq=False)
class _Solved:
    result: Result | None
    """None for a blank part, which is passed through."""
    missing: int
    solution: Solution
    field: Field | None = None
    """The scratch files behind the solution."""


def denoise_store(
    job: Job,
    store: Store,
    workshop: Workshop,
    refusal: Callable[[str], InputError],
    progress: Progress,
) -> Outcome:
    """`refusal` makes the error for something that cannot be tiled."""
    job, writing = with_plot_in_place(job), job.writing
    check_tables(job.targets, "history")
    document = StoredDocument(store, job.reading)
    check_main_output(job, document)
    run = _Run(job, document, workshop, progress)
    if obstacle := run.obstacle():
        raise refusal(obstacle)
    if store.chunk_bytes > max(workshop.workspace // 3, _HARMLESS_CHUNK):
        warn(
            f"it is compressed in pieces of {size_text(store.chunk_bytes)}, and each must be held "
            "whole, which may exceed --memory; save it in smaller strips, tiles or chunks"
        )
    canvas = Canvas(
        document, job.targets.output or "-", writing, os.path.join(workshop.scratch, "output")
    )
    try:
        os.mkdir(workshop.scratch)
        _check_disk(workshop.scratch, store.unpacked_bytes + canvas.nbytes + run.disk(canvas))
        store.unpack()
        solved = run.solve(canvas)
        results = {part: one.result for part, one in solved.items() if one.result}
        if job.targets.history:
            write_history(job.targets.history, {part: [result] for part, result in results.items()})
        if not is_withheld(job, (result.converged for result in results.values())):
            canvas.publish(writing_for(job, results.values()))
    except BrokenPipeError:
        raise
    except OSError as error:
        shared = "; every worker must see the same files at the same paths" * (
            isinstance(error, FileNotFoundError) and bool(job.cluster)
        )
        raise OutputError(
            f"cannot work on its tiles in {os.path.dirname(workshop.scratch)}: "
            f"{error.strerror or error}{shared}"
        ) from None
    return _outcome(job, solved, results)


def workshop_for(job: Job, executor: Executor, scratch: str, memory: int) -> Workshop:
    cluster, threads = job.cluster, job.recipe.threads
    if cluster not in (None, LOCAL_CLUSTER):
        memory = memory if job.memory else min(memory, _REMOTE_DEFAULT)
        return Workshop(executor, scratch, workspace(memory), threads or 1)
    # Threads on one large tile waste less on overlap than processes on several small ones.
    executor = executor if cluster else InProcess()
    threads = max(1, (threads or usable_cores()) // executor.workers)
    return Workshop(executor, scratch, workspace(memory // executor.workers), threads)


class _Run:
    def __init__(
        self, job: Job, document: StoredDocument, workshop: Workshop, progress: Progress
    ) -> None:
        self._job, self._document, self._workshop = job, document, workshop
        self._request, self._recipe = job.request, job.recipe
        self._options = self._recipe.options()
        self._surveys: dict[Part, Survey] = {}
        self._samples = {part: document.samples_of(part) for part in document.parts}
        self._large = [
            part
            for part, samples in self._samples.items()
            if part_bytes(job, samples.grid, samples.channels) > workshop.workspace
        ]
        self._families = families_of(document.parts)
        self._progress, self._finished, self._shown = progress, 0, 0.0

    def obstacle(self) -> str | None:
        """What cannot be done in tiles. What could not be done in memory either is raised."""
        job = self._job
        if job.targets.segments or job.request.n_segments:
            raise UsageError("--segments and --n-segments are for signals, and this is an image")
        for first, *_ in self._families:
            problem = self._miniature(first)
            with collect_warnings():
                tune_for([InMemory.of(problem)], self._request, self._recipe)
        if job.targets.output and changes_kind(self._document, job.targets.output):
            return "a table as output"
        whole_only = [*job.model.uncompiled, *["refit"] * job.recipe.refit] * bool(self._large)
        whole_only += ["penalty"] * (bool(self._large) and job.request.penalty != "tv")
        for name in ["plot"] * bool(job.targets.plot) + whole_only:
            return f"a run with --{name}"
        if self._large and job.recipe.method not in (registry.AUTO, METHOD):
            return f"--method {job.recipe.method} (unlike {METHOD})"
        return self._document.obstacle_to(job.targets.output or "-")

    def disk(self, canvas: Canvas) -> int:
        """The iterates and the final output are never there together."""
        weights = 4 * self._request.looks_at_noise
        sizes = (
            scratch_bytes(self._samples[part], self._options.tol) + weights * part.values.size
            for part in self._large
        )
        return max([canvas.nbytes, *sizes])

    def solve(self, canvas: Canvas) -> dict[Part, _Solved]:
        started = perf_counter()
        tunings = {family[0].family: self._tune(family) for family in self._families}
        choosing = (perf_counter() - started) / len(self._samples)
        group_of = {part: group for group in self._document.groups() for part in group}
        solved: dict[Part, _Solved] = {}
        for part, one in self._each_solved(tunings):
            if one.result is None:
                if len(self._samples) == 1:
                    raise InputError("every sample is missing or has weight 0")
                warn_of_blank(part)
            else:
                is_whole = part in self._surveys and not self._surveys[part].has_unseen
                size = part.values.size if is_whole else None
                result = tunings[part.family].noted_in(one.result, size)
                one = replace(one, result=replace(result, seconds=result.seconds + choosing))
            solved[part] = one
            self._finished += 1
            self._report(0)
            group = group_of[part]
            if all(member in solved for member in group):
                canvas.paint({member: self._in_gamut(member, solved[member]) for member in group})
                for field in filter(None, (solved[member].field for member in group)):
                    field.clear()
        return {part: solved[part] for part in self._samples}

    def _each_solved(self, tunings: dict[int, Tuning]) -> Iterator[tuple[Part, _Solved]]:
        large = set(self._large)
        small = [part for part in self._samples if part not in large]
        tasks = [
            self._page_task(part, tunings[part.family], f"page{number}")
            for number, part in enumerate(small)
        ]
        for index, (result, missing, warnings) in self._workshop.run(solve_page, tasks):
            for warning in warnings:
                warn(warning)
            task = tasks[index]
            solution = task.field.read if result else partial(_unchanged, task.samples)
            yield small[index], _Solved(result, missing, solution, task.field)
        for number, part in enumerate(self._large):
            yield part, self._solve_large(part, tunings[part.family], f"part{number}")

    def _page_task(self, part: Part, tuning: Tuning, name: str) -> PageTask:
        samples = self._samples[part]
        recipe = replace(self._recipe, threads=self._workshop.threads)
        one_tile = Tiling(tuple((0, size) for size in samples.grid))
        prefix = os.path.join(self._workshop.scratch, name)
        field = Field(prefix, one_tile, samples.channels, np.dtype(np.float64))
        return PageTask(samples, self._model(part), tuning, recipe, field)

    def _solve_large(self, part: Part, tuning: Tuning, name: str) -> _Solved:
        started, samples = perf_counter(), self._samples[part]
        found = self._survey(part)
        if found.is_blank:
            return _Solved(None, found.missing, partial(_unchanged, samples))
        weights = os.path.join(self._workshop.scratch, f"{name}-weights")
        problem = StoredProblem.of(samples, found, self._model(part)).tuned(tuning, weights)
        tiled = solve_in_tiles(problem, self._options, self._workshop, name, self._report)
        with suppress(FileNotFoundError):
            os.remove(weights)
        warn_unless_converged(tiled.result, self._options.tol)
        result = replace(tiled.result, seconds=perf_counter() - started)
        solution = partial(tiled.read, fill=self._job.recipe.fill)
        return _Solved(result, found.missing, solution, tiled.field)

    def _tune(self, family: Sequence[Part]) -> Tuning:
        if shared := shared_tuning(self._job, family[0], self._document.parts):
            return shared
        sources: list[Source] = [
            StoredProblem.of(self._samples[part], self._survey(part), self._model(part))
            for part in family
            if self._request.looks_at_noise and not self._survey(part).is_blank
        ]
        sources = sources or [InMemory.of(self._miniature(family[0]))]
        return tune_for(sources, self._request, self._recipe)

    def _survey(self, part: Part) -> Survey:
        if part not in self._surveys:
            self._surveys[part] = survey(self._samples[part])
        return self._surveys[part]

    def _model(self, part: Part) -> Model:
        return Model(self._job.model_keywords(part), self._request.l1_implied_by)

    def _miniature(self, part: Part) -> Problem:
        samples = self._samples[part]
        return (
            self._model(part).posed(np.zeros((samples.channels, *[2] * len(samples.grid)))).problem
        )

    def _in_gamut(self, part: Part, solved: _Solved) -> Solution:
        if solved.result is None or not part.color:
            return solved.solution
        return lambda window: in_gamut(self._job, part, solved.solution(window))

    def _report(self, share: float) -> None:
        self._shown = max(self._shown, (self._finished + share) / len(self._samples))
        self._progress(self._shown)


def _unchanged(samples: Samples, window: Window) -> Array:
    """NaN tells the painter to keep what is there."""
    return np.full((samples.channels, *shape_of(window)), math.nan)


def _check_disk(scratch: str, need: int) -> None:
    if need > (free := shutil.disk_usage(scratch).free):
        raise OutputError(
            f"its tiles and output need about {size_text(need)} of disk in "
            f"{os.path.dirname(scratch)}, and {size_text(free)} is free; write the output elsewhere"
        )


def _outcome(job: Job, solved: dict[Part, _Solved], results: dict[Part, Result]) -> Outcome:
    outcome = Outcome()
    tiles = {
        part: len(one.field.tiling.tiles()) if one.field else 1 for part, one in solved.items()
    }
    for part, result in results.items():
        outcome.reports.append(
            job.report(part, result, missing=solved[part].missing, tiles=tiles[part])
        )
    for family in families_of(results):
        missing, count = (
            sum(solved[part].missing for part in family),
            sum(map(tiles.__getitem__, family)),
        )
        how = f"; tiled from disk, in {count} tile{'s' * (count > 1)}"
        outcome.summaries.append(describe_family(job, family, results, missing, how))
    return outcome
