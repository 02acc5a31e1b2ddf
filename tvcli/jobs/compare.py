"""What `tvcli compare` does with one file."""

import math
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvcli.api.compare import compare
from tvcli.api.comparison import Comparison
from tvcli.errors import InputError, OutputError, TvcliError, warn
from tvcli.files.document import Document, Part
from tvcli.files.folders import is_folder
from tvcli.files.formats import check_target, read_document, write_document
from tvcli.files.options import STANDARD_STREAM, WriteOptions
from tvcli.files.slices import read_slices
from tvcli.files.target import make_folder
from tvcli.jobs.job import NOT_CONVERGED, Job, Outcome, Progress, ShortTable, duration
from tvcli.jobs.outputs.figures import write_figure
from tvcli.jobs.outputs.summary import (
    describe_data,
    describe_noise,
    describe_results,
    describe_strength,
)
from tvcli.jobs.outputs.tables import check_tables, write_by_part, write_history
from tvcli.jobs.running.planning import saved_name
from tvcli.jobs.solving import shared_tuning, solvable_parts
from tvcli.tuning.request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Comparisons = dict[Part, Comparison]

_FIRST_TO_GO = ("objective", "iterations", "error")  # from a table too wide for the terminal
_COLUMN_GAP = 3
_FORMATS = {
    "seconds": ".4f",
    "objective": ".7g",
    "excess": ".1e",
    "error": ".1e",
    "psnr": ".2f",
    "ssim": ".4f",
}


def run(job: Job, progress: Progress) -> Outcome:
    check_tables(job.targets, "output", "history")
    document = job.read()
    truths = _read_truths(job, job.race.truth, document.parts) if job.race.truth else {}
    if job.race.save_dir:
        _prepare_save_dir(job, job.race.save_dir, document)

    parts = solvable_parts(document.parts)
    comparisons: Comparisons = {}
    outcome = Outcome()
    for part in parts:
        shared = shared_tuning(job, part, parts)
        model = job.model_keywords(part)
        if shared:
            model["edges"] = shared.edges
        comparisons[part] = comparison = compare(
            part.values,
            truth=truths.get(part),
            **(Request(shared.lam, shared.sigma) if shared else job.request).for_tv(),
            methods=job.race.methods,
            add_noise=job.race.add_noise,
            seed=job.race.seed,
            data_range=job.race.data_range,
            **job.recipe.effort(),
            **model,
            progress=lambda share: progress((len(comparisons) + share) / len(parts)),
        )
        outcome.summaries += _describe(job, part, comparison)
        outcome.reports.append(_report(job, part, comparison))
        if job.strict and not all(r.result and r.result.converged for r in comparison.runs):
            outcome.exit_status = NOT_CONVERGED

    if job.targets.history:
        results = {
            p: [each.result for each in c.runs if each.result] for p, c in comparisons.items()
        }
        write_history(job.targets.history, results)
    if job.race.save_dir:
        _save_results(job, document, comparisons)
    if job.targets.plot:
        write_figure(job.targets.plot, _figure(job, comparisons))
    if job.to_terminal:
        outcome.tables = list(_short_tables(job, comparisons))
    else:
        tables = {part: comparison.columns() for part, comparison in comparisons.items()}
        write_by_part(job.targets.output or STANDARD_STREAM, tables)
    return outcome


def _read_truths(job: Job, name: str, parts: Sequence[Part]) -> dict[Part, NDArray[Any]]:
    reading = replace(job.reading, weights=None, time=None)
    if job.race.truth_column:
        reading = replace(reading, column=job.race.truth_column, all_columns=False)
    try:
        is_slices = reading.stack == "volume" and is_folder(name)
        truths = (read_slices if is_slices else read_document)(name, reading).parts
    except TvcliError as error:
        message = str(error).replace("--column", "--truth-column")
        raise type(error)(f"--truth {name}: {message}") from None
    if len(truths) != len(parts):
        raise InputError(
            f"--truth {name} has {len(truths)} signals or images, and the input {len(parts)}"
        )
    return {part: truth.values for part, truth in zip(parts, truths, strict=True)}


