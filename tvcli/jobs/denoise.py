"""What `tvcli denoise` does with one file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from time import perf_counter

import numpy as np

from tvcli.api.denoise import solve_tuned, tune_for
from tvcli.files.document import Document, Part
from tvcli.files.formats import write_document
from tvcli.jobs.frugality import frugal_problem
from tvcli.jobs.job import Job, Outcome, Progress
from tvcli.jobs.outputs.figures import is_page
from tvcli.jobs.outputs.main_output import (
    check_main_output,
    is_only_drawn,
    needs_output,
    with_plot_in_place,
    writing_for,
)
from tvcli.jobs.outputs.segments import check_has_segments, write_segments
from tvcli.jobs.outputs.summary import describe_family, staircase_hints
from tvcli.jobs.outputs.tables import check_tables, write_history
from tvcli.jobs.solving import families_of, in_gamut, is_withheld, shared_tuning, solvable_parts
from tvcli.model.posing import Posed, pose
from tvcli.model.result import Result
from tvcli.tuning.sampling import InMemory, Source
from tvcli.tuning.tuner import Tuning

_SHARE_OF_A_PREVIEW = 0.1  # the rest of its work is the other strengths


def run(job: Job, progress: Progress) -> Outcome:
    """Read, pose, tune, solve, write, report."""
    job = with_plot_in_place(job)
    document, parts = _read(job)
    own_share = _SHARE_OF_A_PREVIEW if is_page(job.targets.plot) else 1

    @lru_cache(maxsize=1)  # a stack is never in float64 all at once
    def posed(part: Part) -> Posed:
        return pose(part.values, job.request.l1_implied_by, **job.model_keywords(part))

    def solving(done: float) -> None:
        progress(own_share * (len(results) + done) / len(parts))

    tunings: dict[Part, Tuning] = {}
    results: dict[Part, Result] = {}
    for family in families_of(parts):
        started = perf_counter()
        frugal = {part: one for part in family if (one := frugal_problem(job, part))}
        sources: list[Source] = [
            frugal[part].stored if part in frugal else InMemory(part.grid, partial(posed, part))
            for part in family
        ]
        tuning = shared_tuning(job, family[0], parts)
        tuning = tuning or tune_for(sources, job.request, job.recipe, progress)
        choosing = (perf_counter() - started) / len(family)
        for part in family:
            options = job.recipe.options()
            result = frugal[part].solve(tuning, options, solving) if part in frugal else None
            result = result or solve_tuned(posed(part), tuning, job.recipe, solving)
            tunings[part], results[part] = (
                tuning,
                replace(result, seconds=result.seconds + choosing),
            )

    results = {part: results[part] for part in parts}
    _write(
        job,
        document,
        results,
        tunings,
        posed,
        lambda done: progress(own_share + (1 - own_share) * done),
    )
    return Outcome(
        reports=[job.report(part, results[part]) for part in parts],
        summaries=[describe_family(job, family, results) for family in families_of(parts)],
        hints=staircase_hints(job, results.values()),
    )


def _read(job: Job) -> tuple[Document, list[Part]]:
    """Whatever would stop the writing is found before the work."""
    check_tables(job.targets, "segments", "history")
    document = job.read()
    check_main_output(job, document)
    parts = solvable_parts(document.parts)
    if job.targets.segments:
        check_has_segments(job, parts[0])
    return document, parts


def _write(
    job: Job,
    document: Document,
    results: Mapping[Part, Result],
    tunings: Mapping[Part, Tuning],
    posed: Callable[[Part], Posed],
    progress: Progress,
) -> None:
    targets = job.targets
    if targets.history:
        write_history(targets.history, {part: [result] for part, result in results.items()})
    if is_withheld(job, (result.converged for result in results.values())):
        return
    if targets.segments:
        write_segments(targets.segments, results, job.writing.digits)
    if targets.plot and is_page(targets.plot):
        from tvcli.jobs.outputs.preview import Preview

        preview = Preview(job, document, results, tunings, posed)
        preview.write(targets.plot, needs_output(document), progress)
    elif targets.plot:
        from tvcli.jobs.outputs.before_and_after import write_before_and_after

        write_before_and_after(targets.plot, job, document, results, tunings)
    if is_only_drawn(job, document):
        return
    # Last, so that the main output's presence means that all the others are there.
    solutions = [
        in_gamut(job, part, results[part].values)
        if part in results
        else part.values.astype(np.float64)
        for part in document.parts
    ]
    write_document(document, targets.output, solutions, writing_for(job, results.values()))
