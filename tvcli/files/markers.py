"""Numbers that stand for a missing sample without having been declared."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import warn

_CODE = re.compile(
    r"-(?:1|9|9\.99|200|99(?:\.9+)?|9{3,}\.25|32768|32767|214748364[78])"
    r"|-?(?:\d?9{3,}8?(?:\.9+)?|([178])\1{3,})|99\.9+"
)
_FULL_SCALES = (32767, 65535, 2**31 - 1, 2**32 - 1)
"""Codes in a logger's table; in a picture they are saturated pixels."""
_FILL = 1e19  # beyond it lie SCPI's 9.9e37, and the fill values of netCDF and of GIS rasters
_MOST_CODES = 4


def is_code(value: float) -> bool:
    """Whether it is spelled like a code: -1, -200, -999.25, -7999, 9999, 8888 or 9.9e37."""
    spelled = f"{value:.0f}" if value.is_integer() else f"{value:.7g}"
    return _FILL <= abs(value) < np.inf or _CODE.fullmatch(spelled) is not None


def warn_of_markers(values: NDArray[Any], where: str) -> None:
    # Codes are taken off both ends first, so that one does not hide another.
    counts: dict[float, int] = {}
    others = values
    while others.size:
        low, high = float(np.fmin.reduce(others, None)), float(np.fmax.reduce(others, None))
        codes = [
            end for end in (low, high) if is_code(end) or (values.ndim == 1 and end in _FULL_SCALES)
        ]
        if not codes or low == high or len(counts) == _MOST_CODES:
            break
        code = max(codes, key=abs)
        is_other = others != code
        counts[code], others = others.size - int(is_other.sum()), others[is_other]
    for code, count in counts.items():
        distance, extent = max(low - code, code - high), high - low
        if count == 1:
            is_apart = abs(code) >= 99 and others.size >= 3 and distance >= 10 * extent
        elif code == -1:  # an honest value among signs and small integers
            is_apart = low >= 0 and not np.isin(others[~np.isnan(others)], (0, 1)).all()
        elif code < 0:
            is_apart = low >= 0 or distance > extent / 4
        else:
            is_apart = distance > extent
        if is_apart:
            spelled = repr(code).removesuffix(".0")
            warn(
                f"{where} has {count:,} value{'s' * (count > 1)} of {code:g}, outside the "
                f"range of the others; if that marks missing samples, give --missing {spelled}"
            )
