"""The noise's standard deviation if it is white, from the finest details."""

import math
from collections.abc import Sequence

import numpy as np

from tvcli.model.problem import Array, Problem
from tvcli.tuning.noise import Noise

MOSTLY_EQUAL = "most neighbouring values are equal"

_MEDIAN_PER_SIGMA = 0.6744897501960817
# Daubechies' four-tap high-pass filter is a second difference followed by these two taps. In that
# form it gives exactly 0 on flat data.
_DAUBECHIES_TAPS = ((1 + math.sqrt(3)) / math.sqrt(32), (math.sqrt(3) - 1) / math.sqrt(32))
_FLAT_RUN = 8
_LEAST_LIVE_SHARE = 0.2
_MOST_TIES = 0.2
_ROUNDING = 4 * np.finfo(np.float64).eps
_ENOUGH_DETAILS = 1000
_JUMP = 5.0
_OUTLIER = 3.0
_ALIKE = 1.5
_LEAST_FLIPS = 5
_FLOOR_ORDER, _FLOOR_GAIN, _FLAT = 6, math.sqrt(math.comb(12, 6)), 1.25


def estimate_white(problems: Sequence[Problem]) -> Noise:
    """At unit weight, pooled over problems that share it.

    The channels count as equal unless they differ by more than texture can explain, as in a grey
    picture saved as RGB, whose chrominance has no noise at all.
    """
    is_signal = problems[0].ndim == 1
    spreads = [
        _spread(np.concatenate([_details(problem, channel) for problem in problems]), is_signal)
        for channel in range(problems[0].channels)
    ]
    variances = np.array([sigma for sigma, _ in spreads]) ** 2
    if variances.max() <= _ALIKE**2 * variances.min():
        variances[:] = variances.mean()
    return Noise.white(variances, problems[0].ndim, doubt=MOSTLY_EQUAL * max(spreads)[1])


