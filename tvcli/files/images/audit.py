"""Compares the samples that will be written with the input's and the result's."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tvcli.errors import OutputError, warn
from tvcli.files.images.formats import FORMATS
from tvcli.files.images.missing import Mask
from tvcli.files.images.picture import Pixels
from tvcli.model.problem import Array

_HOLD_FLOATS = {known.name for known in FORMATS if "float32" in known.dtypes}
_ROWS_SAMPLED = 128
_BIAS = 0.02  # of the mean size of the values
_BIAS_BY_CHANCE = 1.2  # times √n: four standard deviations of a sum of rounding errors
_LEAST_CHANGE = 1e-4  # of an integer step; less is the solver's own rounding
_ROUGH_SHARE = 0.15  # of alpha's samples are peaks or dips: none in a fade, two thirds in noise


@dataclass
class Audit:
    """Adds up what it is shown, a page or a window at a time, and then tells what went wrong."""

    clipped: int = 0
    limits: str = ""
    unmarked: int = 0
    """Missing samples that a reader of the output will take for data."""
    _sums: dict[tuple[np.dtype[Any], Hashable], Array] = field(
        default_factory=lambda: defaultdict(lambda: np.zeros(5))
    )
    _alpha: Array = field(default_factory=lambda: np.zeros(2))

    def see_missing(self, expected: Mask, written: Mask) -> None:
        if (written & ~expected).any():
            raise OutputError("valid samples would be written as missing; give a wider --dtype")
        self.unmarked += int(np.count_nonzero(expected)) - int(np.count_nonzero(written))

    def see_rounding(
        self, channel: Hashable, old: Pixels, exact: Array, new: Pixels, kept: Mask
    ) -> None:
        rows = slice(None, None, len(old) // _ROWS_SAMPLED | 1)
        # What is further off was clipped, which has a warning of its own.
        solved = ~kept[rows] & ((np.abs(new[rows] - exact[rows]) <= 1) | (new.dtype.kind == "f"))
        before, wanted, got = (a[rows][solved].astype(np.float64) for a in (old, exact, new))
        with np.errstate(all="ignore"):
            change = wanted - before
            terms = (change * change, change * (got - before), got - wanted, np.abs(wanted))
            self._sums[new.dtype, channel] += [len(change), *(term.sum() for term in terms)]

    def see_alpha(self, alpha: Pixels) -> None:
        rows = alpha[:: len(alpha) // _ROWS_SAMPLED | 1].astype(np.float64)
        slopes = np.sign(np.diff(rows))
        is_graded = (rows[:, 1:-1] > 0) & (rows[:, 1:-1] < rows.max())
        turns = (slopes[:, 1:] * slopes[:, :-1] < 0) & is_graded
        self._alpha += [np.count_nonzero(rows), np.count_nonzero(turns)]

    def report(self, format_name: str) -> None:
        if self.clipped:
            warn(
                f"{_counted(self.clipped, 'value')} clipped to the range of {self.limits}; "
                "a .tif or .npy output with a wider --dtype keeps them"
            )
        if self.unmarked:
            warn(
                f"{_counted(self.unmarked, 'missing value')} written as plain numbers, which "
                f"{format_name} cannot mark as missing; use --fill, or write .tif"
            )
        for (dtype, _), sums in self._sums.items():
            if harm := _harm(dtype, *sums):
                is_wide = dtype.kind == "f" and dtype.itemsize >= 4
                output = "" if format_name in _HOLD_FLOATS else " and write .tif"
                warn(
                    f"rounding to {dtype} {harm}; give --dtype float{64 if is_wide else 32}{output}"
                )
        visible, turns = self._alpha
        if visible >= 256 and turns > _ROUGH_SHARE * visible:
            warn(
                "its alpha channel looks like data, such as near infrared, and was left as it is; "
                "give --alpha band to denoise it, or --alpha opacity if it is opacity"
            )


def _harm(
    dtype: np.dtype[Any], count: float, work: float, left: float, bias: float, size: float
) -> str | None:
    """`work` is the result's squared change, and `left` the part of it that rounding has kept."""
    is_float = dtype.kind == "f"
    if not is_float and abs(bias) > max(_BIAS * size, _BIAS_BY_CHANCE * count**0.5):
        return f"{'raised' if bias > 0 else 'lowered'} the mean by {abs(bias) / size:.0%}"
    level = size / max(count, 1)
    least = 1e-12 * level if is_float else max(_LEAST_CHANGE, np.spacing(np.float32(level)))
    if work > count * least * least and left < work / 2:
        return f"undid {min(1 - left / work, 1):.0%} of the denoising"
    return None


def _counted(count: int, noun: str) -> str:
    return f"1 {noun} was" if count == 1 else f"{count:,} {noun}s were"
