"""The variance as a function of the level, from measurements at a few levels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvcli.model.problem import Array
from tvcli.tuning.noise import Curve

_BINS = 8
# The spread of log σ over the data, below which weights gain less than about 0.05 dB.
_LEAST_SPREAD = 0.1
_MOST_TEXTURE = 1.4
_SIGNIFICANT = 3.0  # standard errors
_LEAST_VARIANCE = 1 / 25  # of the mean; it keeps every weight under 5


class Reading(NamedTuple):
    """The noise among the samples of about one level."""

    level: float
    size: int
    variance: float
    """From the finest details."""
    coarser: float
    """From coarser details, which hold more of the scene's own texture."""
    error: float
    """The relative standard error of either."""
    growth: float = 1.0
    """Above 1 if even the flattest places differ in roughness, which is a sign of texture."""

    def without_texture(self) -> "Reading":
        """Texture raises the coarser details about as much more as it raises the finest."""
        share = min(1, self.variance * (1 + 2 * self.error) / self.coarser)
        return self._replace(variance=share * self.variance, coarser=share**2 * self.coarser)

    @property
    def is_pure(self) -> bool:
        return self.growth == 1 and self.coarser < self.variance * (_MOST_TEXTURE + self.error)

    @property
    def doubt(self) -> float:
        """The relative error, with that which any texture may add."""
        return math.hypot(
            self.error, max(math.log(self.coarser / self.variance), 0), math.log(self.growth), 0.05
        )


