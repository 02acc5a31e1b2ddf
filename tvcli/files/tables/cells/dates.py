"""Dates and clock times, as people and instruments write them."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Moments = NDArray[np.datetime64]

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[-/]\d\d?[-/]\d\d"
    r"|\d{4}[-/]\d\d|\d\d?/\d{4}|\d{4}[- ]?Q[1-4]"
    rf"|(?:\d\d?[-. ]*)?{_MONTH}[-., ]*(?:\d{{4}}|\d\d)|{_MONTH}\.? \d\d?,? \d{{4}}"
)
_CLOCK = (
    r"(\d\d?)(?::|\.(?=\d\d\.\d\d))(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?"
)
_MOMENT = re.compile(rf"(?:({_DATE})(?:$|[T_]|,? +))?({_CLOCK})?", re.I | re.ASCII)
_CLOCK_FIELDS = re.compile(_CLOCK, re.I | re.ASCII)
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?\n)*+", re.ASCII)
_NO_TIME = np.iinfo(np.int64).min
_EPOCH = date(1970, 1, 1).toordinal()
_DAY = 86_400_000_000


def is_moment(text: str) -> bool:
    return bool(text) and _MOMENT.fullmatch(text) is not None


def is_clock(text: str) -> bool:
    found = _MOMENT.fullmatch(text)
    return found is not None and bool(found[2]) and not found[1]


def is_day(text: str) -> bool:
    found = _MOMENT.fullmatch(text)
    return found is not None and bool(found[1]) and not found[2]


def parse_moments(texts: list[str], day_first: bool) -> Moments:
    """Microseconds in UTC, NaT for other text. A clock time alone falls on 1970-01-01."""
    lines = ("\n".join(texts) + "\n").replace("Z\n", "\n")
    if _ISO_LINES.fullmatch(lines) and lines.count("\n") == len(texts):
        with suppress(ValueError):
            return np.array(lines.splitlines(), "datetime64[us]")
    ticks = [_microseconds(text, day_first) for text in texts]
    return np.array(ticks, np.int64).view("datetime64[us]")


def _microseconds(text: str, day_first: bool) -> int:
    found = _MOMENT.fullmatch(text) if text else None
    if found is None:
        return _NO_TIME
    day = _day(found[1], day_first) if found[1] else 0
    if day is None:
        return _NO_TIME
    return day * _DAY + (_clock(found[2]) if found[2] else 0)


@lru_cache(maxsize=1024)
def _day(text: str, day_first: bool) -> int | None:
    fields = re.findall(r"\d+", text)
    numbers = [int(field) for field in fields]
    if name := re.search(_MONTH, text, re.I):
        year, month = numbers[-1], _MONTHS.index(name[0][:3].lower()) + 1
        day = numbers[0] if len(numbers) == 2 else 1
    elif "q" in text.lower():
        year, month, day = numbers[0], 3 * numbers[1] - 2, 1
    elif len(fields[0]) == 4:
        year, month, day = [*numbers, 1][:3]
    elif len(fields) == 2:
        year, month, day = numbers[1], numbers[0], 1
    elif day_first or "." in text:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if all(len(field) < 4 for field in fields):
        year += 2000 if year < 69 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None


@lru_cache(maxsize=2048)
def _clock(text: str) -> int:
    found = _CLOCK_FIELDS.fullmatch(text)
    hour, minute, second, half, sign, zone_hour, zone_minute = found.groups("") if found else ()
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    minutes = 60 * hours + int(minute)
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone_hour) + int(zone_minute or 0))
    return 60_000_000 * minutes + round(1e6 * float(second.replace(",", ".") or 0))
