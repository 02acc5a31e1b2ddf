"""What `tvcli scales` does with one file."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from tvcli.api.peaks import Peak, percent
from tvcli.api.scales import Signature, scales
from tvcli.files.document import Part
from tvcli.files.options import STANDARD_STREAM
from tvcli.jobs.job import Job, Outcome, Progress, ShortTable
from tvcli.jobs.outputs import layers as outputs
from tvcli.jobs.outputs.figures import write_figure
from tvcli.jobs.outputs.summary import describe_data, describe_ending
from tvcli.jobs.outputs.tables import write_by_part
from tvcli.jobs.solving import is_withheld, solvable_parts

_SECONDS_IN = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


def run(job: Job, progress: Progress) -> Outcome:
    parts = solvable_parts(job.read().parts)
    outputs.check_targets(job, parts)
    signatures: dict[Part, Signature] = {}
    outcome = Outcome()
    for part in parts:
        signatures[part] = signature = scales(
            part.values,
            grid=job.points.grid,
            method=job.recipe.method,
            **job.recipe.effort(),
            **job.model_keywords(part),
            progress=lambda share: progress((len(signatures) + share) / len(parts)),
        )
        outcome.summaries += _describe(job, part, signature)
        outcome.reports.append(_report(job, part, signature))
    if is_withheld(job, (signature.path.converged for signature in signatures.values())):
        return outcome

    _write_extras(job, signatures)
    # Last, so that the main output's presence means that all the others are there.
    if job.to_terminal:
        outcome.tables = [_short(job, *pair) for pair in signatures.items()]
    else:
        tables = {part: signature.columns() for part, signature in signatures.items()}
        write_by_part(job.targets.output or STANDARD_STREAM, tables)
    return outcome


def _ruler(job: Job, part: Part) -> tuple[float | None, str]:
    """What one sample measures, and the unit if it is known."""
    if job.model.spacing:
        return min(job.model.spacing), ""
    return (None, "") if part.time is None else (part.time.step, part.time.unit)


def _measured(job: Job, part: Part, scale: float) -> str:
    """Such as "42 samples = 3.5 years"."""
    step, unit = _ruler(job, part)
    text = _counted(outputs.short(scale), "samples" if part.values.ndim == 1 else "pixels")
    if step is None:
        return text
    amount = scale * step
    if unit in _SECONDS_IN:
        seconds = amount * _SECONDS_IN[unit]
        if not 1 <= amount < 1000:
            fits = (name for name, size in _SECONDS_IN.items() if seconds >= 0.999 * size)
            unit = next(fits, "seconds")
        return f"{text} = {_counted(f'{seconds / _SECONDS_IN[unit]:.3g}', unit)}"
    return f"{text} = {amount:.4g} {unit or 'units'}"


def _counted(amount: str, plural: str) -> str:
    return f"{amount} {plural[:-1] if amount == '1' else plural}"


def _describe(job: Job, part: Part, signature: Signature) -> list[str]:
    count = int(np.count_nonzero(signature.scales))
    rows = f"{'sampled at ' * signature.path.sampled}{count} scale{'s' * (count != 1)}"
    if signature.last_scale:
        rows += f", the last change at {_measured(job, part, signature.last_scale)}"
    peaks = [f"{_measured(job, part, p.scale)} ({percent(p)})" for p in signature.peaks]
    return [
        f"{describe_data(job, [part])}: {rows}; {describe_ending(signature.path)}",
        f"dominant scales: {', '.join(peaks) or 'none'}",
    ]


def _report(job: Job, part: Part, signature: Signature) -> dict[str, Any]:
    step, unit = _ruler(job, part)

    def entry(peak: Peak) -> dict[str, float]:
        known = {key: getattr(peak, key) for key in ("scale", "strength", "low", "high")}
        return known | ({} if step is None else {"size": peak.scale * step})

    return job.report(
        part,
        **outputs.report_run(signature.path),
        peaks=[entry(peak) for peak in signature.peaks],
        last_scale=signature.last_scale,
        step=step,
        unit=unit or None,
    )


def _write_extras(job: Job, signatures: dict[Part, Signature]) -> None:
    if job.targets.solutions:
        layers = {
            part: outputs.solution_layers("scale", job.points.at or _dominant(found), found.at)
            for part, found in signatures.items()
        }
        outputs.write_layers(job.targets.solutions, layers)
    if job.targets.bands:
        layers = {
            part: outputs.band_layers(job.points.at or [p.high for p in found.peaks], found.bands)
            for part, found in signatures.items()
        }
        outputs.write_layers(job.targets.bands, layers)
    if job.targets.plot:
        from tvcli.plots.scales import signature_and_data

        panels = [
            (outputs.subject(job, part), found, partial(_measured, job, part))
            for part, found in signatures.items()
        ]
        write_figure(job.targets.plot, signature_and_data(panels, job.points.at or ()))


def _dominant(signature: Signature) -> Sequence[float]:
    return sorted(peak.scale for peak in signature.peaks) or [0.0]


def _short(job: Job, part: Part, signature: Signature) -> ShortTable:
    sizes, table = signature.scales, signature.columns()
    step, unit = _ruler(job, part)
    if step is not None:
        table = {"scale": sizes, unit or "size": sizes * step} | table
    marks = {
        int(abs(sizes - peak.scale).argmin()): f"← peak, {percent(peak)}"
        for peak in signature.peaks
    }
    targets = outputs.spread_rows(int(sizes[-1]) + 1)
    rows = [*np.searchsorted(sizes, targets).tolist(), len(sizes) - 1]
    title = job.title(part) + " (sampled)" * signature.path.sampled
    return outputs.short_table(title, table, rows, marks)
