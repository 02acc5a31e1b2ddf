"""What `tvcli path` does with one file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tvcli.api.path import Path, choose_method, needs_exact_path, path
from tvcli.files.document import Part
from tvcli.files.options import STANDARD_STREAM
from tvcli.jobs.job import Job, Outcome, Progress, ShortTable
from tvcli.jobs.outputs import layers as outputs
from tvcli.jobs.outputs.figures import write_figure
from tvcli.jobs.outputs.summary import describe_data, describe_ending, describe_strength
from tvcli.jobs.outputs.tables import write_by_part
from tvcli.jobs.solving import is_withheld, solvable_parts
from tvcli.model.posing import pose


def run(job: Job, progress: Progress) -> Outcome:
    parts = solvable_parts(job.read().parts)
    outputs.check_targets(job, parts)
    _check_is_exact(job, parts[0])

    paths: dict[Part, Path] = {}
    asked: dict[Part, Sequence[float]] = {}
    for part in parts:
        paths[part] = found = path(
            part.values,
            sigma=job.request.sigma,
            rule=job.request.rule,
            noise=job.request.noise,
            strength=job.request.strength,
            grid=job.points.grid,
            method=job.recipe.method,
            **job.recipe.effort(),
            **job.model_keywords(part),
            progress=lambda share: progress((len(paths) + share) / len(parts)),
        )
        count = job.request.n_segments
        asked[part] = [found.lambda_for_segments(count)] if count else job.points.at or ()

    outcome = Outcome()
    for part, found in paths.items():
        outcome.summaries.append(_describe(job, part, found, asked[part]))
        known = outputs.report_run(found) | {"lambda": found.lam, "sigma": found.sigma}
        known["noise"] = found.noise
        outcome.reports.append(job.report(part, None, **known, at=list(asked[part])))
    if is_withheld(job, (found.converged for found in paths.values())):
        return outcome

    _write_extras(job, paths, asked)
    # Last, so that the main output's presence means that all the others are there.
    if job.to_terminal:
        outcome.tables = [_short(job.title(part), paths[part], asked[part]) for part in paths]
    else:
        tables = {part: found.columns() for part, found in paths.items()}
        write_by_part(job.targets.output or STANDARD_STREAM, tables)
    return outcome


def _check_is_exact(job: Job, part: Part) -> None:
    """Before a sweep, which may be long."""
    flag = "--merges" if job.targets.merges else "--n-segments" if job.request.n_segments else ""
    if flag:
        problem = pose(part.values, **job.model_keywords(part)).problem
        grid = job.points.grid
        if grid is not None or not choose_method(problem, job.recipe.method, grid).traces_path:
            raise needs_exact_path(flag)


def _describe(job: Job, part: Part, found: Path, asked: Sequence[float]) -> str:
    count = np.count_nonzero(found.lambdas)
    rows = f"sampled at {count} λ" if found.sampled else f"{count} critical λ"
    facts = [rows + f" up to {outputs.short(found.lambdas[-1])}" * bool(count)]
    facts.append(f"automatic {describe_strength(found.lam, found.sigma)}")
    if job.request.n_segments:
        facts.append(f"{job.request.n_segments} segments at λ = {outputs.short(asked[0])}")
    return f"{describe_data(job, [part])}: {'; '.join(facts)}; {describe_ending(found)}"


def _write_extras(job: Job, paths: dict[Part, Path], asked: dict[Part, Sequence[float]]) -> None:
    chosen = {part: asked[part] or [found.lam] for part, found in paths.items()}
    if job.targets.solutions:
        layers = {
            part: outputs.solution_layers("lambda", chosen[part], found.at)
            for part, found in paths.items()
        }
        outputs.write_layers(job.targets.solutions, layers)
    if job.targets.bands:
        layers = {part: outputs.band_layers(chosen[part], paths[part].bands) for part in paths}
        outputs.write_layers(job.targets.bands, layers)
    if job.targets.merges:
        write_by_part(job.targets.merges, {part: _merges(part, paths[part]) for part in paths})
    if job.targets.plot:
        from tvcli.plots.path import fan_and_tradeoff

        panels = [(outputs.subject(job, part), paths[part], asked[part]) for part in paths]
        write_figure(job.targets.plot, fan_and_tradeoff(panels))


def _merges(part: Part, found: Path) -> dict[str, Any]:
    table: dict[str, Any] = found.merges()
    samples = table["start"]
    if part.rows is not None:
        table["start"] = np.asarray(part.rows)[samples]
    if part.time is not None:
        table["start_time"] = np.array(part.time.labels[:], object)[samples]
    return table


def _short(title: str, found: Path, asked: Sequence[float]) -> ShortTable:
    marks: dict[int, str] = {}
    for name, lam in [("automatic λ", found.lam), *(("λ", lam) for lam in asked)]:
        row = max(int(np.searchsorted(found.lambdas, lam, side="right")) - 1, 0)
        lead = f"{marks[row]}," if row in marks else "←"
        marks[row] = f"{lead} {name} = {outputs.short(lam)}"
    # The last rows, with few segments, are the ones that people choose among.
    last = len(found.lambdas) - 1
    rows = range(last + 1) if found.sampled else [last - k for k in outputs.spread_rows(last + 1)]
    return outputs.short_table(title + " (sampled)" * found.sampled, found.columns(), rows, marks)