def _describe(job: Job, part: Part, comparison: Comparison) -> list[str]:
    reference = comparison.reference
    strength, ending = describe_results([reference]).split("; ", 1)
    is_proven = reference.gap is not None or reference.status == "exact"
    lines = [
        f"{describe_data(job, [part])}: {strength}; up to {duration(comparison.timeout)} a method",
        f"reference ({'certified' if is_proven else 'not certified'}"
        f"{', smoothed' * comparison.is_smoothed}): {ending}",
    ]
    if reference.noise and reference.noise["kind"] != "white":
        lines.append(describe_noise(reference.noise))
    if not comparison.is_smoothed:
        lines += _describe_smoothing(job, comparison)
    if comparison.data_range is not None:
        made = "blurred and noisy" if job.model.blur else "noisy"
        lines.append(
            f"data range {comparison.data_range:.6g} for PSNR and SSIM; the "
            f"{'' if job.race.truth else made + ' '}input has "
            f"PSNR {comparison.data_psnr:.2f} dB, SSIM {comparison.data_ssim:.4f}"
        )
    return lines


def _describe_smoothing(job: Job, comparison: Comparison) -> list[str]:
    """Or a row that is `converged` with a large excess would look like a fault of its method."""
    smoothed = [(run, run.result) for run in comparison.runs if run.result and run.result.beta]
    if not smoothed:
        return []
    names = ", ".join(run.method for run, _ in smoothed)
    lines = [f"smoothed by β = {smoothed[0][1].beta:.4g}, unlike the reference: {names}"]
    price = min((run.excess for run, result in smoothed if result.converged), default=0)
    if price > job.recipe.tol:
        remedy = "; give --beta to judge them on the smoothed model" * (not job.model.beta)
        lines.append(
            f"with that β, even a converged method stays {100 * price:.3g}% above the least "
            f"unsmoothed objective{remedy}"
        )
    return lines


def _report(job: Job, part: Part, comparison: Comparison) -> dict[str, Any]:
    """The usual keys describe the method ranked first."""
    columns, reference = comparison.columns(), comparison.reference
    rows = [
        {name: cell if _is_known(cell) else None for name, cell in zip(columns, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]
    return job.report(
        part,
        comparison.runs[0].result,
        **{"lambda": comparison.lam, "sigma": comparison.sigma},
        data_range=comparison.data_range,
        reference={
            key: getattr(reference, key)
            for key in ("method", "status", "beta", "objective", "gap", "residual")
        },
        methods=rows,
    )


def _is_known(cell: object) -> bool:
    return math.isfinite(cell) if isinstance(cell, float) else cell is not None


def _short_tables(job: Job, comparisons: Comparisons) -> Iterator[ShortTable]:
    def text(name: str, cell: Any) -> str:
        if not _is_known(cell) and cell != math.inf:
            return ""
        return format(cell, _FORMATS.get(name, ""))

    for part, comparison in comparisons.items():
        columns = {
            name: [text(name, cell) for cell in column]
            for name, column in comparison.columns().items()
        }
        for name in _FIRST_TO_GO:
            widths = [max(map(len, [header, *cells])) for header, cells in columns.items()]
            if sum(widths) + _COLUMN_GAP * (len(widths) - 1) > shutil.get_terminal_size().columns:
                del columns[name]
        title = job.title(part) if len(comparisons) > 1 else ""
        yield ShortTable(list(columns), list(zip(*columns.values(), strict=True)), title, 2)


def _prepare_save_dir(job: Job, folder: str, document: Document) -> None:
    """Whatever would stop the saving is found before the work."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make --save-dir {folder}: {error.strerror}") from None
    if not job.slices:  # whose folders are made for the methods that give a result
        check_target(document, saved_name(job, "METHOD"), WriteOptions())


def _save_results(job: Job, document: Document, comparisons: Comparisons) -> None:
    by_method: dict[str, dict[Part, NDArray[np.float64]]] = {}
    for part, comparison in comparisons.items():
        for each in comparison.runs:
            if each.result and each.status != "diverged":
                by_method.setdefault(each.method, {})[part] = each.result.values
    for method, results in by_method.items():
        if len(results) < len(comparisons):
            warn(f"{method} is not saved, since it has no result for some parts of the input")
            continue
        solutions = [results.get(part, part.values).astype(np.float64) for part in document.parts]
        target = saved_name(job, method)
        make_folder(os.path.dirname(target))
        write_document(document, target, solutions, WriteOptions())


def _figure(job: Job, comparisons: Comparisons) -> "Figure":
    from tvcli.plots.compare import side_by_side

    part, comparison = next(iter(comparisons.items()))
    if len(comparisons) > 1:
        warn(f"the plot shows only {part.label}, the first of {len(comparisons)} comparisons")
    title = f"{job.title(part)}: {describe_strength(comparison.lam, comparison.sigma)}"
    if comparison.reference.beta:
        title += f", β = {comparison.reference.beta:.4g}"
    positions = part.rows if part.time is None else part.time.positions
    return side_by_side(comparison, title, part.values, part.color, positions)
