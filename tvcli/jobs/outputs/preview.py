"""`denoise --plot x.html`: solves at strengths around the run's own, and writes the page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.api.denoise import solve_tuned, tune_for
from tvcli.errors import UsageError, collect_warnings
from tvcli.files.document import Document, Part
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.target import write_bytes
from tvcli.jobs.job import Job, Progress
from tvcli.jobs.outputs.commands import command_for
from tvcli.jobs.outputs.summary import describe_data, describe_noise
from tvcli.jobs.solving import families_of, in_gamut
from tvcli.model.posing import Posed
from tvcli.model.result import Result
from tvcli.model.segments import segment_starts
from tvcli.model.terms import Status
from tvcli.plots.preview.page import Stop, Subject, page
from tvcli.plots.preview.views import Source, views_of
from tvcli.tuning.request import Request
from tvcli.tuning.sampling import InMemory, spread
from tvcli.tuning.tuner import Tuning

FACTORS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
_MOST_SIGNALS, _MOST_PICTURES, _MOST_PAGES = 12, 6, 3


@dataclass(frozen=True)
class _Strength:
    factor: float
    flag: str
    value: float
    request: Request

    @property
    def words(self) -> list[str]:
        return [self.flag, repr(self.value).removesuffix(".0")]


@dataclass(frozen=True)
class Preview:
    job: Job
    document: Document
    results: Mapping[Part, Result]
    tunings: Mapping[Part, Tuning]
    posed: Callable[[Part], Posed]

    def write(self, target: str, needs_output: bool, progress: Progress) -> None:
        job, parts = self.job, _chosen(list(self.results))
        ladder, subjects = [], []
        # The run's own warnings have been given, and the page marks a solve that fell short.
        with collect_warnings():
            for strength in _strengths(job.request):
                with suppress(UsageError):  # no λ gives that many segments
                    ladder.append((strength, [self._tuning(part, strength) for part in parts]))
            for k, part in enumerate(parts):
                rungs = [tunings[k] for _, tunings in ladder]
                solves = self._solves(part, rungs, partial(_within, progress, k, len(parts)))
                subjects.append(self._subject(part, solves, len(parts)))
        stops = [
            Stop(
                tick=str(one.value) if one.flag == "--n-segments" else f"{one.factor:g}×",
                flag=" ".join(one.words),
                command=command_for(job, [*self._edges(), *one.words], needs_output),
            )
            for one, _ in ladder
        ]
        start = [strength.factor for strength, _ in ladder].index(1)
        note = ""
        if len(parts) < len(self.results):
            note = f"The page shows {len(parts)} of the {len(self.results)} results"
        write_bytes(target, page(job.name, note, stops, start, subjects))

    def _edges(self) -> list[str]:
        """The flag that keeps the run's choice, which at another strength might be another."""
        chosen = {tuning.edges for tuning in self.tunings.values()}
        edges = chosen.pop() if len(chosen) == 1 else None
        return ["--edges", edges] if edges else []

    def _tuning(self, part: Part, strength: _Strength) -> Tuning:
        tuning = self.tunings[part]
        if strength.factor == 1:
            return tuning
        if tuning.noise is None:  # λ is given, or a size, or a number of segments
            sources = [InMemory(part.grid, partial(self.posed, part))]
            return replace(tune_for(sources, strength.request, self.job.recipe), edges=tuning.edges)
        lifts = None if tuning.lifts is None else strength.factor * tuning.lifts
        return replace(tuning, lam=strength.factor * tuning.lam, lifts=lifts)

    def _solves(
        self, part: Part, tunings: Sequence[Tuning], progress: Progress
    ) -> Iterator[Result]:
        recipe = replace(self.job.recipe, history=False)
        for k, tuning in enumerate(tunings):
            if tuning is self.tunings[part]:
                yield self.results[part]
            else:
                told = partial(_within, progress, k, len(tunings))
                yield solve_tuned(self.posed(part), tuning, recipe, told)

    def _subject(self, part: Part, solves: Iterator[Result], parts: int) -> Subject:
        own = self.results[part]
        source = Source(
            label=part.label,
            before=self._upright(part, part.values),
            color=part.color,
            positions=part.rows if part.time is None else part.time.positions,
            axis_name="sample" if part.time is None else part.time.name,
        )
        views, facts = views_of(source, self._upright(part, own.values), parts), []
        for result in solves:
            facts.append(_facts(part, result))
            after = self._upright(part, in_gamut(self.job, part, result.values))
            for view in views:
                view.add(after)
        about = describe_data(self.job, [part]).removeprefix(self.job.name).lstrip(", ")
        if not part.label:
            about = about.strip("()")
        if own.noise:
            about += f"; {describe_noise(own.noise)}"
        return Subject(views, about, facts, _has_steps(own), bool(self.job.model.blur))

    def _upright(self, part: Part, values: NDArray[Any]) -> NDArray[Any]:
        document = self.document
        return document.upright(part, values) if isinstance(document, ImageDocument) else values


def _strengths(request: Request) -> list[_Strength]:
    """From the weakest. Each changes only the flag that set the strength of the run."""
    flag, name, own = "--strength", "strength", request.factor
    if request.given_lambda is not None:
        flag, name, own = "--lambda", "lam", request.given_lambda
    elif request.scale is not None:
        flag, name, own = "--scale", "scale", request.scale
    elif request.n_segments is not None:
        flag, name, own = "--n-segments", "n_segments", request.n_segments
    if request.n_segments is None:
        factors = {float(f"{own * factor:.12g}"): factor for factor in FACTORS if factor != 1}
    else:  # each takes a whole path to find, so there are fewer
        factors = {max(1, round(own / factor)): factor for factor in FACTORS[::2]}
    changed: dict[Any, float] = factors | {own: 1.0}
    return [
        _Strength(factor, flag, value, replace(request, **{name: value}))
        for value, factor in sorted(changed.items(), key=lambda pair: pair[1])
    ]


def _chosen(parts: Sequence[Part]) -> list[Part]:
    """Some of each column or channel."""
    is_signal = len(parts[0].grid) == 1
    most = _MOST_SIGNALS if is_signal else _MOST_PICTURES
    families = spread(families_of(parts), most)
    each = min(most // len(families), most if is_signal else _MOST_PAGES)
    return [part for family in families for part in spread(family, each)]


def _facts(part: Part, result: Result) -> dict[str, str]:
    removed = part.values - result.values
    removed **= 2
    facts = {} if np.isnan(result.lam) else {"λ": _numeral(result.lam)}  # --steps has none
    facts["Removed, RMS"] = _numeral(np.sqrt(np.nanmean(removed)))
    if result.sigma is not None:
        facts["Noise σ"] = _numeral(result.sigma)
    if _has_steps(result):
        facts["Segments"] = f"{len(segment_starts(result.values[~np.isnan(result.values)])):,}"
    facts["Solve"] = str(result.status) if result.converged else f"not converged ({result.status})"
    return facts


def _numeral(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.4g}"


def _has_steps(result: Result) -> bool:
    is_exact = result.status in (Status.EXACT, Status.LOCAL)
    return result.values.ndim == 1 and is_exact and result.penalty == "tv"


def _within(progress: Progress, step: int, steps: int, share: float) -> None:
    progress((step + share) / steps)
