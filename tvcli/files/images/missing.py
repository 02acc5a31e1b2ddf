"""Which samples of a page are missing, and what marks them in an output of another type."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.files.images.picture import Page, Pixels, full_scale
from tvcli.files.images.scaling import marker_as_stored

Mask = NDArray[np.bool_]


def missing_in(page: Page, samples: slice, markers: Sequence[float]) -> Mask:
    """By rows, columns and samples. `markers` are the numbers given with --missing."""
    pixels = page.pixels[..., samples]
    missing = np.isnan(pixels) if pixels.dtype.kind == "f" else np.zeros(pixels.shape, bool)
    for bands, value in reserved_in(page, samples, markers):
        missing |= _holding(page.pixels, bands, value, samples)
    if (mask := page.missing.mask) is not None:
        missing |= (mask[..., samples] if mask.shape[2] > 1 else mask) == 0
    return missing


def reserved_in(
    page: Page, samples: slice, markers: Sequence[float]
) -> Iterator[tuple[slice, Pixels]]:
    """Bands, and the value that makes them missing where all of them have it."""
    stated: list[tuple[slice, Sequence[float]]] = [
        (samples, [marker_as_stored(page, marker)]) for marker in markers
    ]
    for band in range(samples.start, samples.stop):
        stated += [(slice(band, band + 1), [value]) for value in page.missing.values_of(band)]
    if 0 < len(color := page.missing.color) <= page.pixels.shape[2]:
        stated.append((slice(0, len(color)), color))
    dtype = page.pixels.dtype
    for bands, values in stated:
        if all(holds(dtype, value) for value in values):
            yield bands, np.array(values, dtype)


def holds(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind != "f":
        low = np.iinfo(dtype).min if dtype.kind == "i" else 0
        return low <= value <= full_scale(dtype) and value == int(value)
    with np.errstate(over="ignore"):
        return not math.isfinite(value) or bool(np.isfinite(dtype.type(value)))


def spare_value(dtype: np.dtype[Any]) -> float:
    """The one that data is least likely to need."""
    if dtype.kind == "f":
        return math.nan
    return int(np.iinfo(dtype).min) if dtype.kind == "i" else full_scale(dtype)


def number_in(text: object) -> float:
    """A no-data value as a file spells it. A float would round the greatest 64-bit integers."""
    spelled = str(text).strip()
    return int(spelled) if spelled.lstrip("-").isdigit() else float(spelled.replace(",", "."))


def _holding(pixels: Pixels, bands: slice, value: Pixels, samples: slice) -> Mask:
    found = (pixels[..., bands] == value).all(axis=2, keepdims=True)
    return found & [bands.start <= at < bands.stop for at in range(samples.start, samples.stop)]
