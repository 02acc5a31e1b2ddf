"""Reads the science images of a FITS file, as they are stored."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from tvcli.files.codecs import plain_arrays
from tvcli.files.codecs.fits import meaning
from tvcli.files.images.axes import picture_of
from tvcli.files.images.guards import Damage, check_array, check_backed, check_total
from tvcli.files.images.picture import Missing, Picture, scale_of
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible


@dataclass(frozen=True, eq=False)
class Native:
    """One HDU of the input."""

    source: Source
    span: range
    """Its bytes, after any gunzipping."""
    header: Any
    """Of the image, even if that is stored as a table of tiles."""
    tiling: dict[str, Any] | None
    """The keywords that compress it as it was."""
    has_checksum: bool


def read(source: Source, options: ReadOptions) -> Picture:
    with _science_of(source, options) as (hdus, chosen):
        pictures = [_picture_of(hdus, index, source) for index in chosen]
        others = sum(bool(hdu.size) for hdu in hdus) - len(chosen)
    native_only = ["FITS header, with any WCS", *["other HDUs"] * bool(others)]
    if len(pictures) == 1:
        return replace(pictures[0], native_only=native_only)
    pages = [page for picture in pictures for page in picture.pages]
    return Picture(pages, native_only=native_only, is_signal=pictures[0].is_signal)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Indivisible:
    with _science_of(source, options) as (hdus, chosen):
        headers = [hdus[index].header for index in chosen]
    sizes = [math.prod(meaning.shape_of(header)) for header in headers]
    largest = headers[sizes.index(max(sizes))]
    shape, axes = zip(*meaning.long_axes(largest), strict=True)
    is_volume = len(shape) > 2 and options.stack != "slices"
    is_volume = is_volume and (options.stack == "volume" or axes[-3].name == "z")
    grid = shape[-3:] if is_volume else shape[-2:]
    itemsize = 8 if largest.get("BSCALE", 1) != 1 else abs(largest["BITPIX"]) // 8
    return Indivisible("a FITS file", grid, 1, itemsize, math.ceil(sum(sizes) / math.prod(grid)))


@contextmanager
def _science_of(source: Source, options: ReadOptions) -> Iterator[tuple[list[Any], list[int]]]:
    """All HDUs, and which to solve. Only their headers have been read."""
    with plain_arrays.opened(source) as stream, plain_arrays.quietly():
        opened = fits.open(stream, memmap=False, do_not_scale_image_data=True, uint=False)
        hdus, images = [], {}
        for index, hdu in enumerate(opened):
            hdus.append(hdu)
            is_image = isinstance(hdu, fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU)
            shape = meaning.shape_of(hdu.header) if is_image else ()
            if shape and 0 not in shape and not isinstance(hdu, fits.GroupsHDU):
                plain_arrays.check_sides(shape)
                check_array(shape, _stored_type(hdu.header), options.max_pixels)
                images[index] = hdu.header
        _check_is_whole(hdus[-1], stream)
        chosen = meaning.science_among(images, options.dataset)
        total = sum(math.prod(meaning.shape_of(images[index])) for index in chosen)
        check_total(total, options.max_pixels)
        yield hdus, chosen


def _check_is_whole(last: Any, stream: BinaryIO) -> None:
    """astropy stops at a cut or broken HDU with no more than a warning."""
    if not hasattr(last, "fileinfo"):
        raise Damage("one of its headers is unreadable")
    place = last.fileinfo()
    end, length = place["datLoc"] + place["datSpan"], stream.seek(0, io.SEEK_END)
    # Many programs leave out the last block's padding.
    is_tiled = isinstance(last, fits.CompImageHDU)
    check_backed(end - 2879 if is_tiled else place["datLoc"] + last.size, length, ratio=1)
    stream.seek(min(end, length))
    if re.match(rb"XTENSION|X[TENSIO]*$", stream.read(8)):
        raise Damage("its last header is unreadable")


def _stored_type(header: Any) -> np.dtype[Any]:
    if header["BITPIX"] not in meaning.STORED_TYPES:
        raise Damage(f"BITPIX is {header['BITPIX']}")
    return np.dtype(meaning.STORED_TYPES[header["BITPIX"]])


def _picture_of(hdus: list[Any], index: int, source: Source) -> Picture:
    hdu = hdus[index]
    header, place = hdu.header.copy(), hdu.fileinfo()
    shape, axes = zip(*meaning.long_axes(header), strict=True)
    span = range(place["hdrLoc"], place["datLoc"] + place["datSpan"])
    tiling, stored_header = None, header
    if isinstance(hdu, fits.CompImageHDU):
        check_backed(math.prod(shape) * _stored_type(header).itemsize, len(span))
        tiling = {"compression_type": hdu.compression_type, "tile_shape": hdu.tile_shape}
        with plain_arrays.opened(source) as stream:
            stream.seek(span.start)
            stored_header = fits.Header.fromstring(stream.read(place["datLoc"] - span.start))
    values = hdu.data.astype(hdu.data.dtype.newbyteorder("="), copy=False).reshape(shape)
    del hdu.data
    scale = scale_of(header.get("BSCALE", 1), header.get("BZERO", 0))
    blank = header.get("BLANK") if values.dtype.kind in "iu" else None
    blanks: tuple[int, ...] = (blank,) if isinstance(blank, int) else ()
    if scale and values.dtype.kind in "iu":
        offset = meaning.sign_offset(meaning.with_other_sign(values[:0]).dtype)
        if scale == (1, offset):
            values, scale = meaning.with_other_sign(values), None
            blanks = tuple(value + offset for value in blanks)
    has_checksum = any(
        key in own for key in ("CHECKSUM", "DATASUM") for own in (header, stored_header)
    )
    native = Native(source, span, header, tiling, has_checksum)
    picture = picture_of(values, axes, Missing(blanks))
    own: dict[str, Any] = {"series": index, "title": meaning.title_of(index, header)}
    pages = [
        replace(page, scale=scale, native=native, place=page.place and page.place._replace(**own))
        for page in picture.pages
    ]
    return replace(picture, pages=pages)
