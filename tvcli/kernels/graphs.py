"""The pilot of a picture, and the search in it for similar patches."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import _mixtures, grids
from tvcli.kernels.threads import share_out

# As in c/mixtures/mixtures.h.
NEIGHBOURS, SEARCH, FULL, PATCH = 12, 7, 255, 4
_TILE_LINES, _TILE_COLUMNS, _BORDER = 32, 64, 16

Plane = NDArray[np.float32]
Octets = NDArray[np.uint8]


class Likeness(NamedTuple):
    """An edge's distance d is the windowed sum of squared differences over all channels, times the
    precision squared, plus `remoteness` times its length. With s = (1 + d / width)⁻², its strength
    is s / √(loneliness + Σ s²), summed over the pixel's edges.
    """

    window: tuple[float, ...]
    """Along either axis, from the centre out to PATCH."""
    width: float
    remoteness: float
    loneliness: float


def shrink_blocks(values: Plane, precision: Plane, threshold: float, threads: int) -> Plane:
    """Without the cosine coefficients of 8×8 blocks that are below threshold / precision.

    `values` is shaped (channels, lines, columns), and `precision` like one channel.
    """
    _, lines, columns = values.shape
    padded = _padded(values)
    pilot = np.empty_like(padded)
    shrink = partial(
        _mixtures.shrink_blocks, grids.isa, values.shape, padded, _padded(precision), threshold
    )
    share_out(partial(shrink, pilot), range(0, lines, _TILE_LINES), threads)
    return pilot[:, _BORDER : _BORDER + lines, _BORDER : _BORDER + columns]


def join_similar(
    pilot: Plane, precision: Plane, likeness: Likeness, threads: int
) -> tuple[Octets, Octets]:
    """The codes and strengths of each pixel's edges, shaped (lines, NEIGHBOURS, columns)."""
    _, lines, columns = pilot.shape
    codes, bonds = np.empty((2, lines, NEIGHBOURS, columns), np.uint8)
    join = partial(
        _mixtures.join_similar, grids.isa, pilot.shape, _padded(pilot), _padded(precision), likeness
    )
    share_out(partial(join, codes, bonds), range(0, lines, _TILE_LINES), threads)
    return codes, bonds


def _padded(values: NDArray[Any]) -> Plane:
    *others, lines, columns = values.shape
    spare = [(_BORDER, _BORDER + n) for n in (-lines % _TILE_LINES, -columns % _TILE_COLUMNS)]
    return np.pad(values, [(0, 0)] * len(others) + spare, "symmetric")
