"""Tells from a file's header how large it is, and opens it as a store if its format allows."""

import math
import os
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tvcli.files.images.formats import identify
from tvcli.files.images.guards import check_total, decoding
from tvcli.files.options import STANDARD_STREAM, ReadOptions
from tvcli.files.series import series_at, series_function
from tvcli.files.source import Source
from tvcli.files.target import is_store

if TYPE_CHECKING:
    from tvcli.files.stores.store import Store

_PNG_SAMPLES = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type


@dataclass(frozen=True)
class Indivisible:
    """An input that can only be read whole."""

    kind: str
    grid: tuple[int, ...]
    channels: int
    itemsize: int
    pages: int = 1


def open_input(name: str, options: ReadOptions, unpacked: str) -> "Store | Indivisible | None":
    """No pixel is read. None for a table or a pipe, which have no header to go by.

    Args:
        unpacked: The scratch file for `Store.unpack`, which need not exist until then.
    """
    if series := series_at(name, options):
        return series_function("survey")(series, unpacked)
    if name == STANDARD_STREAM or not (os.path.isfile(name) or is_store(name)):
        return None
    source, found = identify(name)
    if found is None:
        return None
    if found.general:
        with decoding(found.name):
            return found.function("survey")(source, options, unpacked)
    # The format's reader explains best a header that is damaged or over the limit.
    with suppress(Exception):
        size = _measured(source, found.name)
        check_total(math.prod(size.grid) * size.pages, options.max_pixels)
        return size
    return None


def _measured(source: Source, name: str) -> Indivisible:
    """An everyday picture. Its codec would load NumPy, which a batch's main process can spare."""
    kind = f"a {name} file"
    if name == "PNG":
        width, height, bits, color = struct.unpack_from(">IIBB", source.head, 16)
        return Indivisible(kind, (height, width), _PNG_SAMPLES[color], math.ceil(bits / 8))
    from PIL import Image

    from tvcli.files.images.exif import leniently

    Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit
    formats = [{"PNM": "PPM"}.get(name, name.upper())]
    with source.open() as stream, leniently(), Image.open(stream, formats=formats) as image:
        pages = 1 if name == "JPEG" else getattr(image, "n_frames", 1)
        return Indivisible(kind, image.size[::-1], len(image.getbands()), 1, pages)
