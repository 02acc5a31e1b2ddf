"""The one step that takes samples of the data, and gives its noise, its weights and λ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from tvcli.errors import UsageError
from tvcli.methods import registry
from tvcli.methods.protocol import Options
from tvcli.model.margins import widened
from tvcli.model.mixture import is_swamped
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.model.terms import Edges, NoiseModel, Penalty, Steps
from tvcli.tuning import sampling
from tvcli.tuning.deblurring import measure_blurred, search_blurred
from tvcli.tuning.edges import needs_open_edges
from tvcli.tuning.measuring import measure_noise
from tvcli.tuning.noise import Noise
from tvcli.tuning.request import Request
from tvcli.tuning.sampling import Source
from tvcli.tuning.scale import lambda_for_scale
from tvcli.tuning.search import MOST_PIXELS, plain_mosaics, search_for
from tvcli.tuning.segment_count import lambda_for_segments
from tvcli.tuning.trial import Effort
from tvcli.tuning.weighting import (
    is_opponent,
    level_weights,
    lifts_for,
    relative_variances,
    weighted,
)

L1_SIGNAL_SCALE = 2
L1_IMAGE_LAMBDA = 0.7

_EXAMINED = 1 << 24
_SHARE_OF_TIMEOUT = 0.4  # the rest is for the solve
_PENALTIES: dict[int, tuple[Penalty, ...]] = {
    1: ("tv", "linear", "quadratic"),
    2: ("tv", "linear", "nonlocal"),
    3: ("tv", "linear"),
}


@dataclass(frozen=True, eq=False)
class Tuning:
    """It serves every problem that shares the noise, and can be pickled."""

    lam: float
    sigma: float | None = None
    noise: Noise | None = None
    lifts: Array | None = None
    """Those of `weighted`; None if the noise sets no weights."""
    penalty: Penalty = "tv"
    steps: Steps | None = None
    """If they are sought instead, `lam` multiplies the price of one."""
    edges: Edges | None = None
    """With blur, "mirror" or "open"."""
    seconds: float = field(default=0.0, repr=False)
    """What it took, which counts against a timeout."""

    @property
    def record(self) -> dict[str, Any] | None:
        """The report's `noise`."""
        if self.noise is None:
            return None
        return {**self.noise.as_record(), "weighted": self.lifts is not None}

    def noted_in(self, result: Result, samples: int | None) -> Result:
        """`samples` is their number, if all had a weight of 1 before the noise set theirs."""
        error = result.rms_error
        if (
            error is None
            and samples
            and result.gap is not None
            and self.noise
            and self.noise.varies
        ):
            curves = [channel.curve for channel in self.noise.channels]
            least_weight = min(math.sqrt(each.mean / each.variances.max()) for each in curves)
            error = math.sqrt(2 * result.gap * result.objective / (samples * least_weight))
        known = replace(result, sigma=self.sigma, noise=self.record, rms_error=error)
        return replace(known, penalty=self.penalty, edges=self.edges)

    def weighs(self, problem: Problem) -> bool:
        """A grey picture in a series of colour ones gets only their λ."""
        return self.lifts is not None and len(self.lifts) == problem.channels

    def weights_for(self, problem: Problem) -> Array:
        if self.noise is None:
            return np.ones_like(problem.data)
        return level_weights(relative_variances(problem, self.noise))

    def applied_to(self, problem: Problem) -> Problem:
        if self.weighs(problem):
            problem = weighted(problem, self.weights_for(problem), self.lifts)
        problem = replace(problem, lam=self.lam, penalty=self.penalty)
        return widened(problem) if self.edges == "open" else problem


def tune(
    sources: Sequence[Source],
    request: Request,
    options: Options,
    progress: Callable[[float], None] | None = None,
    may_weigh: bool = True,
) -> Tuning:
    """For problems of one kind that share their noise, such as the frames of a film.

    `progress` is only told that the search is under way. `may_weigh` is whether the methods
    that are to run accept weights.
    """
    started = perf_counter()
    deadline = started + _SHARE_OF_TIMEOUT * (options.timeout or math.inf)
    effort = Effort(options.threads, progress and (lambda _: progress(0)), deadline)
    tuning = _strength(sources, request, options, effort, may_weigh)
    first, edges = sampling.corner_of(sources[0]), None
    if first.blur is not None:
        is_given = request.given_lambda is not None or request.scale is not None
        edges = first.edges or ("mirror" if is_given else "auto")
        if edges == "auto":
            edges = "open" if needs_open_edges(sources, tuning.lam, effort) else "mirror"
    return replace(tuning, edges=edges, seconds=perf_counter() - started)


