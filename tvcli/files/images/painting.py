"""From a page's stored samples to the values that are solved, and back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tvcli.errors import warn
from tvcli.files.images.audit import Audit
from tvcli.files.images.formats import TIFF, Format
from tvcli.files.images.missing import Mask, holds, missing_in, reserved_in, spare_value
from tvcli.files.images.picture import CHANNEL, NONE_STATED, Missing, Page, Pixels, full_scale
from tvcli.files.images.scaling import as_stored, in_units
from tvcli.model.disk import SLAB_SAMPLES, slabs, whole
from tvcli.model.problem import Array

_ROUNDING = 0.75  # an overshoot of less than a level is not worth a warning


def values_of(page: Page, samples: slice, markers: Sequence[float]) -> Pixels:
    """Rows, columns and channels: in the file's units, not premultiplied, NaN for no data."""
    values = in_units(page, _straight(page, samples))
    if values.dtype == bool:
        values = values.astype(np.uint8)
    if (missing := missing_in(page, samples, markers)).any():
        values = values.astype(np.result_type(values.dtype, np.float32))
        values[missing] = np.nan
    return values


def hidden_in(page: Page) -> Mask:
    if page.alpha is None or page.all_data:
        return np.broadcast_to(np.False_, page.pixels.shape[:2])
    return page.pixels[..., page.alpha] == 0


@dataclass
class Painter:
    """Puts results into pages, or windows of pages, and shows each to the audit."""

    pages: Sequence[Page]
    markers: Sequence[float]
    wanted: Format
    is_same_format: bool
    keeps_mask: bool
    doubts_alpha: bool
    audit: Audit = field(default_factory=Audit)
    has_filled: bool = False
    has_left_gaps: bool = False

    def paint(
        self, page: Page, results: Sequence[tuple[slice, Array]], dtype: np.dtype[Any], gain: float
    ) -> Page:
        if page.scale and not (self.is_same_format and dtype == page.pixels.dtype):
            values = values_of(page, slice(0, page.channels), self.markers)
            page = replace(page, pixels=values, scale=None, ceiling=None, missing=NONE_STATED)
        results = [(samples, as_stored(page, samples, result)) for samples, result in results]
        stored = page.pixels
        unchanged = dtype == stored.dtype
        missing, marker = self._marking(page, dtype, gain)
        painted = replace(
            page,
            pixels=np.empty(stored.shape, dtype),
            missing=missing,
            ceiling=page.ceiling if unchanged else None,
            key=page.key if unchanged else None,
            premultiplied=page.premultiplied and (self.wanted is TIFF or self.wanted.is_array),
        )
        for extra in range(page.channels, 0 if page.all_data else stored.shape[2]):
            plane, scale = stored[..., extra], gain
            if extra == page.alpha and not self.wanted.is_array:
                scale = full_scale(dtype) / (page.ceiling or full_scale(stored.dtype))
            if extra == page.alpha and self.doubts_alpha:
                self.audit.see_alpha(plane)
            painted.pixels[..., extra] = (
                plane if unchanged else self._fit(plane * float(scale), dtype)
            )
        bands = [self._paint_bands(page, painted, *result, gain, marker) for result in results]
        # A format that states no value still holds those that the user gave, and NaN.
        is_stated = self.wanted.marks_missing or self.is_same_format
        read_back = painted if is_stated else replace(painted, missing=Missing(mask=missing.mask))
        for samples, exact, kept, _ in bands:
            taken = [(samples, np.asarray(painted.key))] if painted.key else []
            taken += reserved_in(painted, samples, self.markers)
            for band in range(samples.start, samples.stop):
                at = band - samples.start
                _step_off(painted, band, samples.start, taken, exact[..., at], kept[..., at])
        for samples, _, kept, gaps in bands:
            written = missing_in(read_back, samples, self.markers)
            if missing.mask is not None:  # it is left out once --fill has done its work
                written &= kept
            self.audit.see_missing(gaps, written & (gaps | ~kept))
        return painted

    def _paint_bands(
        self,
        page: Page,
        out: Page,
        samples: slice,
        result: Array,
        gain: float,
        marker: float | None,
    ) -> tuple[slice, Array, Mask, Mask]:
        """Returns the values before rounding, where the old ones were kept, and the gaps."""
        old, new = page.pixels[..., samples], out.pixels[..., samples]
        if out.premultiplied:
            result = _premultiplied(page, samples, result)
        kept = np.isnan(result) | hidden_in(page)[..., None]
        was_missing = missing_in(page, samples, self.markers)
        gaps = was_missing & kept
        self.has_filled |= bool((was_missing & ~kept).any())
        self.has_left_gaps |= bool(gaps.any())
        exact = np.where(kept, old, result) if kept.any() else result
        exact = exact if gain == 1 else exact * gain
        if marker is not None and gaps.any():
            exact = np.where(gaps, 0, exact)
        for slab in slabs(whole(exact.shape[:2]), SLAB_SAMPLES):
            new[slab] = self._fit(exact[slab], new.dtype, out.ceiling)
        if new.dtype == old.dtype and new.itemsize >= 8:
            # float64 cannot tell neighbouring integers apart beyond 2⁵³.
            np.copyto(new, old, where=exact == old.astype(np.float64))
        if marker is not None:
            new[gaps] = marker
        channel = page.place and (page.place.series, dict(page.place.position).get(CHANNEL))
        if gain == 1:
            self.audit.see_rounding((channel, samples.start), old, exact, new, kept)
        return samples, exact, kept, gaps

    def _marking(
        self, page: Page, dtype: np.dtype[Any], gain: float
    ) -> tuple[Missing, float | None]:
        """What the output says is missing, and the value that those samples get, if a new one."""
        old, marks = page.missing, self.wanted.marks_missing
        missing = old if self.keeps_mask else replace(old, mask=None)
        is_moved = marks and not self.is_same_format
        loses_marks = old.mask is not missing.mask or (is_moved and bool(old.of_bands or old.color))
        if not page.channels or (dtype == page.pixels.dtype and not loses_marks):
            return missing, None
        stated = [*old.values, *(value for _, value in old.of_bands)]
        missing = Missing(color=() if is_moved else old.color, mask=missing.mask)
        for value in (*stated, *self.markers) if gain == 1 else ():
            if holds(dtype, value):
                value = dtype.type(value).item()
                return replace(missing, values=(value,) * bool(stated or loses_marks)), value
        may_be_nan = page.pixels.dtype.kind == "f" and dtype.kind != "f"
        loses_marks |= not all(holds(dtype, value) for value in old.color)
        if not (stated or self.markers or loses_marks or may_be_nan) or not self._has_gaps:
            return missing, None
        if dtype.kind != "f" and not marks:
            return missing, None
        value = spare_value(dtype)
        if dtype.kind != "f":
            warn(f"missing samples are written as {value}, which the output names as no-data")
        return replace(missing, values=(value,)), value

    @cached_property
    def _has_gaps(self) -> bool:
        return any(
            missing_in(page.cut(window), slice(0, page.channels), self.markers).any()
            for page in self.pages
            for window in slabs(whole(page.pixels.shape[:2]), SLAB_SAMPLES)
        )

    def _fit(self, exact: Array, dtype: np.dtype[Any], ceiling: int | None = None) -> Pixels:
        low, high = _range_of(dtype, ceiling)
        if dtype.kind == "f":
            outside = np.isfinite(exact) & (np.abs(exact) > high)
            fitted = np.where(outside, np.sign(exact) * high, exact) if outside.any() else exact
        else:
            slack = max(_ROUNDING, math.ulp(high))
            outside = (exact < low - slack) | (exact > high + slack)
            fitted = np.rint(exact)
            np.clip(fitted, low, high, out=fitted)
            fitted[np.isnan(fitted)] = 0
        if outside.any():
            self.audit.clipped += int(np.count_nonzero(outside))
            self.audit.limits = f"{dtype} ({low:.10g} to {high:.10g})"
        return fitted.astype(dtype, copy=False)


