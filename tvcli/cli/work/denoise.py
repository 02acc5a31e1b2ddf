"""What `tvcli denoise` does with one file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from tvcli.analysis.arguments import solver_options
from tvcli.analysis.choice import choose_lambda
from tvcli.analysis.denoising import denoise
from tvcli.analysis.posing import pose
from tvcli.cli.job import Job, Outcome, Progress
from tvcli.cli.work.listings import check_listings, write_history
from tvcli.cli.work.parts import in_gamut, is_withheld, sample_of, solvable_parts
from tvcli.cli.work.segments import check_has_segments, write_segments
from tvcli.cli.work.summary import (
    describe_data,
    describe_results,
    describe_strength,
)
from tvcli.files.document import Document, Part
from tvcli.files.formats import check_target, write_document
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.options import WriteOptions
from tvcli.model.result import Result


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
    outcome = Outcome()
    for family in families.values():
        solved = _denoise_family(
            job, family, lambda pages: progress((len(results) + pages) / len(parts))
        )
        results.update(zip(family, solved, strict=True))
        outcome.summaries.append(f"{describe_data(job, family)}: {describe_results(solved)}")
    results = {part: results[part] for part in parts}
    outcome.reports = [job.report(part, result) for part, result in results.items()]

    if flags["history"]:
        write_history(flags["history"], {part: [result] for part, result in results.items()})
    if is_withheld(job, (result.converged for result in results.values())):
        return outcome
    if flags["segments"]:
        write_segments(flags["segments"], results)
    if flags["plot"]:
        _plot(job, document, results)
    # Last, so that the main output's presence means that all the others are there.
    solutions = [
        in_gamut(job, part, results[part].values)
        if part in results
        else part.values.astype(np.float64)
        for part in document.parts
    ]
    write_document(document, flags["output"], solutions, writing)
    return outcome


def _denoise_family(job: Job, family: Sequence[Part], progress: Progress) -> list[Result]:
    strength = job.pick("lam", "sigma", "rule", "scale", "n_segments")
    started = perf_counter()
    is_automatic = strength["lam"] == "auto" and strength["scale"] is strength["n_segments"] is None
    if len(family) > 1 and is_automatic:
        sample = sample_of(family)
        problems = [pose(part.values, **job.model_keywords(part)).problem for part in sample]
        threads = solver_options(**job.solver_keywords()).threads
        choice = choose_lambda(problems, strength["sigma"], strength["rule"], threads)
        strength = {"lam": choice.lam, "sigma": choice.sigma}
    choosing = perf_counter() - started

    results: list[Result] = []
    for part in family:
        result = denoise(
            part.values,
            **strength,
            **job.pick("refit", "fill", "method"),
            **job.solver_keywords(),
            **job.model_keywords(part),
            history=bool(job.flags["history"]),
            progress=lambda share: progress(len(results) + share),
        )
        results.append(replace(result, seconds=result.seconds + choosing / len(family)))
    return results


def _plot(job: Job, document: Document, results: dict[Part, Result]) -> None:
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
