"""The pattern spectrum of a signature, and its peaks.

The TV that is lost at a scale, its `drop`, is always largest for the noise. Drop × scale is the
area of the features that go there, and its density over the logarithm of the scale puts features
of all sizes on one footing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tvcli.api.path import Path
from tvcli.model.problem import Array

SMOOTHING_DECADES = 0.1
LEAST_DIP = 0.25
"""To be a peak of its own, it must be parted from any higher one by a dip of this share."""
LEAST_STRENGTH, LEAST_DROP = 0.01, 0.05
"""It must also hold this share of the area, or that share of the TV."""

_BIN_DECADES = 0.01
_KERNEL_BINS = 50

Spread = tuple[Array, Array, Array]
"""For each row: some widths, the share of its features up to each, and their mean width."""


@dataclass(frozen=True)
class Peak:
    scale: float
    """In samples."""
    strength: float
    """Its share of the area of all features, from 0 to 1."""
    low: float
    high: float
    """It stands for the features above `low`, up to and including `high`."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    scales: Array
    density: Array
    """The share of the features' area in each decade of scale."""
    peaks: tuple[Peak, ...]
    """The strongest first."""


def percent(peak: Peak) -> str:
    return f"{peak.strength:.0%}" if peak.strength > 0.005 else "<1%"


def spectrum_of(path: Path, scales: Array, drops: Array) -> Spectrum:
    """`scales` and `drops` have an entry for each row of the path."""
    scales, drops = scales[1:], drops[1:].clip(0)
    if not drops.any():
        return Spectrum(np.empty(0), np.empty(0), ())
    knots, passed, sizes = _sampled_spread(path) if path.sampled else _exact_spread(scales)
    shares = sizes * drops / (sizes * drops).sum()
    reached = (shares.cumsum() - shares)[:, np.newaxis] + shares[:, np.newaxis] * passed
    logs, density = _smoothed(np.log10(knots.ravel()), reached.ravel())
    tops = _tops(density)
    dips = [first + int(density[first:second].argmin()) for first, second in pairwise(tops)]
    cuts = [0, *np.searchsorted(sizes, 10 ** logs[dips], side="right"), len(scales)]
    peaks = []
    for top, (first, stop) in zip(tops, pairwise(cuts), strict=True):
        strength = float(shares[first:stop].sum())
        if strength < LEAST_STRENGTH and drops[first:stop].sum() < LEAST_DROP * drops.sum():
            continue
        own = scales[first:stop]
        # A sampled feature went somewhere between two rows; an exact one went at a row.
        scale = (
            f"{10 ** logs[top]:.3g}"
            if path.sampled
            else own[abs(np.log10(own) - logs[top]).argmin()]
        )
        low = float(scales[first - 1]) if first else 0.0
        peaks.append(Peak(float(scale), min(strength, 1.0), low, float(own[-1])))
    return Spectrum(10**logs, density, tuple(sorted(peaks, key=lambda peak: -peak.strength)))


def _exact_spread(scales: Array) -> Spread:
    """A width of s samples stands for s ± ½; else each small whole number would be a peak."""
    half, middles = min(1, scales[0]) / 2, (scales[1:] + scales[:-1]) / 2
    lows = np.maximum(scales - half, np.append(0, middles))
    highs = np.minimum(scales + half, np.append(middles, np.inf))
    return np.column_stack([lows, highs]), np.array([0.0, 1.0]), scales


def _sampled_spread(path: Path) -> Spread:
    """Each unit of TV that goes at λ adds λ to the misfit.

    So the two changes between rows give the mean λ at which the features went, whatever the grid.
    """
    highs, lost = path.lambdas[1:], -np.diff(path.tv)
    lows = np.append(path.lambdas[0] or highs[0] / 2, highs[:-1])
    means = np.divide(np.diff(path.misfit), lost, out=highs.copy(), where=lost > 0)
    means = means.clip(lows, highs)
    # With this share below the mean, and an even spread on each side, the mean is kept.
    below = (highs - means) / np.maximum(highs - lows, np.finfo(float).tiny)
    passed = np.column_stack([np.zeros_like(below), below, np.ones_like(below)])
    width_per_lambda = 2 * path.posed.problem.ndim
    return (
        width_per_lambda * np.column_stack([lows, means, highs]),
        passed,
        width_per_lambda * means,
    )


def _smoothed(knots: Array, reached: Array) -> tuple[Array, Array]:
    margin = (_KERNEL_BINS + 1) * _BIN_DECADES
    edges = np.arange(knots[0] - margin, knots[-1] + margin, _BIN_DECADES)
    binned = np.diff(np.interp(edges, knots, reached))
    offsets = np.arange(-_KERNEL_BINS, _KERNEL_BINS + 1) * _BIN_DECADES
    kernel = np.exp(-((offsets / SMOOTHING_DECADES) ** 2) / 2)
    density = np.convolve(binned, kernel / kernel.sum(), mode="same") / _BIN_DECADES
    return edges[:-1] + _BIN_DECADES / 2, density


def _tops(density: Array) -> list[int]:
    def stands_clear(top: int) -> bool:
        dips = np.flatnonzero(density <= (1 - LEAST_DIP) * density[top])
        side = int(np.searchsorted(dips, top))
        first = dips[side - 1] if side else 0
        stop = dips[side] if side < len(dips) else len(density)
        return bool(first + density[first:stop].argmax() == top)

    rises = np.diff(density) > 0
    return list(filter(stands_clear, (np.flatnonzero(rises[:-1] & ~rises[1:]) + 1).tolist()))
