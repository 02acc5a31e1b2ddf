"""Hands pages to tifffile a strip or a tile at a time, so that they may stay on disk."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from imagecodecs import deflate_encode, packints_encode
from tifffile import PHOTOMETRIC

from tvcli.files.images.picture import Page, Pixels, squeezed_shape
from tvcli.files.images.planes import BLOCK_BYTES
from tvcli.model.disk import slabs, whole

_STRIP_BYTES = 1 << 18


def stored_shape(page: Page) -> tuple[int, ...]:
    height, width, samples = page.pixels.shape
    is_planar = page.native and page.native.planar
    return (samples, height, width) if is_planar else squeezed_shape(page.pixels)


def feed_in_pieces(pages: Sequence[Page], settings: dict[str, Any]) -> dict[str, Any]:
    """Adds the pixels of a page, or of a block of pages, to the keywords for tifffile's writer."""
    first = pages[0]
    _, width, samples = first.pixels.shape
    shape = (len(pages), *stored_shape(first)) if len(pages) > 1 else stored_shape(first)
    settings = {**settings, "shape": shape, "dtype": first.pixels.dtype}
    if tile := settings.get("tile"):
        return {**settings, "data": _pieces(pages, tile), "buffersize": BLOCK_BYTES}
    samples = 1 if first.native and first.native.planar else samples
    rows = max(1, _STRIP_BYTES // (width * samples * first.pixels.itemsize))
    strips: Iterator[Pixels | bytes] = _pieces(pages, (rows, width))
    if "compression" in settings or "bitspersample" in settings:
        order = first.native.byteorder if first.native else "<"
        strips = (_encoded(strip, settings, order) for strip in _pieces(pages, (rows, width)))
        settings["rowsperstrip"] = rows
    return {**settings, "data": strips}


def _pieces(pages: Sequence[Page], size: tuple[int, int]) -> Iterator[Pixels]:
    for page in pages:
        *grid, samples = page.pixels.shape
        is_planar = page.native and page.native.planar
        is_lab = page.native and page.native.photometric == PHOTOMETRIC.CIELAB
        for kept in [slice(k, k + 1) for k in range(samples)] if is_planar else [slice(None)]:
            for window in slabs(whole(grid), math.prod(size), size):
                pixels = page.pixels[window]
                if is_lab and pixels.dtype.kind == "u":  # a and b are stored signed
                    pixels = pixels.copy()
                    pixels[..., 1:3] ^= 1 << (8 * pixels.itemsize - 1)
                yield np.ascontiguousarray(pixels[..., kept])


def _encoded(strip: Pixels, settings: dict[str, Any], byteorder: str) -> bytes:
    if bits := settings.get("bitspersample"):
        return bytes(packints_encode(strip, bits, runlen=strip[0].size))
    if strip.dtype == bool:
        strip = np.packbits(strip, axis=1)
    if settings["predictor"]:
        strip = np.concatenate([strip[:, :1], np.diff(strip, axis=1)], axis=1)
    stored = strip.astype(byteorder + strip.dtype.char, copy=False)
    return bytes(deflate_encode(stored.tobytes(), **settings["compressionargs"]))