def _range_of(dtype: np.dtype[Any], ceiling: int | None = None) -> tuple[float, float]:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype if dtype.itemsize < 8 else np.float64).max)
        return -largest, largest
    high = ceiling or full_scale(dtype)
    low = np.iinfo(dtype).min if dtype.kind == "i" else 0
    # The greatest 64-bit integers round upwards as floats, and would wrap.
    return float(low), float(high) if float(high) <= high else math.nextafter(high, 0)


def _step_off(
    page: Page, band: int, first: int, taken: list[tuple[slice, Pixels]], exact: Array, kept: Mask
) -> None:
    """Move results that have landed on a reserved value to the nearest free one.

    Of a reserved colour, only the `first` band of the part moves.
    """
    new = page.pixels[..., band]
    own = [
        (bands, value, np.broadcast_to(value, bands.stop - bands.start)[band - bands.start])
        for bands, value in taken
        if band == max(bands.start, first) < bands.stop and new.dtype != bool
    ]
    low, high = _range_of(new.dtype, page.ceiling)

    def next_free(value: Any, way: int) -> Any:
        while any(value == reserved for *_, reserved in own):
            is_float = new.dtype.kind == "f"
            value = (
                np.nextafter(value, new.dtype.type(way * high)) if is_float else int(value) + way
            )
            if is_float and abs(value) == high:
                return way * math.inf
        return value

    for bands, value, reserved in own:
        if (landed := (page.pixels[..., bands] == value).all(axis=2) & ~kept).any():
            down, up = next_free(reserved, -1), next_free(reserved, 1)
            down, up = down if down >= low else up, up if up <= high else down
            new[landed] = np.where(exact[landed] >= (float(down) + float(up)) / 2, up, down)


def _opacity(page: Page) -> Array:
    opaque = page.ceiling or full_scale(page.pixels.dtype)
    return page.pixels[..., page.alpha, None].astype(np.float64) / opaque


def _straight(page: Page, samples: slice) -> Pixels:
    """Premultiplied colour darkens towards a soft edge, which TV would take for detail."""
    stored = page.pixels[..., samples]
    if not page.premultiplied:
        return stored
    opacity = _opacity(page)
    straight = stored / np.where(opacity > 0, opacity, 1)
    if stored.dtype.kind != "f":
        straight = np.rint(straight)
    return straight.clip(*_range_of(stored.dtype, page.ceiling)).astype(stored.dtype)


def _premultiplied(page: Page, samples: slice, result: Array) -> Array:
    """Only the change is multiplied, so a pixel that did not change comes back exactly."""
    stored, opacity = page.pixels[..., samples], _opacity(page)
    exact = stored + (result - _straight(page, samples)) * opacity
    if stored.dtype.kind == "f":
        return exact
    return np.minimum(exact, np.maximum(stored, page.pixels[..., page.alpha, None]))
