"""The one line that says what was done to a signal, an image or a family of pages."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tvcli.files.document import Part
from tvcli.jobs.job import Job, duration
from tvcli.model.result import Result
from tvcli.model.segments import segment_starts
from tvcli.model.terms import Status
from tvcli.tuning.request import Request

if TYPE_CHECKING:
    from tvcli.api.path import Path

_FINITE = (Status.EXACT, Status.LOCAL)


def describe_family(
    job: Job,
    family: Sequence[Part],
    results: Mapping[Part, Result],
    missing: int | None = None,
    how: str = "",
) -> str:
    own = [results[part] for part in family]
    told = describe_results(own) + how + _describe_tuning(job, own[0])
    return f"{describe_data(job, family, missing)}: {told}"


def describe_data(job: Job, parts: Sequence[Part], missing: int | None = None) -> str:
    """Such as "co2.csv, column mean (720 samples, 7 missing)"."""
    first = parts[0]
    grid = first.grid
    size = "×".join(map(str, grid[::-1]))
    facts = [f"{size} sample{'s' * (grid != (1,))}" if len(grid) == 1 else size]
    if first.color:
        facts[0] += f" {first.color}"
    if len(parts) > 1:
        facts[0] = f"{len(parts)} {'volumes' if len(grid) == 3 else 'pages'} of {facts[0]}"
    if missing is None:
        missing = sum(part.missing for part in parts)
    if missing:
        facts.append(f"{missing} missing")
    labels = [part.label.split(", ") for part in parts]
    shared = [word for word in labels[0] if all(word in label for label in labels)]
    return f"{', '.join(filter(None, [job.name, *shared]))} ({', '.join(facts)})"


def describe_strength(lam: float, sigma: float | None) -> str:
    known = {"σ": math.nan if sigma is None else sigma, "λ": lam}
    return ", ".join(
        f"{k} = {_short(value)}" for k, value in known.items() if not math.isnan(value)
    )


def describe_results(results: Sequence[Result]) -> str:
    """Such as "σ = 25.1, λ = 17.9; pdhg converged, gap 8.1e-05, 88 iterations; 12 ms"."""
    worst = max(results, key=lambda result: (not result.converged, result.gap or 0))
    strength = describe_strength(worst.lam, worst.sigma)
    if worst.penalty != "tv":
        strength += f", {worst.penalty} penalty"
    if worst._pieces is not None:
        strength += f", {len(worst._pieces.starts)} piece{'s' * (len(worst._pieces.starts) > 1)}"
    if worst.beta:
        strength += f", β = {_short(worst.beta)}"
    total = replace(
        worst,
        iterations=max(result.iterations for result in results),
        seconds=sum(result.seconds for result in results),
    )
    ending = describe_ending(total)
    if (
        len(results) == 1
        and worst.values.ndim == 1
        and worst.values.size
        and worst.status in _FINITE
    ):
        segments = len(segment_starts(worst.values[~np.isnan(worst.values)]))
        strength += f", {segments} segment{'s' * (segments > 1)}"
    return f"{strength}; {ending}"


def describe_noise(record: Mapping[str, Any]) -> str:
    is_unweighted = "level" in record["kind"] and not record["weighted"]
    return record["description"] + " (solved without its weights)" * is_unweighted


def _describe_tuning(job: Job, result: Result) -> str:
    """If the noise was looked at: what it is like, and the flags that give this result."""
    if not result.noise or not result.lam:
        return ""
    if job.request.steps:
        spikes = f"; {result.noise['spikes']} of the samples were set aside as spikes"
        return f"; {result.noise['description']}" + spikes * bool(result.noise["spikes"])
    flags = f"--penalty {result.penalty} " * (job.request.penalty != "tv")
    flags += f"--lambda {result.lam:.10g}"
    flags += f" --edges {result.edges}" * bool(result.edges)
    if result.noise["weighted"]:
        series = " --same-lambda" * bool(job.tunings)
        flags += f" --noise {job.request.noise or 'auto'}{series}"
    return f"; {describe_noise(result.noise)}; to repeat: {flags}"


def describe_ending(run: "Result | Path") -> str:
    facts = [f"{run.method} {run.status}"]
    if run.status not in _FINITE:
        if run.residual is not None:
            facts.append(f"residual {run.residual:.1e}")
        elif run.gap is not None:
            facts.append(f"gap {run.gap:.1e}")
        facts.append(f"{run.iterations} iterations")
    edges = "" if run.edges is None else f"{'open' if run.edges == 'open' else 'mirrored'} edges; "
    return f"{edges}{', '.join(facts)}; {duration(run.seconds)}"


def _short(value: float) -> str:
    return f"{value:.0f}" if 1000 <= value < 1e7 else f"{value:.4g}"


def staircase_hints(job: Job, results: Iterable[Result]) -> list[str]:
    """Most jumps of real steps go against the last one; those of a staircase follow it."""
    for result in results if job.request == Request() else ():
        if result.values.ndim == 1 and result.status in _FINITE:
            values = result.values[~np.isnan(result.values)]
            rises = np.diff(values[segment_starts(values)]) > 0
            if len(rises) >= 20 and np.mean(rises[1:] == rises[:-1]) > 0.75:
                return ["slopes came out as staircases; --penalty auto would keep them smooth"]
    return []
