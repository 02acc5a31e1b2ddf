"""Between a page's stored samples and the units that its slope and intercept give them."""

import math
from typing import Any

import numpy as np

from tvcli.files.images.picture import Page, Pixels
from tvcli.model.problem import Array

_WHOLE_IN_FLOAT32 = 2**24
_NEAR_A_STEP = 0.01  # a slope in float32 is only near the decimal that was meant


def type_in_units(page: Page) -> np.dtype[Any]:
    """float32 only where that is exact, as it is for Hounsfield units."""
    dtype = page.pixels.dtype
    if page.scale is None:
        return dtype
    slope, intercept = page.scale
    is_whole = dtype.kind != "f" and slope == int(slope) and intercept == int(intercept)
    is_small = abs(slope) * 256**dtype.itemsize + abs(intercept) <= _WHOLE_IN_FLOAT32
    return np.dtype(np.float32 if is_whole and is_small else np.float64)


def in_units(page: Page, stored: Pixels) -> Pixels:
    if page.scale is None:
        return stored
    values = stored.astype(type_in_units(page))
    values *= page.scale[0]
    values += page.scale[1]
    return values


def as_stored(page: Page, samples: slice, result: Array) -> Array:
    """Only the change is scaled, so a sample that did not change comes back exactly."""
    if page.scale is None:
        return result
    stored, (slope, intercept) = page.pixels[..., samples], page.scale
    with np.errstate(invalid="ignore"):
        changed = stored + (result - in_units(page, stored)) / slope
    return np.where(np.isfinite(stored), changed, (result - intercept) / slope)


def marker_as_stored(page: Page, marker: float) -> float:
    if page.scale is None or not math.isfinite(stored := (marker - page.scale[1]) / page.scale[0]):
        return marker
    is_step = page.pixels.dtype.kind != "f" and abs(stored - round(stored)) < _NEAR_A_STEP
    return round(stored) if is_step else stored
