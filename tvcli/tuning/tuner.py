"""The one step that takes samples of the data, and gives its noise, its weights and λ."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvcli.errors import UsageError, warn
from tvcli.methods import registry
from tvcli.methods.protocol import Options
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.model.terms import NoiseModel, Rule
from tvcli.tuning import rules, sampling
from tvcli.tuning.noise import Noise
from tvcli.tuning.picture_noise import measure_pictures
from tvcli.tuning.request import Request
from tvcli.tuning.sampling import Source
from tvcli.tuning.scale import lambda_for_scale
from tvcli.tuning.segment_count import lambda_for_segments
from tvcli.tuning.signal_noise import measure_signals
from tvcli.tuning.spikes import warn_of_spikes
from tvcli.tuning.trial import Effort, Trial
from tvcli.tuning.weighting import (
    is_opponent,
    level_weights,
    lifts_for,
    relative_variances,
    weighted,
)
from tvcli.tuning.white import MOSTLY_EQUAL, estimate_white, flicker

L1_SIGNAL_SCALE = 2
L1_IMAGE_LAMBDA = 0.7

_WHITE_SAMPLES = 1 << 20
# The level and the correlation are measured on a quarter of the data, within these limits.
_SIGNAL_LIMITS, _PICTURE_LIMITS = (1 << 13, 1 << 16), (1 << 19, 1 << 20)
_SIGNAL_SAMPLES = 1 << 18
# SURE's crops cover this share of an image, within these limits.
_IMAGE_SHARE, _LEAST_PIXELS, _MOST_PIXELS = 0.25, 1 << 15, 1 << 19
_DISCREPANCY_SAMPLES = 1 << 22


@dataclass(frozen=True, eq=False)
class Tuning:
    """It serves every problem that shares the noise, and can be pickled."""

    lam: float
    sigma: float | None = None
    noise: Noise | None = None
    lifts: Array | None = None
    """Those of `weighted`; None if the noise sets no weights."""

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
        return replace(result, sigma=self.sigma, noise=self.record, rms_error=error)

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
        return replace(problem, lam=self.lam)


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
    first = sampling.corner_of(sources[0])
    if request.noise == "poisson" and (first.fidelity == "l1" or request.n_segments):
        raise UsageError("--noise poisson goes with neither the l1 model nor --n-segments")
    if not request.looks_at_noise or first.fidelity == "l1":
        return Tuning(_without_noise(sources[0], request, options), request.sigma)
    is_told = request.sigma is not None or first.blur is not None
    model = request.noise or ("white" if is_told else "auto")
    if request.rule == "steps" and (first.ndim > 1 or first.channels > 1 or first.blur):
        raise UsageError("--rule steps is for signals without --blur; use --rule sure")

    noise = _measure(sources, model, request.sigma, first.channels)
    noise = replace(noise, is_opponent=is_opponent(first))
    sigma = noise.sigma if request.sigma is None else request.sigma
    effort, weighs, lam = (
        Effort(options.threads, progress and (lambda _: progress(0))),
        noise.varies and may_weigh,
        request.given_lambda,
    )
    if lam is None:
        found = sigma and _search(sources, noise, sigma, request.rule, weighs, effort)
        # Few enough digits to print, so that the printed flags repeat the run exactly.
        lam = float(f"{request.factor * found:.10g}")
    if not (weighs and lam):
        return Tuning(lam, sigma, noise)
    return Tuning(
        lam, sigma, noise, lifts_for(_plain_mosaics(sources, _MOST_PIXELS), noise, lam, effort)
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


def _measure(
    sources: Sequence[Source], model: NoiseModel, sigma: float | None, channels: int
) -> Noise:
    ndim = len(sources[0].grid)
    if sigma is not None and (model == "white" or sigma == 0):
        return Noise.white(np.full(channels, sigma**2), ndim, is_measured=False)
    mosaics = sampling.mosaics(sources, _WHITE_SAMPLES)
    noise = white = estimate_white(mosaics)
    if model == "white":
        noise = replace(white, is_measured=False)
    elif white.sigma == 0:
        noise = replace(white, doubt="the data shows none")
    else:
        least, most = _SIGNAL_LIMITS if ndim == 1 else _PICTURE_LIMITS
        samples = min(max(sampling.size_of(sources) // 4, least), most)
        found = sampling.crops(sources, samples, sampling.PATCHES)
        crops = [crop for own in found for crop in own]
        measure = measure_signals if ndim == 1 else measure_pictures
        noise = measure(crops, white, model == "poisson")
        if not white.doubt:
            warn_of_spikes(mosaics, noise)
    if sigma is not None:
        given = Noise.white(np.full(channels, sigma**2), ndim, doubt=noise.doubt)
        return given if noise.is_white else noise.with_sigma(sigma)
    if noise.is_white and white.doubt == MOSTLY_EQUAL:
        warn(
            f"{MOSTLY_EQUAL} (quantised or noise-free data), so σ is estimated "
            "from the few that differ; give --sigma or --lambda if you know better"
        )
        return white
    return noise


def _search(
    sources: Sequence[Source], noise: Noise, sigma: float, rule: Rule, weighs: bool, effort: Effort
) -> float:
    total, corner = sampling.size_of(sources), sampling.corner_of(sources[0])
    is_exact = replace(corner, beta=0.0, huber=0.0).features <= registry.find("direct").accepts
    if rule == "steps":
        search, samples = rules.fewest_real_steps, total
    elif rule == "discrepancy":
        search, samples = rules.discrepancy, _DISCREPANCY_SAMPLES
    elif is_exact:
        search, samples = rules.sure_by_segments, _SIGNAL_SAMPLES
    else:
        search = rules.sure_by_probing
        samples = min(max(int(_IMAGE_SHARE * total), _LEAST_PIXELS), _MOST_PIXELS)
        if corner.blur is not None and corner.channels == 1:
            samples *= 2  # each crop's edge spoils a margin; more channels make up for that too
    crops = _plain_mosaics(sources, samples)
    if all(crop.span == 0 for crop in crops):
        return 0.0
    weight = _typical_weight(crops)
    is_dithered = is_exact and rule != "discrepancy" and not noise.is_correlated
    if is_dithered and (quantum := min(flicker(crop.data) for crop in crops)):
        crops = [_dithered(crop, quantum) for crop in crops]
        sigma = math.sqrt(sigma**2 + weight * quantum**2 / 12)
    trials = []
    for crop in crops:
        variances = relative_variances(crop, noise) if noise.varies else None
        given = _standardised(crop, sigma, weight)
        solved = (
            weighted(given, level_weights(variances)) if variances is not None and weighs else given
        )
        trials.append(Trial(given, solved, noise, variances))
    # Rounded, so that a change of units cannot change more than the units.
    return float(f"{search(trials, effort):.4g}") * sigma * math.sqrt(weight)


def _plain_mosaics(sources: Sequence[Source], samples: int) -> list[Problem]:
    return [replace(crop, beta=0.0, huber=0.0) for crop in sampling.mosaics(sources, samples)]


def _typical_weight(problems: Sequence[Problem]) -> float:
    weights = [problem.weights for problem in problems if problem.weights is not None]
    return float(np.mean([part[part > 0].mean() for part in weights])) if weights else 1.0


def _dithered(problem: Problem, quantum: float) -> Problem:
    """Equal neighbours would pass for segments already fitted, and make no smoothing look best."""
    shares = np.frombuffer(random.Random(0).randbytes(2 * problem.data.size), "<u2") / 2**16
    return replace(problem, data=problem.data + quantum * (shares - 0.5))


def _standardised(problem: Problem, sigma: float, weight: float) -> Problem:
    """The same problem in units where the noise and the typical weight are 1."""
    return replace(
        problem,
        data=(problem.data - problem.by_channel(problem.usual_bounds.mean(axis=1)))
        * (math.sqrt(weight) / sigma),
        weights=None if problem.weights is None else problem.weights / weight,
    )
