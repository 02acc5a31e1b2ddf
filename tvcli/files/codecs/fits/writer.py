"""Writes the solved HDUs anew, and copies all the others byte for byte."""

import io
import math
import shutil
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from astropy.io import fits

from tvcli.files.codecs import plain_arrays
from tvcli.files.codecs.fits import meaning
from tvcli.files.codecs.fits.reader import Native
from tvcli.files.images.axes import in_unit
from tvcli.files.images.hyperstack import hyperstack_of
from tvcli.files.images.missing import missing_in
from tvcli.files.images.painting import values_of
from tvcli.files.images.picture import Page, Picture, Pixels
from tvcli.files.images.planes import BLOCK_BYTES

_BLOCK = 2880
_UNITS = ("m", "mm", "um", "nm", "Angstrom")
_LOSSLESS_FOR_INTEGERS = ("RICE_1", "GZIP_1", "GZIP_2", "NOCOMPRESS")


def write(picture: Picture, target: str) -> None:
    packs = target.lower().endswith(".fz")
    with plain_arrays.quietly(), plain_arrays.created(target) as stream:
        if not picture.pages[0].native:
            header, values = _new_image(picture)
            _describe(header, picture.pages, picture.note)
            stream.write(_encoded(header, values, {} if packs else None, True, is_first=True))
            return
        with plain_arrays.opened(picture.pages[0].native.source) as original:
            native: Native
            for native, group in groupby(picture.pages, lambda page: page.native):
                pages, header = list(group), native.header.copy()
                shape = meaning.shape_of(header)
                plain_arrays.check_uncut(pages, math.prod(shape), target)
                while left := native.span.start - original.tell():
                    stream.write(plain_arrays.read_exactly(original, min(left, BLOCK_BYTES)))
                _describe(header, pages, picture.note)
                values = np.stack([_marked(page) for page in pages]).reshape(shape)
                tiling = native.tiling or ({} if packs else None)
                is_first = native.span.start == 0
                stream.write(_encoded(header, values, tiling, native.has_checksum, is_first))
                original.seek(native.span.stop)
            shutil.copyfileobj(original, stream, BLOCK_BYTES)


def _new_image(picture: Picture) -> tuple[Any, Pixels]:
    stack = hyperstack_of(picture)
    unit = next((unit for unit in _UNITS if in_unit(1, stack.unit, unit) == 1), None)
    unit = unit or ("um" if in_unit(1, stack.unit, "um") else None)
    z, y, x = stack.voxel_in(unit or "um") or (None,) * 3
    depth = ("Z", z, unit) if stack.is_volume else ("PAGE", None, None)
    axes = [
        (stack.width, "X", x, unit),
        (stack.height, "Y", y, unit),
        (stack.slices, *depth),
        (stack.times, "TIME", stack.seconds, "s"),
        (stack.channels, "CHANNEL", None, None),
    ]
    axes = axes[: 1 if picture.is_signal else 2] + [axis for axis in axes[2:] if axis[0] > 1]
    planes = [_marked(page)[..., samples] for page, samples in stack.planes]
    values = np.stack(planes).reshape([size for size, *_ in reversed(axes)])
    header = fits.PrimaryHDU(np.broadcast_to(np.uint8(0), values.shape)).header
    for n, (_, kind, step, own_unit) in enumerate(axes if x or len(axes) > 2 else (), 1):
        header[f"CTYPE{n}"] = kind
        if step:
            header.update({f"CRPIX{n}": 1.0, f"CRVAL{n}": 0.0, f"CDELT{n}": step})
        if step and own_unit:
            header[f"CUNIT{n}"] = own_unit
    return header, values


def _marked(page: Page) -> Pixels:
    """FITS has one mark for what is missing: NaN among floats, and BLANK among integers."""
    if not (marks := page.missing.values):
        return page.pixels
    dtype = page.pixels.dtype
    is_missing = missing_in(page, slice(0, page.pixels.shape[2]), ())
    if not is_missing.any():
        return page.pixels
    return np.where(is_missing, dtype.type(np.nan if dtype.kind == "f" else marks[0]), page.pixels)


def _describe(header: Any, pages: Sequence[Page], note: str) -> None:
    """Bring the cards that depend on the values up to date."""
    first, dtype = pages[0], pages[0].pixels.dtype
    offset = meaning.sign_offset(dtype)
    header["BITPIX"] = 8 * dtype.itemsize * (-1 if dtype.kind == "f" else 1)
    slope, intercept = first.scale or (1, 0)
    for key, value, default in (("BSCALE", slope, 1), ("BZERO", intercept + offset, 0)):
        if header.get(key, default) != value:
            header[key] = value
    if first.missing.values and dtype.kind != "f":
        header["BLANK"] = int(first.missing.values[0]) - offset
    else:
        header.remove("BLANK", ignore_missing=True)
    for key, extreme in (("DATAMIN", np.fmin), ("DATAMAX", np.fmax)):
        if key in header:
            ends = [extreme.reduce(values_of(page, slice(0, 1), ()), None) for page in pages]
            if np.isfinite(end := extreme.reduce(ends)):
                header[key] = float(end)
    for key in ("CHECKSUM", "DATASUM"):
        header.remove(key, ignore_missing=True)
    header.add_history(note)


def _encoded(
    header: Any, values: Pixels, tiling: dict[str, Any] | None, has_checksum: bool, is_first: bool
) -> bytes:
    """One HDU; or two, if a primary one is to be compressed, since only extensions can be."""
    if meaning.sign_offset(values.dtype):
        values = meaning.with_other_sign(values)
    if tiling is None:
        data = values.astype(values.dtype.newbyteorder(">")).tobytes()
        unit = header.tostring().encode("ascii") + data + bytes(-len(data) % _BLOCK)
        return _summed(unit, fits.PrimaryHDU if is_first else fits.ImageHDU, has_checksum)
    primary, unit = _compressed(header, values, tiling)
    unit = _summed(unit, fits.BinTableHDU, has_checksum)
    return _summed(primary, fits.PrimaryHDU, has_checksum) + unit if is_first else unit


def _compressed(header: Any, values: Pixels, tiling: dict[str, Any]) -> tuple[bytes, bytes]:
    """An empty primary HDU, and the table of tiles. Floats are not quantised."""
    kind = tiling.get("compression_type", "RICE_1")
    is_exact = values.dtype.kind != "f" and values.itemsize < 8 and kind in _LOSSLESS_FOR_INTEGERS
    hdu = fits.CompImageHDU(
        values,
        header,
        compression_type=kind if is_exact else "GZIP_2",
        tile_shape=tiling.get("tile_shape"),
        quantize_level=0,
        do_not_scale_image_data=True,
    )
    for key in ("BSCALE", "BZERO"):  # astropy drops them from the header that it is given
        if key in header:
            hdu.header[key] = header[key]
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(buffer := io.BytesIO(), output_verify="ignore")
    content = buffer.getvalue()
    return content[:_BLOCK], content[_BLOCK:]


def _summed(unit: bytes, kind: Any, has_checksum: bool) -> bytes:
    if not has_checksum:
        return unit
    hdu = kind.fromstring(unit, do_not_scale_image_data=True, disable_image_compression=True)
    length = len(hdu.header.tostring())
    hdu.add_checksum(when="renewed by tvcli")
    return bytes(hdu.header.tostring().encode("ascii") + unit[length:])
