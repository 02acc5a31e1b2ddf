"""The steps of a signal: the best piecewise-constant fit, with a price on each step."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import _steps
from tvcli.model.problem import Array
from tvcli.model.segments import segment_means

Starts = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SPIKE = 3.0  # in σ, from the median of five
_WIDEST_SPIKE = 2
_WIDEST_PEAK, _PEAK_SHARE, _LEAST_PLATEAU = 20, 0.005, 6
# At 2 log n alone, a fifth of short stretches of pure noise would have a step.
_FIRST_STEP_COST = 5.0
_MOST_EXAMINED = 1 << 14
_LEAST_CORRELATION, _MOST_CORRELATION = 0.1, 0.97
# A step's cost over log n: in the finest fit, in comparing white noise with correlated, and in
# choosing the steps that go with correlated noise.
_LENIENT, _FAIR, _STRICT = 1.5, 1.65, 4.0
_LEAST_GAUSSIAN = 0.72  # the mean size over the RMS, which is 0.798 for a Gaussian
_LEAST_LEFT = 0.7
_MOST_ARCS = 256  # noise needs a few times log n; a clean slope needs one for each sample
_BINNING = 8
_SAMPLES_PER_CALL = 1 << 18  # a fraction of a second, so that Ctrl-C is heard


@dataclass(frozen=True, eq=False)
class Steps:
    starts: Starts
    """Of the segments, from 0. A missing sample belongs to the segment before it."""
    spikes: Starts
    """The samples that were left out."""
    correlation: float = 0.0
    """Between neighbours, if the noise was given as white and proved not to be."""
    is_optimal: bool = True
    """Whether no other steps cost less. If not, they were sought among averages, and then moved."""


def find_steps(
    data: Array,
    weights: Array | None,
    variances: Array | float,
    correlations: Array | None = None,
    kind: Literal["all", "major"] = "all",
    price: float = 1.0,
) -> Steps:
    """`all` gives every step that noise cannot explain, `major` those that stand out from drift.

    The variances are the noise's at a weight of 1. The correlations are at the lags 1, 2 and so on,
    until they have died away. With None the noise is checked for correlation here, and with an
    empty array it is taken for white. `price` multiplies what a step costs.
    """
    given = np.ones(len(data)) if weights is None else weights
    places = np.flatnonzero(given > 0)
    values, given = data[places], given[places]
    if len(values) < 2 or not (span := float(np.ptp(values))):
        return Steps(np.zeros(1, np.intp), places[:0])
    values = (values - np.median(values[:: len(values) // 4096 + 1])) / span
    noise = np.broadcast_to(variances, data.shape)[places] / span / span
    precisions = given / np.maximum(noise, 1e-26)

    is_spike = _spikes(values, precisions) & (noise > 0)
    signal = values[~is_spike], precisions[~is_spike]
    correlation, factor = 0.0, 1.0
    if correlations is not None:
        factor = max(1 + 2 * float(correlations.sum()), 1.0)
    elif noise.any():
        correlation, factor = _second_look(*signal)
    log_length, factor = math.log(len(values)), factor * max(price, 1e-6)
    cost, first_cost = 2 * log_length * factor, _FIRST_STEP_COST * factor
    starts, is_optimal = _partition(*signal, cost)
    if noise.any() and (is_peak := _peaks(*signal, starts)).any():
        is_spike[~is_spike] = is_peak
        signal = values[~is_spike], precisions[~is_spike]
        starts, is_optimal = _partition(*signal, cost)
    flat = _misfit(*signal, starts[:1])
    if kind == "major":
        cost = max(3 * price * log_length * flat / len(signal[0]), cost)
        starts, is_optimal = _partition(*signal, cost)
    if flat - _misfit(*signal, starts) < cost * (len(starts) - 1) + first_cost:
        starts = starts[:1]
    starts = np.append(0, places[~is_spike][starts[1:]])
    return Steps(starts, places[is_spike], correlation, is_optimal)


def _peaks(values: Array, precisions: Array, starts: Starts) -> Mask:
    """Wider spikes: brief runs of segments that pass both neighbours, and have no plateau."""
    lengths = np.diff(starts, append=len(values))
    widest = min(int(_PEAK_SHARE * len(values)), _WIDEST_PEAK)
    means, is_peak = segment_means(values, precisions, starts), np.zeros(len(values), bool)
    long = np.flatnonzero(lengths > widest)
    for k in np.flatnonzero(np.diff(long) > 1):
        before, after = long[k], long[k + 1]
        run, sides = slice(before + 1, after), means[[before, after]]
        is_beyond = means[run].max() > sides.max() or means[run].min() < sides.min()
        is_plateau = after - before == 2 and lengths[before + 1] >= _LEAST_PLATEAU
        if is_beyond and not is_plateau and lengths[run].sum() <= widest:
            is_peak[starts[before + 1] : starts[after]] = True
    return is_peak


def _spikes(values: Array, precisions: Array) -> Mask:
    """A running median follows a step, but not a run of one or two samples."""
    if len(values) <= 2 * _WIDEST_SPIKE:
        return np.zeros(len(values), bool)
    a, b, c, d, e = (values[k : len(values) - 4 + k] for k in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(d, e))
    high = np.minimum(np.maximum(a, b), np.maximum(d, e))
    medians = np.pad(np.clip(c, np.minimum(low, high), np.maximum(low, high)), 2, "edge")
    return precisions * (values - medians) ** 2 > _SPIKE**2


def _residuals(values: Array, weights: Array, starts: Starts) -> Array:
    means = segment_means(values, weights, starts)
    return np.sqrt(weights) * (values - np.repeat(means, np.diff(starts, append=len(values))))


def _misfit(values: Array, weights: Array, starts: Starts) -> float:
    return float((_residuals(values, weights, starts) ** 2).sum())


class _Fit(NamedTuple):
    steps: int
    squares: float
    correlation: float
    """Between neighbouring residuals."""
    decay: float
    """Of the correlation at each further lag. It is greater if white noise lies on top."""
    is_smooth: bool
    """Whether the residuals move as Gaussian noise does, and not by jumps."""


def _second_look(values: Array, precisions: Array) -> tuple[float, float]:
    """At noise that was taken for white: its correlation, and a factor for a long mean's variance.

    Many steps in white noise are weighed against fewer in AR(1) noise, by Schwarz's criterion.
    """
    first = max(len(values) - _MOST_EXAMINED, 0) // 2
    values, precisions = (each[first : first + _MOST_EXAMINED] for each in (values, precisions))
    size, log_size = len(values), math.log(len(values))
    fits: list[_Fit] = []
    is_rounded = np.mean(values[1:] == values[:-1]) > 0.1
    while not fits or fits[-1].steps:
        starts, _ = _partition(values, precisions, _LENIENT * log_size * 2 ** len(fits))
        residuals = _residuals(values, precisions, starts)
        squares = float((residuals**2).sum()) + 1e-300
        rhos = [float((residuals[h:] * residuals[:-h]).sum()) / squares for h in (1, 2, 3, 4)]
        decay = sum(rhos[1:]) / max(sum(rhos[:-1]), _LEAST_CORRELATION)
        moves = np.abs(np.diff(residuals))
        is_smooth = is_rounded or moves.mean() ** 2 >= _LEAST_GAUSSIAN**2 * np.mean(moves**2)
        fits.append(_Fit(len(starts) - 1, squares, min(max(rhos[0], 0), 0.999), decay, is_smooth))

    def deviance(fit: _Fit, step_cost: float = _FAIR) -> float:
        rho = fit.correlation
        second = max(rho * (min(fit.decay, _MOST_CORRELATION) - rho) / (1 - rho**2), 0)
        innovations = fit.squares * (1 - rho**2) * (1 - min(second, 0.5) ** 2)
        return size * math.log(innovations) + step_cost * log_size * fit.steps

    white = min((fit._replace(correlation=0) for fit in fits), key=deviance)
    best = min(
        (fit for fit in fits if fit.is_smooth),
        key=lambda fit: deviance(fit, _STRICT),
        default=white,
    )
    if deviance(white) < deviance(best) or not (
        _LEAST_CORRELATION < best.correlation < _MOST_CORRELATION
    ):
        # Frequent steps inflate a measured variance, so what is left between them counts.
        left = white.squares / max(size - white.steps - 1, 1)
        return 0.0, min(max(left, _LEAST_LEFT), 1.0)
    # Each mean that is fitted hides some of the correlation (Kendall, 1954).
    hidden = (best.steps + 1) * (1 + 3 * best.correlation) / size
    rho, decay = (min(r + hidden, _MOST_CORRELATION) for r in (best.correlation, best.decay))
    length = 1 + 2 * rho / (1 - max(rho, decay))
    return rho, max(best.squares / max(size - best.steps - 1, 1) * length, 1.0)


def _partition(values: Array, weights: Array, cost: float) -> tuple[Starts, bool]:
    """The starts that minimise the squared misfit plus the cost, and whether that is sure."""
    length = len(values)
    last_starts, arcs, count = np.empty(length, np.int32), np.empty((2, _MOST_ARCS, 5)), 0
    bounds = float(values.min()) - 1, float(values.max()) + 1
    for first in range(0, length, _SAMPLES_PER_CALL):
        stop = min(first + _SAMPLES_PER_CALL, length)
        count = _steps.partition(
            values, weights, cost, bounds, last_starts, arcs, count, first, stop
        )
        if count < 0:
            return _partition_averages(values, weights, cost), False
    starts = [length]
    while starts[-1]:
        starts.append(last_starts.item(starts[-1] - 1))
    return np.array(starts[:0:-1]), True


def _partition_averages(values: Array, weights: Array, cost: float) -> Starts:
    """Finds the steps between bins, then moves each in turn to its best place nearby."""
    bins = np.arange(0, len(values), _BINNING)
    totals = np.add.reduceat(weights, bins)
    coarse, _ = _partition(segment_means(values, weights, bins), totals, cost)
    edges = np.append(bins[coarse], len(values))
    for k in range(1, len(edges) - 1):
        part = slice(edges[k - 1], edges[k + 1])
        shares = weights[part]
        sums = np.cumsum(shares * (values[part] - np.average(values[part], weights=shares)))[:-1]
        before, after = np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[-2::-1]
        edges[k] = part.start + 1 + np.argmax(sums**2 * (1 / before + 1 / after))
    return edges[:-1]
