"""Fits a picture to a target's format: what is refused, what changes, and what is said of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvcli.errors import OutputError, UsageError, warn
from tvcli.files.images.axes import order_of, with_names
from tvcli.files.images.formats import DTYPES, NPY, TIFF, Format
from tvcli.files.images.picture import CHANNEL, TIME, Page, Picture, full_scale

_NOT_IN_OME = ("float16", "int64", "uint64")


def check_fit(picture: Picture, target: str, wanted: Format, dtype: str | None) -> None:
    if dtype is not None and dtype not in DTYPES:
        raise UsageError(f"--dtype {dtype} is unknown; choose from {', '.join(DTYPES)}")
    if dtype is not None and dtype not in wanted.dtypes:
        raise UsageError(
            f"{wanted.name} holds {' or '.join(wanted.dtypes)}, not --dtype {dtype}; "
            "write .tif or .npy"
        )
    if picture.is_ome and wanted is TIFF and dtype in _NOT_IN_OME:
        raise UsageError(f"OME-TIFF has no type for --dtype {dtype}; choose float32 or float64")
    if obstacle := _obstacle([page for page in picture.pages if page.channels], wanted, dtype):
        raise OutputError(f"cannot write {target}: {obstacle}")


def _obstacle(pages: list[Page], wanted: Format, dtype: str | None) -> str | None:
    first = pages[0]
    if wanted.is_array:
        if len({(page.pixels.shape, dtype or page.pixels.dtype) for page in pages}) > 1:
            return "the pages differ in size or type, so they are not one array; write .tif"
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


def choose_depth(page: Page, wanted: Format, asked: str | None) -> tuple[np.dtype[Any], float]:
    """The type to write, and the factor for the values: 1, unless a warning says otherwise."""
    held = page.pixels.dtype
    if not page.channels:
        return held, 1
    if asked is not None:
        return np.dtype(asked), 1
    if wanted.is_array or held.name in wanted.dtypes:
        return held, 1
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
    largest = np.fmax.reduce(page.pixels[..., : page.channels], axis=None)
    is_wide = held.kind != "f" and largest > 255
    dtype = np.dtype(wanted.dtypes[-1] if is_wide else np.uint8)
    dark = held.kind == "f" and largest < 2
    warn(
        f"{wanted.name} cannot hold the depth of {held}, so values were rounded to {dtype} without "
        f"rescaling{', which leaves this image black' if dark else ''}; "
        "write .tif or .npy to keep them"
    )
    return dtype, 1


def convert(picture: Picture, wanted: Format) -> Picture:
    """The picture in another format than its own, where it must still look the same."""
    features = list(picture.native_only)
    picture = with_names(picture)
    places = (page.place.position for page in picture.pages if page.place)
    is_moved = picture.order and order_of(picture.axes) != tuple(range(len(picture.axes)))
    if wanted is NPY and (is_moved or any(axis in (CHANNEL, TIME) for axis, _ in next(places, ()))):
        features.append("axis names")
    for feature in features:
        warn(f"{wanted.name} is written without the input's {feature}; its own format keeps that")
    pages = [_converted(page, wanted) for page in picture.pages]
    if pages[0].pixels.shape != picture.pages[0].pixels.shape:
        return Picture(pages, sidecars=picture.sidecars)
    return Picture(pages, picture.shape, picture.axes, picture.order, sidecars=picture.sidecars)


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
