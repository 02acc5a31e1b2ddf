"""The noise of signals, from their second differences at several lags.

At lag h, noise of variance σ² and correlation ρ gives them the variance
σ² (6 − 8ρ(h) + 2ρ(2h)), which levels off once h is beyond the correlation. A signal's own
contribution keeps growing or oscillates, and that tells the two apart.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tvcli.model.problem import Array, Problem
from tvcli.tuning import levels
from tvcli.tuning.levels import Reading
from tvcli.tuning.noise import IF_LEFT, ChannelNoise, Curve, Noise, Spectrum
from tvcli.tuning.weighting import is_opponent, levels_of, local_level
from tvcli.tuning.white import flicker, rounding_step

Mask = NDArray[np.bool_]

_LEAST_SAMPLES, _LEAST_IN_BIN = 256, 48
_LAGS = np.array([1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45])
_OUTLIER = 3.5
# Noise counts as correlated once neighbours' differences understate its variance by this factor.
_UNLIKE_WHITE = 1.3
_MOST_MISFIT = 0.15  # of the logarithms of the variances, as an RMS over the lags
_LONGEST, _MEMORY = 10.0, 128
_LAGS_FITTED = 8
_WINDOW = 16
_SLOPED = 0.5
_TOO_SHORT = "the signal is too short or too clean to tell"
# The mean size of a Gaussian is 0.798 of its RMS. Frequent steps, which imitate correlation in
# every other way, bring that down.
_LEAST_GAUSSIAN = 0.765
_LEAST_LENGTHS = 40  # in the signal, for a correlation to be believed


def measure_signals(pieces: Sequence[Problem], white: Noise, is_poisson: bool) -> Noise:
    """`white` is the estimate that holds if the noise is white, and gives the units."""
    channels: list[ChannelNoise] = []
    doubts = set()
    for channel, plain in enumerate(white.channels):
        signal = _Signal(pieces, channel, white.sigma)
        readings = signal.readings()
        if not readings:
            doubts.add(_TOO_SHORT)
            channels.append(plain)
            continue
        curve = levels.fit_curve(readings, signal.extremes, is_poisson, signal.quantum)
        if channel and is_opponent(pieces[0]):
            curve = levels.in_proportion(readings, channels[0].curve.in_units(*signal.inverse))
        spectrum = None
        if not is_poisson and sum(reading.size for reading in readings) < _LEAST_SAMPLES:
            doubts.add(_TOO_SHORT)
            curve = Curve.constant(curve.mean)
        elif not is_poisson:
            found = _correlation(signal, curve)
            if found is None:
                doubts.add(f"the signal's own slow changes hide any correlation {IF_LEFT}")
            elif found[1] is not None:
                curve, spectrum = curve.times(found[0]), found[1]
        measured = ChannelNoise(
            curve.in_units(signal.origin, white.sigma), (spectrum,) if spectrum else ()
        )
        # First differences, from which the white estimate comes, count slopes as noise.
        is_sloped = measured.curve.mean < _SLOPED * plain.curve.mean and not signal.quantum
        channels.append(measured if curve.varies or spectrum or is_sloped else plain)
    return Noise(tuple(channels), 1, min(doubts, default=""))


class _Signal:
    """One channel of the pieces, end to end with NaN between, in units of the white estimate."""

    def __init__(self, pieces: Sequence[Problem], channel: int, unit: float) -> None:
        def joined(arrays: list[Array]) -> Array:
            gap = np.full(2 * _LAGS[-1], np.nan)
            return np.concatenate([part for array in arrays for part in (gap, array)][1:])

        values, local, spreads, places = [], [], [], []
        for piece in pieces:
            own = piece.data.reshape(piece.channels, -1)[channel]
            weights = piece.weights
            weights = None if weights is None else weights.reshape(piece.channels, -1)[channel]
            seen = None if weights is None else weights > 0
            # Closing the gaps overstates a slope there, but keeps scattered ones from taking all.
            kept = slice(None) if seen is None else seen
            values.append(own[kept])
            local.append(local_level(levels_of(piece)[channel], seen)[kept])
            spreads.append(np.ones(len(own)) if weights is None else 1 / weights[kept])
            places.append(
                (np.arange(len(own), dtype=float) if piece.positions is None else piece.positions)[
                    kept
                ]
            )
        is_timed = pieces[0].positions is not None and all((np.diff(p) > 0).all() for p in places)
        self.places = joined(places) if is_timed else None
        self.origin = float(next(part[0] for part in local if len(part)))
        self.quantum = min(map(flicker, values)) / unit
        self.rounding = (min(map(rounding_step, values)) / unit) ** 2 / 12
        self.inverse = -self.origin / unit, 1 / unit
        self.values, self.spreads = joined(values) / unit, joined(spreads)
        standardised = np.clip((joined(local) - self.origin) / unit, -1e30, 1e30)
        # Rounding to float32 undoes the last digits in which a change of units would show.
        self.levels = standardised.astype(np.float32)
        self.extremes = float(np.nanmin(self.levels)), float(np.nanmax(self.levels))

    def squares(self, lag: int) -> Array:
        """Of the second differences, scaled so that white noise keeps its variance."""
        f, s, squares = self.values, self.spreads, np.full(len(self.values), np.nan)
        before, here, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
        back: Array | float = 1.0
        if (t := self.places) is not None:  # so that a straight line has no bends
            back = 2 * (t[after] - t[here]) / (t[after] - t[before])
        bends = back * (f[before] - f[here]) + (2 - back) * (f[after] - f[here])
        spread = back**2 * s[before] + 4 * s[here] + (2 - back) ** 2 * s[after]
        squares[here] = np.square(bends.clip(-1e15, 1e15).astype(np.float32)) / spread
        return squares

    def readings(self) -> list[Reading]:
        finest, coarser = self.squares(1), self.squares(2)
        # A stretch that is exactly straight is padding, saturation or interpolation.
        bent = np.convolve(coarser > 1e-12, np.ones(_WINDOW + 1), "full")[_WINDOW // 2 :]
        usable = np.flatnonzero(np.isfinite(finest + coarser) & (bent[: len(finest)] > 0))
        if len(usable) < _LEAST_IN_BIN:
            return []
        groups = [usable[group] for group in levels.level_bins(self.levels[usable], _LEAST_IN_BIN)]
        return levels.beside_the_purest(
            [
                Reading(
                    *(float(self.levels[group].mean(dtype=np.float64)), len(group)),
                    *(_variance(finest[group]), _variance(coarser[group])),
                    error=2 / math.sqrt(len(group)),
                )
                for group in groups
            ]
        )


def _variance(squares: Array) -> float:
    """Their mean without the outliers, which works on whole numbers where a median does not."""
    if len(squares) < _LEAST_IN_BIN:
        return math.nan
    ranked = np.sort(squares)
    means = np.cumsum(ranked) / np.arange(1, len(ranked) + 1)
    # Stop at the first that is an outlier beside all the smaller ones, from the upper quartile on.
    start = max(3 * len(ranked) // 4, int(np.searchsorted(ranked, 1e-12)) + _WINDOW // 2)
    outliers = np.flatnonzero(ranked[start:] > 2 * _OUTLIER**2 * means[start - 1 : -1])
    rough = means[start + outliers[0] - 1] if len(outliers) else means[-1]
    inliers = int(np.searchsorted(ranked, _OUTLIER**2 * rough, "right"))
    return float(max(means[inliers - 1], rough / 2)) + 1e-12


def _correlation(signal: _Signal, curve: Curve) -> tuple[float, Spectrum | None] | None:
    """The variance over that of the finest details, and the spectrum; None if neither fits."""
    expected = curve.at(signal.levels.astype(np.float64)) if curve.varies else 1.0

    def known_squares(lag: int, where: Mask | slice = slice(None)) -> Array:
        squares = (signal.squares(lag) / expected)[where]
        return squares[np.isfinite(squares)]

    if _variance(known_squares(3)) < _UNLIKE_WHITE**0.8 * _variance(known_squares(1)):
        return 1.0, None
    quiet = _quiet_stretches(signal, expected)
    squares = [known_squares(lag, quiet) for lag in _LAGS]
    variances = np.array([_variance(each) for each in squares])
    rounding = signal.rounding / (curve.mean if curve.varies else 1)
    variances = np.maximum(variances - rounding, variances / 4)
    correlations, models = _models()
    misses = np.log(variances) - models
    # The short lags are measured best, and hold least of the signal.
    fitted, trust = misses[:, :_LAGS_FITTED], 1 / _LAGS[:_LAGS_FITTED]
    sizes = np.average(fitted, 1, trust)[:, np.newaxis]
    best = int(np.average((fitted - sizes) ** 2, 1, trust).argmin())
    if math.exp(-models[best, 0]) < _UNLIKE_WHITE:
        return 1.0, None

    spectrum = Spectrum.of_correlations(correlations[best])
    misfits = misses[best] - sizes[best]
    # Just beyond the correlation, the variance must be seen to level off. Further on the signal
    # may raise it, but only a cycle can lower it.
    near = misfits[max(11, 2 * spectrum.length) >= _LAGS]
    is_noise = (
        math.sqrt(np.mean(near**2)) < _MOST_MISFIT
        and math.sqrt(np.mean(misfits[:4] ** 2)) < _MOST_MISFIT / 3 + 2 / math.sqrt(len(squares[0]))
        and near[-1] < 2 * _MOST_MISFIT
        and np.nanmin(misfits) > -3 * _MOST_MISFIT
        and len(squares[0]) > _LEAST_LENGTHS * spectrum.length
        and np.mean([_mean_over_rms(known_squares(lag)) for lag in (2, 3, 4)]) > _LEAST_GAUSSIAN
        and _looks_gaussian(signal, expected, quiet, spectrum.length)
    )
    factor = math.exp(sizes[best, 0]) / (1 if curve.varies else curve.mean)
    return (factor, spectrum) if is_noise else None


def _looks_gaussian(signal: _Signal, expected: Array | float, quiet: Mask, length: float) -> bool:
    """Peaks on a baseline are skewed, and a trace that switches between two levels is bimodal."""
    width = 2 * round(2 * length) + _WINDOW + 1
    centred = signal.values - signal.values[0]
    swings = (centred - np.convolve(centred, np.ones(width) / width, "same")) / np.sqrt(expected)
    swings = swings[quiet & np.isfinite(swings)]
    swings = swings[swings**2 <= _OUTLIER**2 * _variance(swings**2)]
    if len(swings) < _LEAST_IN_BIN or not swings.any():
        return False
    swings, error = (swings - swings.mean()) / swings.std(), math.sqrt(length / len(swings))
    return bool(
        abs(np.mean(swings**3)) < 0.1 + 4 * error and np.abs(swings).mean() < 0.81 + error / 2
    )


def _mean_over_rms(squares: Array) -> float:
    inliers = squares[squares <= _OUTLIER**2 * _variance(squares)]
    return float(np.sqrt(inliers).mean() / math.sqrt(inliers.mean() + 1e-12))


def _quiet_stretches(signal: _Signal, expected: Array | float) -> Mask:
    """Where the signal's averages over a window bend no more than they usually do."""
    box = np.ones(_WINDOW + 1) / (_WINDOW + 1)
    means = np.convolve(signal.values - signal.values[0], box, "same")
    bends = np.full(len(means), np.nan)
    bends[_WINDOW:-_WINDOW] = (
        means[: -2 * _WINDOW] - 2 * means[_WINDOW:-_WINDOW] + means[2 * _WINDOW :]
    )
    roughness = np.convolve(bends**2 / expected, np.ones(4 * _WINDOW + 1), "same")
    known = np.sort(roughness[np.isfinite(roughness)])
    if len(known) < _LEAST_SAMPLES // 2:
        return np.ones(len(means), bool)
    return roughness <= max(5 * known[len(known) // 5], known[len(known) // 3])


@cache
def _models() -> tuple[Array, Array]:
    """The correlations of each kind of noise, and the log variances that it gives at the lags.

    The kinds are ρ(h) = exp(−(h/τ)^α), from an RC filter's to a Gaussian's, a moving average, and
    the ringing of steep low-pass filters. None has white noise added: a smooth signal under white
    noise would then pass for noise.
    """
    lags, times = np.arange(_MEMORY), np.geomspace(0.3, _LONGEST, 60)[:, np.newaxis]
    kinds = [np.exp(-((lags / times) ** alpha)) for alpha in np.linspace(0.9, 2, 12)]
    tangents = np.tan(np.linspace(0, np.pi / 2, 2 * _MEMORY + 1))
    for order in (2, 4, 8):
        covariances = np.fft.irfft(1 / (1 + (tangents * times) ** (2 * order)))[:, :_MEMORY]
        kinds.append(covariances / covariances[:, :1])
    averages = np.maximum(1 - lags / np.arange(2, 17)[:, np.newaxis], 0)
    correlations = np.concatenate([*kinds, averages])
    variances = 1 - 4 / 3 * correlations[:, _LAGS] + correlations[:, 2 * _LAGS] / 3
    return correlations, np.log(variances)
