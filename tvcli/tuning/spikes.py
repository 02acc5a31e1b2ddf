"""Lone samples far from their neighbours, which the `l2` model keeps as if they were signal."""

from collections.abc import Sequence

import numpy as np

from tvcli.errors import warn
from tvcli.model.problem import Array, Problem
from tvcli.tuning.noise import Curve, Noise
from tvcli.tuning.white import rounding_step

# A spike is this many σ from its eight neighbours' median, and this many times their own spread.
_FAR, _ALONE = 6.0, 5.0
# Pictures have glints, so fewer such pixels count only if they lie well outside the usual range.
_LEAST_SHARE = 5e-4
# Frequent spikes inflate σ, so then this is far enough.
_FREQUENT_SHARE, _FAR_IF_FREQUENT = 5e-3, 2.5
_MOST_EXAMINED = 1 << 13


def warn_of_spikes(crops: Sequence[Problem], noise: Noise) -> None:
    found = [_distances(crop, noise.channels[0].curve) for crop in crops]
    distances, counts, are_outside = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    samples = sum(crop.data.size // crop.channels for crop in crops)
    is_signal = crops[0].ndim == 1
    if (
        distances.max(initial=0, where=is_signal | (are_outside > 0)) > _FAR
        or counts[distances > _FAR].sum() > max(_LEAST_SHARE * samples, 2)
        or counts.sum() > max(_FREQUENT_SHARE * samples, 10)
    ):
        kind = "spikes" if is_signal else "hot pixels or specks"
        warn(
            f"it has {kind}, up to {distances.max():.3g} times the noise, which will stay; "
            "to remove them give --fidelity l1, or --scale S for those up to S samples wide"
        )


def _distances(crop: Problem, curve: Curve) -> tuple[Array, ...]:
    """Of the first channel's lone samples, in σ; how many each stands for; and if it is outside."""
    values = crop.data.reshape(-1, *crop.grid)[0].ravel()
    width = crop.grid[-1]
    if crop.ndim == 1 or width < 3 or len(values) < 3 * width:
        offsets = np.array([1, 2, 3, 4])
    else:
        offsets = np.array([1, width - 1, width, width + 1])
    reach = int(offsets[-1])
    if len(values) <= 2 * reach or curve.mean == 0:
        return (np.empty(0),) * 3
    weights = np.ones(1) if crop.weights is None else crop.weights.reshape(crop.channels, -1)[0]
    least = _FAR_IF_FREQUENT * np.sqrt(curve.variances.min() / weights.max(initial=1e-300))
    inner = slice(reach, -reach)
    stands_out = [
        np.abs(values[inner] - values[reach + step : len(values) - reach + step]) > least
        for step in (-reach, int(offsets[-2]))
    ]
    places = reach + np.flatnonzero(stands_out[0] & stands_out[1])
    stride = len(places) // _MOST_EXAMINED + 1
    places = places[::stride]
    around = places[:, np.newaxis] + np.append(offsets, -offsets)
    own_weights = np.ones(len(places))
    if crop.weights is not None:
        own_weights = weights[places] * (weights[around] > 0).all(axis=1)
    own, ranked = values[places], np.sort(values[around])
    middle = (ranked[:, 3] + ranked[:, 4]) / 2
    size = np.abs(own - middle)
    # At its own level: one photon is no spike, however dark its surroundings.
    variance = np.maximum(curve.at((own + middle) / 2), curve.at(middle)).clip(curve.mean)
    distances = size * np.sqrt(own_weights / variance)
    is_lone = (size > _ALONE * (ranked[:, 6] - ranked[:, 1])) & (distances > _FAR_IF_FREQUENT)
    low, high = crop.usual_bounds[0]
    # Nor is a few counts, or a dip in a saturated area.
    is_lone &= (size > 4 * rounding_step(values)) & ((distances > _FAR) | (size > (high - low) / 4))
    is_outside = np.abs(own - (low + high) / 2) > 1.5 * (high - low)
    return distances[is_lone], np.full(np.count_nonzero(is_lone), stride), is_outside[is_lone]
