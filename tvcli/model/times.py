"""A signal's times, as the positions on which its sloped pieces are straight."""

import numpy as np
from numpy.typing import ArrayLike

from tvcli.errors import InputError
from tvcli.model.problem import Array

_DAY = 86_400


def as_positions(times: ArrayLike, grid: tuple[int, ...]) -> Array:
    """Dates and durations count in days if they are a day or more apart, else in seconds."""
    given = np.asarray(times)
    if given.shape != grid or len(grid) != 1 or given.dtype.kind not in "iufmM":
        raise InputError("the times must be numbers or dates, one for each sample of a signal")
    if given.dtype.kind in "mM":
        seconds = (given.astype(f"{given.dtype.kind}8[us]") - given[0]) / np.timedelta64(1, "s")
        is_daily = len(seconds) > 1 and np.median(np.abs(np.diff(seconds))) >= _DAY - 3600
        given = seconds / (_DAY if is_daily else 1)
    if not np.isfinite(given).all():
        raise InputError(f"sample {np.isfinite(given).argmin()} has no time, which a slope needs")
    return given.astype(np.float64)


def unrounded(positions: Array) -> Array:
    """Even times that were rounded when they were written, made even again; others as they are."""
    counts = np.arange(len(positions)) - (len(positions) - 1) / 2
    if len(positions) < 3:
        return positions
    centred = positions - positions.mean()
    line = counts * (counts * centred).sum() / (counts**2).sum()
    for quantum in 10.0 ** -np.arange(7):
        if np.abs(positions / quantum - np.round(positions / quantum)).max() < 1e-3:
            is_even = np.abs(centred - line).max() < 0.6 * quantum
            return positions.mean() + line if is_even else positions
    return positions
