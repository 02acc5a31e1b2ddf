"""Fits a picture to a target's format: what is refused, what changes, and what is said of it."""

import os
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tvcli.errors import OutputError, UsageError, warn
from tvcli.files.images.axes import order_of, with_names
from tvcli.files.images.formats import DTYPES, NPY, TIFF, Format
from tvcli.files.images.picture import CHANNEL, TIME, Page, Picture, full_scale
from tvcli.files.images.scaling import in_units, type_in_units

_NOT_IN_OME = ("float16", "int64", "uint64")
_TIFF_CALIBRATION = "ImageJ or OME calibration"


def check_fit(
    picture: Picture, origin: Format, target: str, wanted: Format, dtype: str | None
) -> None:
    if dtype is not None and dtype not in DTYPES:
        raise UsageError(f"--dtype {dtype} is unknown; choose from {', '.join(DTYPES)}")
    if dtype is not None and dtype not in wanted.dtypes:
        raise UsageError(
            f"{wanted.name} holds {' or '.join(wanted.dtypes)}, not --dtype {dtype}; "
            "write .tif or .npy"
        )
    if picture.is_ome and wanted is TIFF and dtype in _NOT_IN_OME:
        raise UsageError(f"OME-TIFF has no type for --dtype {dtype}; choose float32 or float64")
    if wanted.is_array and wanted is origin and wanted is not NPY:
        return
    if obstacle := _obstacle([page for page in picture.pages if page.channels], wanted, dtype):
        raise OutputError(f"cannot write {target}: {obstacle}")


def _obstacle(pages: list[Page], wanted: Format, dtype: str | None) -> str | None:
    first = pages[0]
    if wanted.is_array:
        if len({(page.pixels.shape, dtype or page.pixels.dtype) for page in pages}) > 1:
            return "the pages differ in size or type, so they are not one array; write .tif"
        held = type_in_units(first)
        if not (dtype or "float32" in wanted.dtypes or _widened(held, wanted)):
            return f"{wanted.name} cannot hold {held}; round it with --dtype int16, or write .nii"
        return None
    for page in pages:
        if page.color in ("Lab", "YCbCr") and dtype not in (None, page.pixels.dtype.name):
            return f"{page.color} colours would change with their depth; leave out --dtype"
    if wanted.general:
        return None
    if len(pages) > 1 and not (wanted.animated and _are_frames(pages)):
        return f"{wanted.name} holds one page, and there are {len(pages):,}; write .tif or .npy"
    if first.color and first.color not in wanted.colors:
        return f"{wanted.name} cannot hold {first.color} colour; write .tif"
    if not first.color and first.channels != 1:
        return f"{wanted.name} cannot hold {first.channels} bands; write .tif or .npy"
    if max(first.pixels.shape[:2]) > wanted.max_side:
        return f"{wanted.name} allows {wanted.max_side:,} pixels a side; write .tif or .npy"
    return None


def _are_frames(pages: list[Page]) -> bool:
    kinds = {(page.pixels.shape, page.pixels.dtype, page.color) for page in pages}
    return len(kinds) == 1 and all(len(p.place.position) < 2 for p in pages if p.place)


def _widened(held: np.dtype[Any], wanted: Format) -> str | None:
    """The smallest of the format's types that loses nothing."""
    fitting = (name for name in wanted.dtypes if np.can_cast(held, name))
    return min(fitting, key=lambda name: np.dtype(name).itemsize, default=None)


