"""From samples of the data to its noise, under the model that was asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvcli.errors import warn
from tvcli.model.problem import Problem
from tvcli.model.terms import NoiseModel
from tvcli.tuning import sampling
from tvcli.tuning.noise import Noise
from tvcli.tuning.picture_noise import measure_pictures
from tvcli.tuning.sampling import Source
from tvcli.tuning.signal_noise import measure_signals
from tvcli.tuning.spikes import warn_of_spikes
from tvcli.tuning.white import MOSTLY_EQUAL, estimate_white

_NEARLY_ALL = 0.75
_WHITE_SAMPLES = 1 << 20
# The level and the correlation are measured on a quarter of the data, within these limits.
_SIGNAL_LIMITS, _PICTURE_LIMITS = (1 << 13, 1 << 16), (1 << 19, 1 << 20)


def measure_noise(
    sources: Sequence[Source], model: NoiseModel, sigma: float | None, keeps_spikes: bool
) -> Noise:
    ndim, channels = len(sources[0].grid), sampling.corner_of(sources[0]).channels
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
        if keeps_spikes and not white.doubt:
            warn_of_spikes(mosaics, noise)
            _warn_if_all_is_noise(crops, noise)
    if sigma is not None:
        given = Noise.white(np.full(channels, sigma**2), ndim, doubt=noise.doubt)
        return given if noise.is_white else noise.with_sigma(sigma)
    if noise.is_white and white.doubt == MOSTLY_EQUAL:
        warn(
            f"{MOSTLY_EQUAL} (quantised or noise-free data), so σ is estimated "
            "from the few that differ; give --sigma or --lambda if you know better"
        )
        return replace(noise, doubt=MOSTLY_EQUAL)
    return noise


def _warn_if_all_is_noise(crops: Sequence[Problem], noise: Noise) -> None:
    """Some scenes are just like correlated noise, and nothing in the data can tell."""
    if not noise.channels[0].spectra:
        return
    values = np.concatenate([crop.data.reshape(crop.channels, -1)[0] for crop in crops])
    weights = np.concatenate(
        [c.weighted(np.ones_like(c.data)).reshape(c.channels, -1)[0] for c in crops]
    )
    squares = weights * (values - np.average(values, weights=weights)) ** 2
    if noise.channels[0].curve.mean > _NEARLY_ALL * squares.mean(where=weights > 0):
        warn(
            "nearly all of its variation looks like correlated noise, and is smoothed away; "
            "if that is the signal itself, give --noise white"
        )
