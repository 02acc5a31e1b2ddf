"""Checks on what callers pass. It loads no NumPy."""

import math
from numbers import Integral, Real
from typing import Any, get_args

from tvcli.errors import UsageError

LARGEST = 1e100  # its square, summed over any array, stays finite


def number(flag: str, value: object, *, zero_allowed: bool = False) -> float:
    if isinstance(value, Real) and math.isfinite(amount := float(value)):
        if amount > LARGEST or 0 < amount < 1 / LARGEST:
            raise UsageError(f"{flag} is {amount:g}, outside {1 / LARGEST:g} to {LARGEST:g}")
        if amount > 0 or (zero_allowed and amount == 0):
            return abs(amount)
    least = "0 or more" if zero_allowed else "above 0"
    raise UsageError(f"{flag} must be a finite number, {least}, not {value}")


def count(flag: str, value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise UsageError(f"{flag} must be a whole number, 1 or more, not {value}")
    return int(value)


def one_of(flag: str, value: object, choices: Any) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise UsageError(f"{flag} must be one of {', '.join(get_args(choices))}, not {value}")