def _details(problem: Problem, channel: int) -> Array:
    """High-pass coefficients, on which white noise keeps its variance and structure is rare."""
    values = problem.data.reshape(-1, *problem.grid)[channel]
    weights = (
        None if problem.weights is None else problem.weights.reshape(-1, *problem.grid)[channel]
    )
    if problem.ndim > 1:
        details = _finest_wavelet(values, weights)
        # Scattered gaps leave few whole patches.
        if details.size >= min(_ENOUGH_DETAILS, max(values.size // 4**problem.ndim, _FLAT_RUN)):
            return details
    return _differences(values.ravel(), None if weights is None else weights.ravel())


def _differences(values: Array, weights: Array | None) -> Array:
    if weights is not None:
        values, weights = values[weights > 0], weights[weights > 0]
    steps = np.diff(values)
    if len(steps) > 2:
        steps -= _quantile(steps, 0.5)  # a steady slope is not noise
    steps[np.abs(steps) <= _ROUNDING * np.maximum(np.abs(values[1:]), np.abs(values[:-1]))] = 0
    return steps / np.sqrt(2 if weights is None else 1 / weights[1:] + 1 / weights[:-1])


def _finest_wavelet(values: Array, weights: Array | None) -> Array:
    """The diagonal details (Donoho and Johnstone, 1994), without those that touch a gap."""
    details = values if weights is None else np.where(weights > 0, values, np.nan)
    axes = [axis for axis, size in enumerate(values.shape) if size >= 4]
    if not axes:
        return np.empty(0)
    for axis in axes:
        a, b, c, d = (_every_other(details, axis, first) for first in range(4))
        details = _DAUBECHIES_TAPS[0] * (a - b - (b - c)) + _DAUBECHIES_TAPS[1] * (b - c - (c - d))
        weights = None if weights is None else _every_other(weights, axis, 1)
    if weights is None:
        return details.ravel()
    return (details * np.sqrt(weights))[~np.isnan(details)]


def _every_other(values: Array, axis: int, first: int) -> Array:
    return values[(slice(None),) * axis + (slice(first, values.shape[axis] - 3 + first, 2),)]


def _spread(details: Array, is_signal: bool) -> tuple[float, bool]:
    """Their standard deviation without outliers, and whether most of them are 0."""
    sizes = np.abs(details)
    if not sizes.any():
        return 0.0, False
    # Padding and saturation say nothing of the noise elsewhere. But where nearly all is flat, what
    # is left is more likely edges than noise.
    live = _without_flat_runs(sizes)
    has_few_ties = np.count_nonzero(live) >= (1 - _MOST_TIES) * len(live)
    if has_few_ties and len(live) >= _LEAST_LIVE_SHARE * len(sizes):
        sigma = _quantile(live, 0.5) / _MEDIAN_PER_SIGMA
        # Alone, a median is far too low for whole numbers or heavy tails. In a signal all but the
        # jumps can be averaged; in an image that would take texture for noise.
        return math.sqrt(np.mean(live[live <= _JUMP * sigma] ** 2)) if is_signal else sigma, False
    # On coarsely quantised data a median moves in jumps, or is 0; a clipped RMS does not.
    clipped = np.minimum(sizes, _OUTLIER * _quantile(sizes[sizes > 0], 0.75))
    return math.sqrt(np.mean(clipped**2)), _quantile(sizes, 0.5) == 0


def _without_flat_runs(sizes: Array) -> Array:
    edges = np.flatnonzero(np.diff(sizes == 0, prepend=False, append=False))
    runs = edges.reshape(-1, 2)
    long_runs = runs[runs[:, 1] - runs[:, 0] >= _FLAT_RUN]
    lengths = np.diff(long_runs.ravel(), prepend=0, append=len(sizes))
    return sizes[np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)]


def _quantile(values: Array, share: float) -> float:
    """`np.quantile` is slower, and imports numpy.ma."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def flicker(values: Array, least_share: float = 0) -> float:
    """The quantum by which a mostly steady signal flips for one sample and back; else 0."""
    steps = np.diff(values.ravel())
    if np.count_nonzero(steps) > 2 / 3 * len(steps):
        return 0.0
    flips = np.abs(steps[1:][(steps[1:] == -steps[:-1]) & (steps[1:] != 0)])
    return (
        _quantile(flips, 0.25) if len(flips) >= max(_LEAST_FLIPS, least_share * len(steps)) else 0.0
    )


def rounding_step(values: Array) -> float:
    """The least difference between any two of some of the values."""
    gaps = np.diff(np.sort(values.ravel()[:: values.size // 4096 | 1]))
    return (
        float(gaps.min(where=gaps > 1e-6 * gaps.max(initial=0), initial=np.inf))
        if gaps.any()
        else 0.0
    )


def has_white_floor(picture: Problem, channel: int) -> bool:
    """Whether the highest frequencies hold as much along each axis as along all of them at once.

    Then white noise under a smooth scene explains the picture, however much the scene is like
    correlated noise. Rounding makes such a floor under any noise, and does not count.
    """
    values = picture.data.reshape(-1, *picture.grid)[channel]
    step = rounding_step(values)
    if picture.weights is not None:
        values = np.where(picture.weights.reshape(-1, *picture.grid)[channel] > 0, values, np.nan)

    def sigma_along(*axes: int) -> float:
        details = values
        for axis in axes:
            details = np.diff(details, _FLOOR_ORDER, axis) / _FLOOR_GAIN
        sizes = np.abs(details).ravel()[::3]
        return _quantile(sizes[sizes > 0], 0.5) / _MEDIAN_PER_SIGMA if (sizes > 0).any() else 0.0

    axes = [axis for axis, size in enumerate(picture.grid) if size > 2 * _FLOOR_ORDER]
    corner = sigma_along(*axes)
    is_flat = all(corner / _FLAT < sigma_along(axis) < corner * _FLAT for axis in axes)
    return is_flat and corner > 1.5 * step / math.sqrt(12)
