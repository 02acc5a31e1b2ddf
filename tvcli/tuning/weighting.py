"""The weights that noise of a varying level calls for."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tvcli.model.problem import Array, Problem
from tvcli.tuning.noise import Noise
from tvcli.tuning.trial import Effort, Solver

# How many times neighbouring pairs are averaged along an axis, for signals and for pictures.
_SIGNAL_PASSES, _PICTURE_PASSES = 16, 8
_ROUGH_TOL, _FINE_TOL, _SMALL_LIFT = 2e-3, 2e-4, 0.04
REACH = _PICTURE_PASSES // 2
"""How far a picture's weight looks, along the last two axes."""


def local_level(values: Array, seen: NDArray[np.bool_] | None) -> Array:
    """A binomial average of the samples that are seen; of a volume, within each slice.

    Every sample gets the same operations in any window that holds its surroundings.
    """
    if seen is None:
        return _smoothed(values)
    total, share = _smoothed(np.where(seen, values, 0)), _smoothed(seen.astype(np.float64))
    return np.divide(total, share, out=values.astype(np.float64), where=share > 0)


def _smoothed(values: Array) -> Array:
    passes = _SIGNAL_PASSES if values.ndim == 1 else _PICTURE_PASSES
    for axis in range(-min(values.ndim, 2), 0):
        margins = [(0, 0)] * values.ndim
        margins[axis] = (passes // 2, passes // 2)
        values = np.pad(values, margins, "symmetric").swapaxes(axis, 0)
        for _ in range(passes):
            values = values[1:] + values[:-1]
        values = values.swapaxes(axis, 0) / 2**passes
    return values


def is_opponent(problem: Problem) -> bool:
    return len(set(problem.channel_gains)) > 1


def levels_of(problem: Problem) -> list[Array]:
    """For each channel, the values that its noise depends on: for chrominance, the luminance."""
    channels = problem.data.reshape(-1, *problem.grid)
    return [channels[0 if is_opponent(problem) else k] for k in range(len(channels))]


def relative_variances(problem: Problem, noise: Noise) -> Array:
    """Each sample's variance at a given weight of 1, over its channel's mean variance."""
    variances = np.ones((problem.channels, *problem.grid))
    given = None if problem.weights is None else problem.weights.reshape(variances.shape)
    for k, (values, channel) in enumerate(zip(levels_of(problem), noise.channels, strict=True)):
        if k and is_opponent(problem):
            variances[k] = variances[0]
        elif channel.curve.varies:
            level = local_level(values, None if given is None else given[k] > 0)
            variances[k] = channel.curve.at(level) / channel.curve.mean
    return variances.reshape(problem.data.shape)


def level_weights(variances: Array) -> Array:
    """The best λ for noise of one level is in proportion to σ, so the weight goes as 1/σ."""
    # Exact in float32, in which tiles keep them.
    return (1 / np.sqrt(variances)).astype(np.float32).astype(np.float64)


def weighted(problem: Problem, weights: Array, lifts: Array | None = None) -> Problem:
    """With the noise's weights, and the data raised by each channel's lift over the weight."""
    data = problem.data if lifts is None else problem.data + problem.by_channel(lifts) / weights
    return replace(problem, data=data, weights=problem.weighted(weights))


def lifts_for(crops: Sequence[Problem], noise: Noise, lam: float, effort: Effort) -> Array:
    """For each channel, the Lagrange multiplier that keeps its total.

    Weighted TV keeps Σ w u, so what it takes from bright samples of low weight is not all given to
    their neighbours. Holding Σ u to Σ f as well amounts to raising the data by μ / w.
    """
    weights = [level_weights(relative_variances(crop, noise)) for crop in crops]

    def totals(arrays: Iterable[Array]) -> Array:
        pairs = zip(crops, arrays, strict=True)
        return np.sum(
            [c.weighted(each).reshape(c.channels, -1).sum(axis=1) for c, each in pairs], 0
        )

    def lost(lifts: Array | None, tol: float) -> Array:
        problems = (weighted(*pair, lifts) for pair in zip(crops, weights, strict=True))
        solved = (Solver(problem, effort, tol).at(math.log2(lam)) for problem in problems)
        return totals(crop.data - values for crop, values in zip(crops, solved, strict=True))

    response = np.maximum(totals(1 / each for each in weights), 1e-300)
    lifts = lost(None, _ROUGH_TOL) / response
    if np.abs(lifts).max() < _SMALL_LIFT * noise.sigma:
        return lifts
    # Where the weights differ within flat pieces, a lift gives back less than that foresaw.
    return lifts + lost(lifts, _FINE_TOL) / response
