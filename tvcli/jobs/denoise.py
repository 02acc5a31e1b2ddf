"""What `tvcli denoise` does with one file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from time import perf_counter

import numpy as np

from tvcli.api.denoise import solve_tuned, tune_for
from tvcli.files.document import Document, Part
from tvcli.files.formats import check_target, write_document
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.options import WriteOptions
from tvcli.jobs.job import Job, Outcome, Progress
from tvcli.jobs.outputs.segments import check_has_segments, write_segments
from tvcli.jobs.outputs.summary import (
    describe_data,
    describe_results,
    describe_strength,
    describe_tuning,
)
from tvcli.jobs.outputs.tables import check_listings, write_history
from tvcli.jobs.solving import in_gamut, is_withheld, shared_tuning, solvable_parts
from tvcli.model.posing import Posed, pose
from tvcli.model.problem import Problem
from tvcli.model.result import Result
from tvcli.tuning.noise import Noise
from tvcli.tuning.sampling import InMemory
from tvcli.tuning.tuner import Tuning


def denoise_file(job: Job, progress: Progress) -> Outcome:
    flags, writing = job.flags, job.options(WriteOptions)
    check_listings(job, "segments", "history")
    document = job.read()
    check_target(document, flags["output"], writing)
    parts = solvable_parts(document.parts)
    if flags["segments"]:
        check_has_segments(job, parts[0])

    families = defaultdict(list)
    for part in parts:
        families[part.family].append(part)
    results: dict[Part, Result] = {}
    noises: dict[Part, Noise | None] = {}
    outcome = Outcome()
    for family in families.values():
        shared = shared_tuning(job, family[0], parts)
        tuning, solved = _denoise_family(
            job, family, shared, lambda pages: progress((len(results) + pages) / len(parts))
        )
        results.update(zip(family, solved, strict=True))
        told = describe_results(solved) + describe_tuning(job, solved[0])
        outcome.summaries.append(f"{describe_data(job, family)}: {told}")
        noises.update(dict.fromkeys(family, tuning.noise))
    results = {part: results[part] for part in parts}
    outcome.reports = [job.report(part, result) for part, result in results.items()]

    if flags["history"]:
        write_history(flags["history"], {part: [result] for part, result in results.items()})
    if is_withheld(job, (result.converged for result in results.values())):
        return outcome
    if flags["segments"]:
        write_segments(flags["segments"], results)
    if flags["plot"]:
        _plot(job, document, results, noises)
    # Last, so that the main output's presence means that all the others are there.
    solutions = [
        in_gamut(job, part, results[part].values)
        if part in results
        else part.values.astype(np.float64)
        for part in document.parts
    ]
    write_document(document, flags["output"], solutions, writing)
    return outcome


def _denoise_family(
    job: Job, family: Sequence[Part], tuning: Tuning | None, progress: Progress
) -> tuple[Tuning, list[Result]]:
    request, recipe, started = job.request(), job.recipe(), perf_counter()

    @lru_cache(maxsize=1)
    def posed(part: Part) -> Posed:
        return pose(part.values, request.l1_implied_by, **job.model_keywords(part))

    def problem_of(part: Part) -> Problem:
        return posed(part).problem

    def tuned(parts: Sequence[Part]) -> Tuning:
        sources = [InMemory(part.grid, partial(problem_of, part)) for part in parts]
        return tune_for(sources, request, recipe, progress)

    tuning = tuning or tuned(family if request.looks_at_noise else family[:1])
    choosing = perf_counter() - started
    results: list[Result] = []
    for part in family:
        started = perf_counter()
        own = tuned([part]) if results and not request.looks_at_noise else tuning
        result = solve_tuned(posed(part), own, recipe, lambda share: progress(len(results) + share))
        results.append(replace(result, seconds=perf_counter() - started + choosing / len(family)))
    return tuning, results


def _plot(
    job: Job, document: Document, results: dict[Part, Result], noises: dict[Part, Noise | None]
) -> None:
    from tvcli.files.figures import write_figure
    from tvcli.plots.denoise import MOST_PANELS, Panel, before_and_after, end_to_end

    columns = defaultdict(list)
    for part, result in results.items():
        before, after = part.values, result.values
        if isinstance(document, ImageDocument):
            before, after = document.upright(part, before), document.upright(part, after)
        panel = Panel(
            title=f"{job.title(part)}: {describe_strength(result.lam, result.sigma)}",
            before=before,
            after=after,
            color=part.color,
            noise=noises[part],
            positions=part.rows if part.time is None else part.time.positions,
            axis_name="sample" if part.time is None else part.time.name,
        )
        columns[part.column].append((part.group, panel))
    panels = [panel for members in columns.values() for _, panel in members]
    if len(panels) > MOST_PANELS and job.flags["group_by"] and panels[0].before.ndim == 1:
        panels = [
            end_to_end(f"{job.name}, {column}", job.flags["group_by"], dict(members))
            for column, members in columns.items()
        ]
    write_figure(job.flags["plot"], before_and_after(panels))
