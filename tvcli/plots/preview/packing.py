"""Arrays as compact text, which `unpacking.js` reads."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING = -(1 << 31)
_MOST_LEVEL = (1 << 31) - 1


def levels_of(values: NDArray[Any], origin: float, quantum: float) -> NDArray[np.int32]:
    """Whole numbers of `quantum` from `origin`."""
    with np.errstate(over="ignore"):
        levels = np.rint((values.astype(np.float64) - origin) / quantum)
    levels = np.clip(levels, -_MOST_LEVEL, _MOST_LEVEL)
    return np.where(np.isnan(levels), MISSING, levels).astype(np.int32)


def packed_levels(levels: NDArray[np.int32]) -> str:
    """Differences between neighbours, with the sign in the lowest bit so that high bytes are 0."""
    steps = np.diff(levels.ravel(), prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<u4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    return _deflated(planes[: max(1, (int(folded.max()).bit_length() + 7) // 8)])


def packed_floats(values: NDArray[Any]) -> str:
    return _deflated(values.astype("<f8").view(np.uint8).reshape(-1, 8).T)


def _deflated(planes: NDArray[np.uint8]) -> str:
    # Noise has no repeated phrases to look for, and flat pieces are runs.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(compressor.compress(planes.tobytes()) + compressor.flush()).decode()