def choose_depth(
    page: Page, wanted: Format, is_same_format: bool, asked: str | None
) -> tuple[np.dtype[Any], float]:
    """The type to write, and the factor for the values: 1, unless a warning says otherwise."""
    held = page.pixels.dtype if is_same_format else type_in_units(page)
    if not page.channels:
        return held, 1
    if asked is not None:
        return np.dtype(asked), 1
    if held.name in wanted.dtypes or (
        wanted.is_array and (is_same_format or wanted.dtypes == DTYPES)
    ):
        return held, 1
    if wanted.is_array:
        if not (widened := _widened(held, wanted)):
            warn(f"{wanted.name} cannot hold {held}, so values were rounded to float32")
        return np.dtype(widened or np.float32), 1
    if held.kind == "b":
        return np.dtype(np.uint8), 255
    if wanted.general:
        return np.dtype(np.float64), 1
    if held == np.uint16:
        white = page.ceiling or full_scale(held)
        warn(
            f"{wanted.name} has a depth of 8 bits, so 0–{white} was scaled to 0–255; "
            "write .png or .tif to keep 16 bits"
        )
        return np.dtype(np.uint8), 255 / white
    largest = np.fmax.reduce(in_units(page, page.pixels[..., : page.channels]), axis=None)
    is_wide = held.kind != "f" and largest > 255
    dtype = np.dtype(wanted.dtypes[-1] if is_wide else np.uint8)
    dark = held.kind == "f" and largest < 2
    warn(
        f"{wanted.name} cannot hold the depth of {held}, so values were rounded to {dtype} without "
        f"rescaling{', which leaves this image black' if dark else ''}; "
        "write .tif or .npy to keep them"
    )
    return dtype, 1


def convert(picture: Picture, origin: Format, target: str, wanted: Format) -> Picture:
    """The picture in another format than its own, where it must still look the same."""
    features = list(picture.native_only)
    picture = with_names(_tiff("with_unit")(picture) if origin is TIFF else picture)
    places = (page.place.position for page in picture.pages if page.place)
    is_moved = picture.order and order_of(picture.axes) != tuple(range(len(picture.axes)))
    if wanted is NPY and (is_moved or any(axis in (CHANNEL, TIME) for axis, _ in next(places, ()))):
        features.append("axis names")
    pages = [_converted(page, wanted) for page in picture.pages]
    converted = Picture(
        pages, sidecars=picture.sidecars, note=picture.note, is_signal=picture.is_signal
    )
    if pages[0].pixels.shape == picture.pages[0].pixels.shape:
        shape, axes, order, affine = picture.shape, picture.axes, picture.order, picture.affine
        converted = replace(converted, shape=shape, axes=axes, order=order, affine=affine)
    if (place := pages[0].place) and place.voxel and (place.unit or len(set(place.voxel)) > 1):
        calibrated = _tiff("calibrated")(converted) if wanted is TIFF else None
        converted = calibrated or converted
        is_ome_zarr = os.path.normpath(target).lower().endswith(".ome.zarr")
        if calibrated or wanted.holds_spacing or is_ome_zarr:
            features = [feature for feature in features if feature != _TIFF_CALIBRATION]
        elif _TIFF_CALIBRATION not in features:
            features.append("voxel size")
    for feature in features:
        warn(f"{wanted.name} is written without the input's {feature}; its own format keeps that")
    return converted


def _tiff(function: str) -> Any:
    return resolve_name(f"tvcli.files.codecs.tiff.calibration:{function}")


def _converted(page: Page, wanted: Format) -> Page:
    bare = replace(page, native=None, key=None, ceiling=None)
    page = bare if wanted.is_array else _shown(page)
    if page.notes.exif or page.notes.orientation not in (None, 1):
        from tvcli.files.images.exif import upright

        page = upright(page)
    if page.notes.icc and not wanted.icc:
        warn(f"{wanted.name} is written without the ICC profile; write .png or .tif to keep it")
    if wanted.general:
        return page
    kept = list(range(page.channels))
    if page.pixels.shape[2] > page.channels + (page.alpha is not None):
        warn(f"{wanted.name} cannot hold the extra samples; write .tif to keep them")
    if page.alpha is not None and wanted.alpha:
        return replace(page, pixels=page.pixels[..., [*kept, page.alpha]], alpha=page.channels)
    if page.alpha is not None:
        warn(f"{wanted.name} is written without the alpha channel; write .png or .tif to keep it")
    return replace(page, pixels=page.pixels[..., : page.channels], alpha=None)


def _shown(page: Page) -> Page:
    """With 0 as black, which is all that formats other than TIFF know."""
    pixels = page.pixels
    if page.inverted:
        pixels = pixels.copy()
        white = page.ceiling or full_scale(pixels.dtype)
        pixels[..., : page.channels] = white - pixels[..., : page.channels]
    return replace(page, pixels=pixels, inverted=False, native=None, key=None, ceiling=None)