def level_bins(levels: NDArray[np.floating], least: int) -> list[NDArray[np.intp]]:
    """Indices in groups of about one level. Rare levels get groups too, if they have `least`."""
    order = np.argsort(levels, kind="stable")
    ranked = levels[order]
    if len(order) < 2 * least:
        return [order]
    even_levels = np.linspace(ranked[least // 2], ranked[-1 - least // 2], _BINS + 1)[1:-1]
    cuts = {*np.searchsorted(ranked, even_levels), *(np.arange(1, _BINS) * len(order) // _BINS)}
    kept = [len(order)]
    for cut in sorted(cuts, reverse=True):
        if least <= cut <= kept[-1] - least:
            kept.append(cut)
    return np.split(order, kept[:0:-1])


def _depends_on_level(readings: Sequence[Reading], floor: float) -> bool:
    """Whether no one variance explains the readings, given their errors and any texture."""
    _, counts, variances, coarser, errors, growths = np.array(readings).T
    variances = np.maximum(variances, floor)
    most = np.log(variances) + 2 * errors
    least = np.log(variances * (np.minimum(variances / coarser, 1) / growths) ** 3) - 2 * errors
    # Each level counts for its share of the noise's power.
    shares = counts * np.exp(least)
    candidates = np.linspace(least.min(), most.max(), 200)[:, np.newaxis]
    misses = np.maximum(least - candidates, 0) + np.maximum(candidates - most, 0)
    spread = np.sqrt((misses**2 * shares).sum(axis=1).min() / shares.sum()) / 2
    return bool(spread > _LEAST_SPREAD)


def _rises_as_photons_do(readings: Sequence[Reading], floor: float) -> bool:
    """Where all that is bright is small, only the background is free of texture.

    Counting noise rises even there, along a line that the other readings then bear out.
    """
    levels, counts, variances, _, errors, _ = np.array(readings).T
    variances = np.maximum(variances, floor)
    are_pure = np.array([each.doubt < 2 * each.error + 0.05 for each in readings])
    if are_pure.sum() < _BINS // 2:
        return False
    trust = are_pure / (variances * errors) ** 2
    slope, offset = _line(levels, variances, trust)
    moment = (trust * (levels - np.average(levels, weights=trust)) ** 2).sum()
    line = np.maximum(slope * levels + offset, variances.min())
    spread = math.sqrt(np.cov(np.log(line) / 2, aweights=counts * line, ddof=0))
    is_borne_out = bool((variances > line / 2).all())
    return slope * math.sqrt(moment) > _SIGNIFICANT and is_borne_out and spread > 2 * _LEAST_SPREAD


def quantile(values: ArrayLike, counts: ArrayLike, share: float) -> float:
    order = np.argsort(values)
    reached = np.cumsum(np.asarray(counts)[order])
    return float(np.asarray(values)[order[np.searchsorted(reached, share * reached[-1])]])


def beside_the_purest(readings: Sequence[Reading]) -> list[Reading]:
    """Correlated noise has more in the coarser details at every level; this divides that out."""
    counts, variances, coarser = np.array(readings).T[1:4]
    usual = quantile(coarser / variances, counts, 1 / 4)
    return [reading._replace(coarser=reading.coarser / usual) for reading in readings]


def _held_to_the_pure(readings: Sequence[Reading]) -> list[Reading]:
    """A level with no flat place shows its texture. The levels that have some set its limit."""
    pure = [each for each in readings if each.is_pure]
    if not pure:
        least = min(each.variance for each in readings)
        return [each._replace(variance=least, coarser=least) for each in readings]
    levels, _, variances, _, errors, _ = np.array(pure).T
    slope, offset = _line(levels, variances, (variances * errors) ** -2)

    def held(each: Reading) -> Reading:
        expected = max(float(np.interp(each.level, levels, variances)), slope * each.level + offset)
        share = 1 if each.is_pure else min(1, _MOST_TEXTURE * expected / each.variance)
        return each._replace(variance=share * each.variance, coarser=share * each.coarser)

    return list(map(held, readings))


def fit_curve(
    readings: Sequence[Reading], extremes: tuple[float, float], is_poisson: bool, quantum: float = 0
) -> Curve:
    """Rounding to `quantum` makes a little noise come and go with the level; that is no trend."""
    readings = readings if is_poisson else _held_to_the_pure(readings)
    levels, counts, variances = np.array(readings).T[:3]
    trust = np.array([(reading.variance * reading.doubt) ** -2 for reading in readings])
    slope, offset = _line(levels, variances, trust)
    if is_poisson and slope > 0:
        mean = float(
            np.average(np.maximum(slope * levels + offset, variances / 10), weights=counts)
        )
        ends = np.array([max(extremes[0], (_LEAST_VARIANCE * mean - offset) / slope), extremes[1]])
        return Curve(ends, slope * ends + offset, mean)

    # A line through each reading's neighbours follows any tone curve or clipping, and passes
    # beneath the readings that texture has raised.
    ranks, smooth = np.arange(len(levels)), np.empty(len(levels))
    for k, level in enumerate(levels):
        near_slope, near_offset = _line(levels, variances, trust * 0.6 ** ((ranks - k) ** 2))
        lowest = variances[max(k - 1, 0) : k + 2].min()
        smooth[k] = min(max(near_slope * level + near_offset, lowest), 1.5 * variances[k])
    mean = float(np.average(smooth, weights=counts))
    floor = quantum**2 / 4
    if is_poisson or not (
        _depends_on_level(readings, floor) or _rises_as_photons_do(readings, floor)
    ):
        return Curve.constant(mean)
    if slope > 0 and extremes[1] > levels[-1] and smooth[-1] == smooth.max():
        smooth = np.append(smooth, smooth[-1] + slope * (extremes[1] - levels[-1]))
        levels = np.append(levels, extremes[1])
    return Curve(levels, np.maximum(smooth, _LEAST_VARIANCE * mean), mean)


def in_proportion(readings: Sequence[Reading], shape: Curve) -> Curve:
    """That curve, scaled to the median reading."""
    levels, counts, variances = np.array(readings).T[:3]
    return shape.times(quantile(variances / shape.at(levels), counts, 1 / 2))


def _line(levels: Array, variances: Array, trust: Array) -> tuple[float, float]:
    """The slope and offset of weighted least squares."""
    trust = trust / trust.sum()
    level, variance = (trust * levels).sum(), (trust * variances).sum()
    moment = (trust * (levels - level) ** 2).sum()
    slope = (trust * (levels - level) * (variances - variance)).sum() / moment if moment else 0
    return float(slope), float(variance - slope * level)
