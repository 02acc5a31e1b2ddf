"""The noise of images and volumes, from the cosine coefficients of their flattest blocks.

In stationary Gaussian noise, a block's coefficients of odd order are independent of those of even
order. So each half can be measured in the blocks where the other half is smallest, and choosing
the flattest blocks does not bias the estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcli.model.problem import Array, Problem
from tvcli.tuning import levels
from tvcli.tuning.levels import Reading
from tvcli.tuning.noise import IF_LEFT, ChannelNoise, Curve, Noise, Spectrum
from tvcli.tuning.weighting import is_opponent, local_level
from tvcli.tuning.white import has_white_floor

Mask = NDArray[np.bool_]

# Odd, so that the blocks fall at every place in JPEG's grid and in a colour mosaic.
_SIDE, _WIDE_SIDE = 7, 15
_LEAST_BLOCKS, _LEAST_IN_BIN, _LEAST_TO_JUDGE = 64, 24, 96
# In a smaller plane no block may be free of the scene, however many planes repeat it.
_LEAST_IN_PLANE = 16
_FLATTEST_SHARE, _LEAST_CHOSEN = 1 / 8, 16
# Frequencies, as shares of the highest along an axis: the finest band, and the one below it.
_WHITE_BANDS, _CORRELATED_BANDS = ((0.8, 2), (0.5, 0.8)), ((0.4, 0.8), (0.2, 0.4))
_ROUGH = (0.15, 0.6)
# Noise counts as correlated once its finest details understate its variance by this factor.
_UNLIKE_WHITE = 2.0
# Noise is a floor that many blocks reach. Texture is not: the next flattest blocks have more of it.
_MOST_GROWTH = 1.25
_MOST_RISE = 1.5
_MEDIAN_TOO_LOW = 1.25


@dataclass(frozen=True, eq=False)
class _Blocks:
    levels: NDArray[np.float32]
    powers: NDArray[np.float32]
    """The squared coefficients of each block, flattened, at a weight of 1."""
    guides: NDArray[np.float32]
    """Those by which the flattest are chosen: for chrominance, the luminance's."""

    @property
    def side(self) -> int:
        return math.isqrt(self.powers.shape[1])


class _Bin(NamedTuple):
    level: float
    size: int
    chosen: int
    powers: Array
    """The mean of each coefficient over the flattest blocks."""
    growth: float
    """How much more the next flattest blocks hold."""
    ceiling: float
    """The highest level among its blocks."""

    def power(self, low: float, high: float) -> float:
        band = self.powers[_band(len(self.powers), low, high)].tolist()
        return math.fsum(band) / len(band)


