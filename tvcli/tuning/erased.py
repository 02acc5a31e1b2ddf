"""With blur, detail can pass for noise. The frequencies that the blur erases tell them apart."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from tvcli.model.problem import Array, Problem
from tvcli.tuning.sampling import spread

_SIDES = {1: 1024, 2: 64, 3: 32}
_LEAST_SIDE, _MOST_PATCHES = 32, 64
_QUIETEST_SHARE, _LEAST_QUIET = 0.08, 400
_PASSED = 0.25  # the least power gain at which the scene's own spectrum is read
_SIDE_PER_TAP = 4
_BANDS = 16


class Erased(NamedTuple):
    sigma: float
    """Of the noise, if it is white."""
    share: float
    """Of the frequencies, those at which the blurred scene should be weaker than that noise."""
    roughness: float
    """The greatest factor by which a band of them holds more power than it should."""


def measure_erased(crops: Sequence[Problem]) -> Erased | None:
    """Over all channels. None if too little of the data is whole and evenly weighted."""
    blur, ndim = crops[0].blur, crops[0].ndim
    assert blur is not None
    # A window that is narrow beside the blur would smear what it passes over what it erases.
    wanted = [max(_SIDES[ndim], _SIDE_PER_TAP * (sum(reach) + 1)) for reach in blur.reach]
    shape = tuple(map(min, wanted, *(crop.grid for crop in crops)))
    patches = spread([patch for crop in crops for patch in _patches(crop, shape)], _MOST_PATCHES)
    if min(shape) < _LEAST_SIDE or len(patches) * math.prod(shape) < 4 * _LEAST_QUIET:
        return None
    window = reduce(np.multiply.outer, (np.hanning(side + 2)[1:-1] for side in shape))
    powers = [
        np.abs(np.fft.rfftn(window * (channel - channel.mean()))) ** 2
        for patch in patches
        for channel in patch
    ]
    power = np.mean(powers, axis=0) / (window**2).sum()

    gain = np.abs(np.fft.rfftn(blur.wrapped(shape))) ** 2
    cycles = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    squares = reduce(np.add.outer, (each**2 for each in cycles))
    # The window mixes each frequency with its neighbours. A scene's power falls as 1/frequency².
    is_usable = squares > (2.5 / min(shape)) ** 2
    for axis in range(ndim):
        gain = np.maximum(gain, (np.roll(gain, 1, axis) + np.roll(gain, -1, axis)) / 8)
    leak = gain[is_usable] / squares[is_usable]
    order = np.argsort(leak, kind="stable")
    power, leak, gain = power[is_usable][order], leak[order], gain[is_usable][order]

    least = max(int(_QUIETEST_SHARE * len(power)), _LEAST_QUIET // len(patches))
    variance = float(power[:least].mean())
    if not variance:
        return None
    passed = gain > min(_PASSED, gain.max() / 2)
    scene = leak * np.mean(power[passed] / leak[passed])
    quiet = max(int(np.count_nonzero(scene < variance / 2)), least)
    count = min(_BANDS * quiet // len(power), quiet * len(patches) // _LEAST_QUIET)
    bands = np.array_split((power / (variance + scene))[:quiet], max(count, 1))
    return Erased(math.sqrt(variance), quiet / len(power), float(max(map(np.mean, bands))))


def _patches(crop: Problem, shape: tuple[int, ...]) -> list[Array]:
    values = crop.data.reshape(-1, *crop.grid)
    weights = None if crop.weights is None else crop.weights.reshape(values.shape)
    found = []
    spans = [
        [slice(at, at + side) for at in np.linspace(0, size - side, -(-size // side), dtype=int)]
        for size, side in zip(crop.grid, shape, strict=True)
    ]
    for where in product([slice(None)], *spans):
        if (weights is None or (weights[where] == 1).all()) and np.ptp(values[where][0]):
            found.append(values[where])
    return found
