"""Whether times are evenly spaced, allowing for rounding, jitter and the calendar.

Each function gives the step, or else the first sample that is out of step.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.files.tables.cells.dates import Moments
from tvcli.model.problem import Array

Spacing = tuple[float | None, str, int | None]
"""The step, its unit, and the odd sample."""

_SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_DRIFT = 0.02
_JITTER = 0.2
_LONGEST_HOLIDAY = 6


def spacing_of(positions: NDArray[Any], name: str = "") -> Spacing:
    if (is_unknown := ~np.isfinite(positions)).any():
        return None, "", int(is_unknown.argmax())
    if len(positions) < 2:
        return None, "", None
    if positions.dtype.kind == "M":
        return _of_moments(positions)
    with np.errstate(over="ignore", invalid="ignore"):
        step, odd = _of_numbers(positions)
    if step is None and (dates := _as_dates(positions)) is not None:
        return _of_moments(dates)
    return step, _unit(name, positions, step) if step else "", odd


def _of_numbers(positions: Array) -> tuple[float | None, int | None]:
    gaps = np.diff(positions)
    step = abs(float(gaps.mean()))
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]  # with so many ties, faster than partitioning
    errors = np.abs(gaps - usual)
    # Times written with few decimals are off by up to the last of them.
    tail = positions[-1000:]
    digit = next((10.0**-at for at in range(10) if np.array_equal(tail.round(at), tail)), 0)
    is_fine = digit < (0.4 if digit < 1 else 0.1) * step
    is_odd = (errors > max(_DRIFT * step, 1.01 * digit * is_fine)) | (gaps == 0)
    if not np.isfinite(step):
        return None, None
    if is_odd.any():
        # Coarse rounding and jitter, unlike lost samples, keep the times near one straight line.
        is_often = is_odd.sum() >= max(2, 0.03 * len(gaps)) and gaps.min() * gaps.max() >= 0
        is_rounded = is_often and step > 0 and np.ptp(gaps) <= 1.01 * digit
        leeway = 1.25 * digit if is_rounded else step / 2 * (errors.max() <= _JITTER * step)
        if not leeway or _wander(positions) > leeway:
            is_worst = is_odd & (errors >= min(errors.max(), step / 2))
            return None, int(is_worst.argmax()) + 1
    return float(f"{step:.12g}"), None


def _wander(positions: Array) -> float:
    """The width of the band about their least-squares line."""
    index, centred = np.arange(len(positions)) - (len(positions) - 1) / 2, positions - positions[0]
    return float(np.ptp(centred - index * (index @ centred) / (index @ index)))


def _as_dates(positions: Array) -> Moments | None:
    """Numbers such as 20200131 or 202001."""
    if re.fullmatch(r"(?:1[89]|20)\d\d[01]\d(?:[0-3]\d)?\.0", str(positions[0])):
        texts = [f"{position:.0f}" for position in positions.tolist()]
        with suppress(ValueError):
            return np.array([f"{t[:4]}-{t[4:6]}-{t[6:] or '01'}" for t in texts], "datetime64[us]")
    return None


def _unit(name: str, positions: Array, step: float) -> str:
    if bracketed := re.search(r"[(\[]([^()\[\]]+)[)\]]$", name):
        return bracketed[1]
    if word := re.search(r"(?<![a-z])(year|month|week|day|hour|minute|second)s?$", name.lower()):
        return word[1] + "s"
    is_calendar = min(abs(step * parts - 1) for parts in (12, 365.25)) < _DRIFT
    return "years" if is_calendar and all(1500 <= end <= 2200 for end in positions[[0, -1]]) else ""


def _of_moments(moments: Moments) -> Spacing:
    ticks = np.diff(moments).astype(np.int64)
    if not moments[[0, -1]].astype("datetime64[D]").any():  # clock times, which may pass midnight
        ticks[ticks < -20 * 3600e6] += 86_400_000_000
    seconds = ticks / 1e6
    if np.abs(seconds).min() >= 25 * 86400:
        months = moments.astype("datetime64[M]")
        gaps = np.diff(months).astype(np.int64)
        is_monthly = np.ptp(seconds) <= 8 * 86400 and gaps[0] and not np.ptp(gaps)
        if is_monthly and (np.ptp(seconds) > 0 or not np.diff(moments - months).any()):
            count = abs(int(gaps[0]))
            return (count / 12, "years", None) if count % 12 == 0 else (count, "months", None)
    size = 1 if np.any(seconds % 60) else 60
    step, odd = _of_numbers(np.append(0, ticks.cumsum()) / (size * 1e6))
    if step is None:
        return (1, "business days", None) if _are_business_days(moments) else (None, "", odd)
    usual = abs(float(np.median(seconds)))
    step = usual if abs(usual - step * size) <= _DRIFT * usual else step * size
    unit = next((unit for unit, length in _SECONDS_IN.items() if step % length == 0), "seconds")
    return step / _SECONDS_IN[unit], unit, None


def _are_business_days(moments: Moments) -> bool:
    """Whether they skip only the same one or two days of each week, and a few holidays."""
    days = moments.astype("datetime64[D]")
    gaps = np.diff(days).astype(np.int64)
    if not (np.all(gaps > 0) or np.all(gaps < 0)):
        return False
    days = np.sort(days)
    for week in ("1111100", "1111001", "1111110"):
        steps = np.busday_count(days[:-1], days[1:], week)
        is_kept = np.is_busday(days, week).all() and steps.sum() < np.abs(gaps).sum()
        holidays = np.sum(steps > 1)
        if is_kept and holidays <= (len(days) + 5) / 10 and steps.max() <= _LONGEST_HOLIDAY:
            return True
    return False