def measure_pictures(crops: Sequence[Problem], white: Noise, is_poisson: bool) -> Noise:
    """`white` is the estimate that holds if the noise is white, and gives the units."""
    first, doubts = crops[0], set()
    # The two longest axes; the third, if any, is measured against the longest.
    *others, down, across = np.argsort(first.grid, kind="stable").tolist()
    plane = (min(down, across), max(down, across))
    channels: list[ChannelNoise] = []
    for channel, plain in enumerate(white.channels):
        source = _Source(crops, channel, white.sigma)
        blocks = source.blocks(plane, _SIDE)
        if len(blocks.levels) < _LEAST_BLOCKS:
            doubts.add("there is too little of it to tell")
            channels.append(plain)
            continue
        bins = _bins(blocks)
        luminance = channels[0] if channel and is_opponent(first) else None
        verdict = False if is_poisson else _is_correlated(bins)
        has_floor = bool(verdict or others) and has_white_floor(crops[len(crops) // 2], channel)
        if verdict and has_floor:
            verdict = None
        if verdict is None:
            doubts.add(f"detail everywhere hides any correlation {IF_LEFT}")
        elif verdict and math.prod(first.grid[axis] // _SIDE for axis in plane) < _LEAST_IN_PLANE:
            doubts.add("there is too little of it to tell")
            verdict = None
        is_correlated = bool(verdict or (luminance and luminance.spectra))
        readings = _correlated_readings(bins) if is_correlated else _readings(bins, _WHITE_BANDS)
        if luminance:  # one weight serves all the channels of a pixel
            curve = levels.in_proportion(readings, source.standardised(luminance.curve))
        else:
            curve = levels.fit_curve(readings, source.extremes(), is_poisson)
        spectra = []
        if is_correlated:
            spectra.append(Spectrum(plane, _powers(source, plane, blocks, bins, curve)))
            curve = curve.times(float(spectra[0].powers.mean()))
        for axis in others * (not is_poisson):
            upright = source.blocks((axis, across), _SIDE)
            if len(upright.levels) < _LEAST_BLOCKS or verdict is None:
                continue
            if _is_correlated(found := _bins(upright)) and not has_floor:
                powers = _powers(source, (axis, across), upright, found, curve)
                spectra.append(Spectrum((axis, across), powers).along(axis))
        measured = ChannelNoise(source.in_units(curve), tuple(spectra))
        # A median is too low for sparse counts. Texture could only make it too high.
        is_sparse = verdict is False and measured.curve.mean > _MEDIAN_TOO_LOW * plain.curve.mean
        channels.append(measured if curve.varies or spectra or is_sparse else plain)
    return Noise(tuple(channels), first.ndim, min(doubts, default=""))


class _Source:
    """One channel of the crops, in units that do not depend on the data's."""

    def __init__(self, crops: Sequence[Problem], channel: int, unit: float) -> None:
        self._crops, self._channel, self._unit = crops, channel, unit
        self._origin = float(crops[0].usual_bounds[0 if is_opponent(crops[0]) else channel, 0])

    def blocks(self, axes: tuple[int, int], side: int) -> _Blocks:
        found = [self._blocks_of(crop, axes, side) for crop in self._crops]
        means, *powers = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        return _Blocks(means, powers[0], powers[-1])

    def extremes(self) -> tuple[float, float]:
        row = 0 if is_opponent(self._crops[0]) else self._channel
        bounds = (np.array([crop.bounds[row] for crop in self._crops]) - self._origin) / self._unit
        return float(bounds.min()), float(bounds.max())

    def in_units(self, curve: Curve) -> Curve:
        return curve.in_units(self._origin, self._unit)

    def standardised(self, curve: Curve) -> Curve:
        return curve.in_units(-self._origin / self._unit, 1 / self._unit)

    def _blocks_of(
        self, crop: Problem, axes: tuple[int, int], side: int
    ) -> list[NDArray[np.float32]]:
        """Their levels, their powers, and for chrominance the luminance's powers."""
        channels = [self._channel] + [0] * bool(self._channel and is_opponent(crop))
        pictures = [crop.data.reshape(-1, *crop.grid)[k] for k in channels]
        spread = None
        if crop.weights is not None:
            weights = crop.weights.reshape(-1, *crop.grid)[self._channel]
            seen = weights > 0
            pictures = [np.where(seen, values, local_level(values, seen)) for values in pictures]
            spread = _cut(np.divide(1, weights, out=np.zeros(crop.grid), where=seen), axes, side)
        cuts = [_cut(values, axes, side) for values in pictures]
        # Padding, saturation and gaps say nothing of the noise elsewhere.
        usable = (cuts[-1] != cuts[-1][:, :1, :1]).any(axis=(1, 2))
        if spread is not None:
            usable &= (spread > 0).mean(axis=(1, 2)) > 1 / 2
        basis, found = _cosine_basis(side), []
        for cut in cuts:
            means = cut.mean(axis=(1, 2))
            # Rounding to float32 also undoes the last digits in which a change of units would show.
            centred = ((cut - means[:, None, None]) / self._unit).clip(-1e9, 1e9).astype(np.float32)
            powers = np.square(basis @ centred @ basis.T).reshape(len(cut), side * side)[usable]
            if spread is not None:
                powers /= spread[usable].mean(axis=(1, 2))[:, None]
            found.append(powers)
        standardised = ((means[usable] - self._origin) / self._unit).clip(-1e30, 1e30)
        return [standardised.astype(np.float32), *found]


def _cut(values: Array, axes: tuple[int, int], side: int) -> Array:
    planes = np.moveaxis(values, axes, (-2, -1))
    rows, columns = (size // side for size in planes.shape[-2:])
    whole = planes[..., : rows * side, : columns * side]
    grid = whole.reshape(math.prod(planes.shape[:-2]) * rows, side, columns, side)
    return grid.swapaxes(1, 2).reshape(-1, side, side)


@cache
def _cosine_basis(side: int) -> NDArray[np.float32]:
    waves = np.cos(np.pi / side * np.outer(np.arange(side), np.arange(side) + 0.5))
    return (waves / np.sqrt((waves**2).sum(axis=1, keepdims=True))).astype(np.float32)


@cache
def _band(side: int, low: float, high: float) -> Mask:
    radius = np.hypot(*np.indices((side, side))) / side
    return (radius > low) & (radius <= high)


def _bins(blocks: _Blocks, by_level: bool = True) -> list[_Bin]:
    side, count = blocks.side, len(blocks.levels)
    halves = np.indices((side, side)).sum(axis=0).ravel() % 2 == [[0], [1]]

    def sums(powers: NDArray[np.float32], band: Mask | bool) -> NDArray[np.float32]:
        return np.einsum("bc,hc->hb", powers, (halves & np.ravel(band)).astype(np.float32))

    # Each half is ranked by the other half.
    ranks = sums(blocks.guides, _band(side, 0, _ROUGH[1]))[::-1]
    roughness = np.log(sums(blocks.powers, _band(side, *_ROUGH)) + 1e-12)
    totals, both = sums(blocks.powers, True), np.arange(2)[:, np.newaxis]
    bins = []
    for group in levels.level_bins(blocks.levels, _LEAST_IN_BIN if by_level else count):
        chosen = max(int(_FLATTEST_SHARE * len(group)), min(_LEAST_CHOSEN, len(group) // 2))
        flattest = group[np.argsort(ranks[:, group], kind="stable")[:, : 3 * chosen]]
        sizes = roughness[both, flattest]
        growth = math.exp(sizes[:, chosen:].mean() - sizes[:, :chosen].mean())
        flattest = flattest if growth < _MOST_GROWTH else flattest[:, :chosen]
        # A symmetric feature can hide from one half of a block's coefficients.
        own = totals[both, flattest]
        kept = own <= 4 * np.sort(own)[:, 3 * own.shape[1] // 4, np.newaxis]
        shares = kept / kept.sum(axis=1, keepdims=True)
        means = np.einsum("hb,hbc->hc", shares, blocks.powers[flattest])
        powers = np.where(halves[0], *means).reshape(side, side) + 1e-12
        level, ceiling = blocks.levels[flattest].mean(dtype=np.float64), blocks.levels[group[-1]]
        bins.append(_Bin(float(level), len(group), own.shape[1], powers, growth, float(ceiling)))
    return bins


def _is_correlated(bins: Sequence[_Bin]) -> bool | None:
    """None if the flattest blocks are not white, but are not noise either.

    Correlated noise is correlated at every level, and is a floor in a quarter of the picture.
    """
    judged = [each for each in bins if each.size >= _LEAST_TO_JUDGE] or bins
    counts = [each.size for each in judged]
    floors = np.array([each.power(0.9, 2) for each in judged])
    ratios = [each.power(_ROUGH[0], 2) for each in judged] / floors
    if levels.quantile(ratios, counts, 3 / 4) < 1 / _UNLIKE_WHITE:
        return True  # sharpened
    if ratios.min() < _UNLIKE_WHITE:
        return False
    return levels.quantile([each.growth for each in judged], counts, 1 / 4) < _MOST_GROWTH or None


def _readings(bins: Sequence[_Bin], bands: Sequence[tuple[float, float]]) -> list[Reading]:
    coefficients = np.count_nonzero(_band(_SIDE, *bands[0]))
    return [
        Reading(
            *(each.level, each.size, each.power(*bands[0]), each.power(*bands[1])),
            error=math.sqrt(2 / (each.chosen * coefficients)),
            growth=max(each.growth / _MOST_GROWTH, 1),
        )
        for each in bins
    ]


def _correlated_readings(bins: Sequence[_Bin]) -> list[Reading]:
    """Up to a factor. These bands are low enough for texture to count, so it is taken out."""
    readings = levels.beside_the_purest(_readings(bins, _CORRELATED_BANDS))
    return [reading.without_texture() for reading in readings]


def _powers(
    source: _Source, axes: tuple[int, int], narrow: _Blocks, bins: Sequence[_Bin], curve: Curve
) -> Array:
    """The noise's at each coefficient, over the curve. Wider blocks reach lower frequencies."""
    readings = levels.beside_the_purest(_readings(bins, _CORRELATED_BANDS))
    are_pure = np.array([each.coarser <= _MOST_GROWTH * each.variance for each in readings])
    for blocks in (source.blocks(axes, _WIDE_SIDE), narrow):
        homes = np.searchsorted([each.ceiling for each in bins[:-1]], blocks.levels)
        kept = np.flatnonzero(are_pure[homes])
        if len(kept) >= _LEAST_BLOCKS:
            break
    usual = curve.at(blocks.levels[kept].astype(np.float64)).astype(np.float32)[:, np.newaxis]
    pooled = _Blocks(blocks.levels[kept], blocks.powers[kept] / usual, blocks.guides[kept] / usual)
    powers = _bins(pooled, by_level=False)[0].powers
    # A block's mean and slopes belong to the scene too, so they are held near their neighbours.
    powers[0, 1] = min(powers[0, 1], _MOST_RISE * max(powers[0, 2], powers[1, 1]))
    powers[1, 0] = min(powers[1, 0], _MOST_RISE * max(powers[2, 0], powers[1, 1]))
    powers[0, 0] = max(powers[0, 1], powers[1, 0])
    return powers
