"""A TIFF page's strips or tiles. tifffile reads sparse ones and LERC's gaps as zeros."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from tifffile import COMPRESSION, FileHandle, TiffPage

from tvcli.files.codecs.tiff.tags import missing_of
from tvcli.files.images.guards import decoding
from tvcli.files.images.missing import holds
from tvcli.files.images.picture import Pixels

Segments = Iterator[tuple[tuple[int, ...], Pixels]]
"""Each one's corner in `TiffPage.shaped`, and its depth, rows, columns and samples."""


def has_gaps(page: TiffPage) -> bool:
    is_sparse = not (all(page.dataoffsets) and all(page.databytecounts))
    return is_sparse or page.compression == COMPRESSION.LERC


def segments_of(page: TiffPage) -> Callable[[BinaryIO | FileHandle], Segments]:
    """What is returned still works once the stream that the page came from is closed."""
    decode = partial(page.decode, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
    dtype = np.dtype(page.dtype)
    blank = next((value for value in missing_of(page).values if holds(dtype, value)), 0)
    _, depth, height, width, _ = page.shaped

    def segments(stream: BinaryIO | FileHandle) -> Segments:
        spans = zip(page.dataoffsets, page.databytecounts, strict=False)
        for index, (offset, count) in zip(range(math.prod(page.chunked)), spans, strict=False):
            stream.seek(offset)
            with decoding("TIFF"):
                content = stream.read(count) if offset and count else None
                is_lerc = page.compression == COMPRESSION.LERC
                pixels, corner, shape = decode(None if is_lerc else content, index)
                if content and is_lerc:
                    pixels = _lerc(content, shape)
            pixels = np.full(shape, blank, dtype) if pixels is None else pixels
            _, z, y, x, _ = corner
            yield corner, pixels[: depth - z, : height - y, : width - x]

    return segments


def _lerc(content: bytes, shape: tuple[int, ...]) -> Pixels:
    """As libtiff has it: LERC's own mask stands for NaN, or for an alpha that is on or off."""
    from imagecodecs import lerc_decode

    decoded: Any = lerc_decode(content, masks=True)
    values, valid = decoded
    _, _, width, samples = shape
    if valid is not None and valid.ndim == 3:  # a mask for each band, and the bands one by one
        values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
    values = values.reshape(1, len(values), width, -1)
    valid = np.ones_like(values[..., :1], bool) if valid is None else valid
    valid = valid.reshape(*values.shape[:3], -1)
    if values.shape[3] == samples - 1:
        return np.concatenate([values, valid * np.uint8(255)], axis=3)
    return np.where(valid, values, np.nan) if values.dtype.kind == "f" else values