def _strength(
    sources: Sequence[Source], request: Request, options: Options, effort: Effort, may_weigh: bool
) -> Tuning:
    first = sampling.corner_of(sources[0])
    if request.noise == "poisson" and (first.fidelity == "l1" or request.n_segments):
        raise UsageError("--noise poisson goes with neither the l1 model nor --n-segments")
    penalties = penalties_for(first, request)
    if request.penalty == "auto" and any(map(is_swamped, plain_mosaics(sources, _EXAMINED))):
        penalties = ["tv"]
    if not request.looks_at_noise or first.fidelity == "l1":
        lam = _without_noise(sources[0], request, options)
        return Tuning(lam, request.sigma, penalty=penalties[0])
    if request.rule == "steps" and (first.ndim > 1 or first.channels > 1 or first.blur):
        raise UsageError("--rule steps is for signals without --blur; use --rule sure")

    model = request.noise or ("auto" if request.sigma is None else "white")
    if first.blur is not None:
        return _for_blur(sources, request, model, effort, may_weigh)
    noise = measure_noise(sources, model, request.sigma, keeps_spikes=not request.steps)
    noise = replace(noise, is_opponent=is_opponent(first))
    sigma = noise.sigma if request.sigma is None else request.sigma
    if request.steps:
        return Tuning(request.factor, sigma, noise, steps=request.steps)

    weighs, penalty, lam = noise.varies and may_weigh, penalties[0], request.given_lambda or 0.0
    if request.given_lambda is None and sigma:
        penalty, lam = search_for(sources, noise, request.rule, penalties, weighs, effort)
        lam = _printable(request.factor * lam)
    lifts = None
    if weighs and lam:
        # In a picture, each penalty loses about as much at one λ, and TV is the quickest.
        own: Penalty = penalty if first.ndim == 1 else "tv"
        crops = [replace(crop, penalty=own) for crop in plain_mosaics(sources, MOST_PIXELS)]
        lifts = lifts_for(crops, noise, lam, effort)
    return Tuning(lam, sigma, noise, lifts, penalty)


def _for_blur(
    sources: Sequence[Source], request: Request, model: NoiseModel, effort: Effort, may_weigh: bool
) -> Tuning:
    first, found = sampling.corner_of(sources[0]), measure_blurred(sources, model, request.sigma)
    noise, lam = found.noise, request.given_lambda or 0.0
    weighs = noise.varies and may_weigh
    if request.given_lambda is None and noise.sigma:
        noise, lam = search_blurred(sources, found, request.rule, weighs, effort)
        lam = _printable(request.factor * lam)
    # What the weights lose of the total goes with λ, which is tiny here, so nothing is lifted.
    lifts = np.zeros(first.channels) if weighs and lam and noise is found.noise else None
    sigma = noise.sigma if request.sigma is None else request.sigma
    return Tuning(lam, sigma, replace(noise, is_opponent=is_opponent(first)), lifts)


def _printable(lam: float) -> float:
    """Few enough digits to print, so that the printed flags repeat the run exactly."""
    return float(f"{lam:.10g}")


def penalties_for(problem: Problem, request: Request) -> list[Penalty]:
    """Those to choose from, the simplest first. What no method solves is refused."""
    if request.steps and not problem.features <= registry.find("direct").accepts:
        raise UsageError("--steps is for signals, without --fidelity l1, --blur, --beta or --huber")
    able = [
        penalty
        for penalty in _PENALTIES[problem.ndim]
        if penalty == "tv" or registry.accepting(replace(problem, penalty=penalty).features)
    ]
    if request.penalty == "auto":
        return able
    if request.penalty in able:
        return [request.penalty]
    if request.penalty in _PENALTIES[problem.ndim]:
        raise UsageError(
            f"--penalty {request.penalty} goes with the l2 misfit, weights, missing samples and "
            "colour pictures; leave out --fidelity l1, --blur, --beta, --huber and --tv"
        )
    kind = ("a signal", "an image", "a volume")[problem.ndim - 1]
    offered = ", ".join(_PENALTIES[problem.ndim])
    raise UsageError(
        f"--penalty {request.penalty} is not for {kind}, which takes {offered} or auto"
    )


def _without_noise(source: Source, request: Request, options: Options) -> float:
    grid = source.grid
    if request.given_lambda is not None:
        return request.given_lambda
    if request.n_segments is not None:
        whole = source.crop(tuple(slice(0, size) for size in grid))
        return lambda_for_segments(whole, request.n_segments, options.settings)
    if request.scale is not None:
        if sampling.corner_of(source).p < 1:
            raise UsageError("with --p below 1 a feature's height matters too, so give --lambda")
        return lambda_for_scale(request.scale, grid)
    if request.rule != "sure" or request.sigma is not None:
        raise UsageError("--rule and --sigma belong to the l2 model; with l1, λ is a size")
    if len(grid) == 1:
        return lambda_for_scale(request.factor * L1_SIGNAL_SCALE, grid)
    return request.factor * L1_IMAGE_LAMBDA
