"""Tells from a file's header how large it is, and opens it as a store if its format allows."""

import math
import os
import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO

from tvcli.files.foreign import refuse_foreign
from tvcli.files.images.formats import NPY, PNG, TIFF, Format, format_of
from tvcli.files.images.guards import check_total, decoding
from tvcli.files.options import STANDARD_STREAM, ReadOptions
from tvcli.files.source import find_source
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
    if is_store(name):
        from tvcli.files.codecs import zarr_arrays

        array = zarr_arrays.open_array(name, options.max_pixels)
        store = zarr_arrays.open_zarr(array, name, unpacked)
        if store.picture.is_signal:
            pages = store.picture.pages
            return Indivisible(
                "a signal", pages[0].pixels.shape[1:2], 1, array.dtype.itemsize, len(pages)
            )
        return store
    if name == STANDARD_STREAM or not os.path.isfile(name):
        return None
    source = find_source(name)
    refuse_foreign(source)
    found = format_of(source.head)
    if found is None:
        return None
    path = os.path.abspath(name)
    with source.open() as stream:
        if found not in (TIFF, NPY):
            return _measured(found, source.head, stream, options.max_pixels)
        with decoding(found.name):
            if found is TIFF:
                from tvcli.files.codecs.tiff.on_disk import open_tiff

                return open_tiff(name, stream, options.max_pixels, unpacked)
            from tvcli.files.codecs.npy import read_header
            from tvcli.files.images.planes import open_npy

            shape, _, dtype = read_header(stream, options.max_pixels)
            if len(shape) == 1:
                kept = len(range(shape[0])[options.rows or slice(None)])
                return Indivisible("a signal", (kept,), 1, dtype.itemsize)
            stream.seek(0)
            return open_npy(path, stream, options.max_pixels, unpacked)


def _measured(found: Format, head: bytes, stream: BinaryIO, max_pixels: int) -> Indivisible | None:
    """None if the header is damaged or over the limit, which the format's reader explains best."""
    kind = f"a {found.name} file"
    try:
        if found is PNG:
            width, height, bits, color = struct.unpack_from(">IIBB", head, 16)
            size = Indivisible(kind, (height, width), _PNG_SAMPLES[color], math.ceil(bits / 8))
        else:
            from PIL import Image

            from tvcli.files.images.exif import leniently

            Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit
            name = {"PNM": "PPM"}.get(found.name, found.name.upper())
            with leniently(), Image.open(stream, formats=[name]) as image:
                pages = 1 if name == "JPEG" else getattr(image, "n_frames", 1)
                size = Indivisible(kind, image.size[::-1], len(image.getbands()), 1, pages)
        check_total(math.prod(size.grid) * size.pages, max_pixels)
    except Exception:
        return None
    return size
