"""Sets up trials on crops of the data, in units of the noise, and has a rule choose among them."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from tvcli.errors import warn
from tvcli.methods import registry
from tvcli.model.margins import widened
from tvcli.model.problem import Problem
from tvcli.model.terms import Penalty, Rule
from tvcli.tuning import rules, sampling
from tvcli.tuning.noise import Noise
from tvcli.tuning.picture_risk import PicturePenalty, least_risky
from tvcli.tuning.sampling import Source
from tvcli.tuning.trend_risk import least_risky_trend
from tvcli.tuning.trial import Effort, OutOfTime, Trial
from tvcli.tuning.weighting import level_weights, relative_variances, weighted
from tvcli.tuning.white import flicker

_SIGNAL_SAMPLES = 1 << 18
# SURE's crops cover this share of an image, within these limits.
_IMAGE_SHARE, _LEAST_PIXELS, MOST_PIXELS = 0.25, 1 << 15, 1 << 19
_LEAST_FLICKER = 0.02  # of a picture's pixels; fewer may be thin lines
_BLURRED_SHARE = 0.125  # with blur, a wide range of λ is almost as good as the best
_DISCREPANCY_SAMPLES = 1 << 22


def search_for(
    sources: Sequence[Source],
    noise: Noise,
    rule: Rule,
    penalties: Sequence[Penalty],
    weighs: bool,
    effort: Effort,
) -> tuple[Penalty, float]:
    """The best of those penalties, and its λ."""
    total, corner = sampling.size_of(sources), sampling.corner_of(sources[0])
    is_exact = replace(corner, beta=0.0, huber=0.0).features <= registry.find("direct").accepts
    if rule == "steps":
        search, samples = rules.fewest_real_steps, total
    elif rule == "discrepancy":
        search, samples = rules.discrepancy, _DISCREPANCY_SAMPLES
    elif is_exact:
        search, samples = (
            rules.sure_by_segments,
            _SIGNAL_SAMPLES // (1 if list(penalties) == ["tv"] else 4),
        )
    else:
        search = rules.sure_by_probing
        share = _IMAGE_SHARE if corner.blur is None else _BLURRED_SHARE
        samples = min(max(int(share * total), _LEAST_PIXELS), MOST_PIXELS)
    crops = plain_mosaics(sources, samples)
    if all(crop.span == 0 for crop in crops):
        return penalties[0], 0.0
    weight, sigma = _typical_weight(crops), noise.sigma
    is_dithered = (
        (is_exact or not corner.blur) and rule != "discrepancy" and not noise.is_correlated
    )
    if is_dithered and (
        quantum := min(flicker(crop.data, 0 if is_exact else _LEAST_FLICKER) for crop in crops)
    ):
        crops = [_dithered(crop, quantum) for crop in crops]
        sigma = math.sqrt(sigma**2 + weight * quantum**2 / 12)
    trials = []
    for crop in crops:
        variances = relative_variances(crop, noise) if noise.varies else None
        given = _standardised(crop, sigma, weight)
        solved = (
            weighted(given, level_weights(variances)) if variances is not None and weighs else given
        )
        trials.append(_opened(Trial(given, solved, noise, variances, effort.deadline)))
    penalty = penalties[0]
    try:
        if list(penalties) == ["tv"]:
            ratio = search(trials, effort)
        elif is_exact:
            penalty, ratio = least_risky_trend(trials, effort, penalties)
        else:
            offered = cast(Sequence[PicturePenalty], penalties)
            penalty, ratio, _ = least_risky(trials, effort, offered)[0]
    except OutOfTime as cut:
        warn("--timeout cut the search for λ short, so λ is rough; raise it, or give --lambda")
        ratio = 2**cut.level
    # Rounded, so that a change of units cannot change more than the units.
    return penalty, float(f"{ratio:.4g}") * sigma * math.sqrt(weight)


def plain_mosaics(sources: Sequence[Source], samples: int) -> list[Problem]:
    return [replace(crop, beta=0.0, huber=0.0) for crop in sampling.mosaics(sources, samples)]


def _opened(trial: Trial) -> Trial:
    """A crop's surroundings are not its mirror image, and the ringing would pass for detail."""
    given, variances = trial.given, trial.variances
    if given.blur is None or not given.blur.opens_quickly(given.grid):
        return trial
    if variances is not None:
        variances = widened(replace(given, data=variances)).data
    return replace(
        trial, given=widened(given), weighted=widened(trial.weighted), variances=variances
    )


def _typical_weight(problems: Sequence[Problem]) -> float:
    weights = [problem.weights for problem in problems if problem.weights is not None]
    return float(np.mean([part[part > 0].mean() for part in weights])) if weights else 1.0


def _dithered(problem: Problem, quantum: float) -> Problem:
    """Equal neighbours would pass for segments already fitted, and make no smoothing look best."""
    shares = np.frombuffer(random.Random(0).randbytes(2 * problem.data.size), "<u2") / 2**16
    return replace(
        problem, data=problem.data + quantum * (shares.reshape(problem.data.shape) - 0.5)
    )


def _standardised(problem: Problem, sigma: float, weight: float) -> Problem:
    """The same problem in units where the noise and the typical weight are 1."""
    return replace(
        problem,
        data=(problem.data - problem.by_channel(problem.usual_bounds.mean(axis=1)))
        * (math.sqrt(weight) / sigma),
        weights=None if problem.weights is None else problem.weights / weight,
    )
