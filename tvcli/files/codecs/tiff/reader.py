"""Reads every page of a TIFF, with what its samples mean."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TIFF, TiffFile, TiffPage

from tvcli.errors import InputError
from tvcli.files.codecs.tiff import tags as tiff_tags
from tvcli.files.codecs.tiff.segments import has_gaps, segments_of
from tvcli.files.codecs.tiff.stacks import array_shape, crosswise_axes, find_places
from tvcli.files.codecs.tiff.tags import COLORMAP, DESCRIPTION, GDAL_NOTES, NODATA, YCBCR, Native
from tvcli.files.foreign import CAMERA_RAW
from tvcli.files.images.axes import picture_of
from tvcli.files.images.guards import (
    DEFLATE_RATIO,
    Damage,
    check_backed,
    check_pixels,
    check_total,
    logged_errors,
)
from tvcli.files.images.picture import (
    DEPTH,
    Page,
    Picture,
    Pixels,
    Place,
    squeezed_shape,
    without_false_color,
)

_COLORS: dict[int, str | None] = {
    PHOTOMETRIC.MINISWHITE: None,
    PHOTOMETRIC.MINISBLACK: None,
    PHOTOMETRIC.PALETTE: None,
    PHOTOMETRIC.MASK: None,
    PHOTOMETRIC.RGB: "RGB",
    PHOTOMETRIC.SEPARATED: "CMYK",
    PHOTOMETRIC.YCBCR: "YCbCr",
    PHOTOMETRIC.CIELAB: "Lab",
    PHOTOMETRIC.ICCLAB: "Lab",
}
_RATIOS: dict[int, int] = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.DEFLATE: DEFLATE_RATIO,
    COMPRESSION.ADOBE_DEFLATE: DEFLATE_RATIO,
    COMPRESSION.LZW: 4096,
    COMPRESSION.JPEG: 4096,
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_MAKE, _DNG_VERSION = 271, 50706
_RECOVERABLE = ("invalid data type", "ByteCounts")  # of the errors that tifffile logs
_SMOOTH_STEP = 8 / 255  # between a look-up table's neighbouring entries, on average


Defer = Callable[[TiffPage, int], Sequence[Pixels]]
"""Stands in for the planes of a page, or of the image that lies so many after it in the file."""


def read(stream: BinaryIO, max_pixels: int, defer: Defer | None = None) -> Picture:
    """With `defer`, no pixel is decoded, and `stored` pages are left for the caller to turn."""
    # These three readers skip pages' tags, or open other files.
    with TiffFile(
        stream, is_ome=False, is_mmstack=False, is_ndtiff=False, is_scanimage=False
    ) as tiff:
        stored = _directories(tiff, max_pixels)
        places = find_places(tiff, stored)
        first = stored[0]
        pageless = max(places, default=0) + 1 - len(stored)
        if pageless > 0:
            check_pixels(first.imagewidth, first.imagelength, max_pixels, pageless + 1)
        is_measured = first.is_imagej or first.is_ome
        pages: list[Page] = []
        images = [(page, 0) for page in stored] + [(first, k + 1) for k in range(pageless)]
        for index, (page, after) in enumerate(images):
            if defer is None:
                pages += _pages(page, _decoded(page, after), places.get(index), is_measured)
            else:
                planes, depth, _, _, samples = page.shaped
                pixel = np.zeros((planes, depth, 1, 1, samples), page.dtype)
                described = _pages(page, pixel, places.get(index), is_measured)
                pairs = zip(described, defer(page, after), strict=True)
                pages += [replace(one, pixels=pixels) for one, pixels in pairs]
        lost = dict.fromkeys(feature for page in stored for feature in tiff_tags.left_out(page))
        if 34665 in first.tags or 34853 in first.tags:
            from tvcli.files.images.exif import lift_from_tiff

            exif = lift_from_tiff(stream, first.offset, tiff.byteorder, tiff.is_bigtiff)
            pages[0] = replace(pages[0], notes=replace(pages[0].notes, exif=exif))
        stack = array_shape(places, len(pages))
        shape = (*stack, *squeezed_shape(pages[0].pixels)) if stack else None
        native_only, crosswise = _native_only(first, pages[0]), crosswise_axes(stored)
    picture = Picture(_masked(pages), shape, lost=list(lost), native_only=native_only)
    if crosswise is None:
        return replace(picture, is_ome=first.is_ome)
    picture = replace(picture, shape=crosswise[0], axes=crosswise[1], stored=pages)
    if defer:
        return picture
    parts = [np.moveaxis(p.pixels, 2, 0) if p.native.planar else p.pixels for p in pages]
    turned = picture_of(np.reshape(parts, crosswise[0]), crosswise[1], pages[0].missing)
    return replace(picture, pages=turned.pages, order=turned.order)


def _masked(pages: list[Page]) -> list[Page]:
    """A mask page belongs to the nearest picture before it that has its size."""
    pages, latest = list(pages), {}
    for index, page in enumerate(pages):
        size = page.pixels.shape[:2]
        if page.channels:
            latest[size] = index
        elif size in latest:
            owner = pages[at := latest.pop(size)]
            pages[at] = replace(owner, missing=replace(owner.missing, mask=page.pixels))
    return pages


def _decoded(page: TiffPage, after: int) -> Pixels:
    if has_gaps(page):
        pixels = np.empty(page.shaped, page.dtype)
        for (sample, z, y, x, _), block in segments_of(page)(page.parent.filehandle):
            depth, rows, columns, _ = block.shape
            pixels[sample, z : z + depth, y : y + rows, x : x + columns] = block
        return pixels
    if not after:
        return page.asarray(squeeze=False, maxworkers=1)
    handle = page.parent.filehandle
    handle.seek(page.dataoffsets[0] + after * page.nbytes)
    plane = handle.read_array(page.parent.byteorder + np.dtype(page.dtype).char, page.size)
    return plane.reshape(page.shaped)


def _directories(tiff: TiffFile, max_pixels: int) -> list[TiffPage]:
    """Every page's header, checked before any pixel is decoded."""
    pages: dict[int, TiffPage] = {}
    pixels = claimed = 0
    for frame in tiff.pages:
        if frame.offset in pages:
            raise Damage("its pages form a loop")
        page = pages[frame.offset] = frame.aspage()
        check_pixels(page.imagewidth, page.imagelength, max_pixels, page.imagedepth)
        pixels += page.imagewidth * page.imagelength * page.imagedepth
        check_total(pixels, max_pixels)
        _check_supported(page)
        _check_stored(page, tiff.filehandle.size)
        claimed += page.nbytes
        check_backed(claimed, tiff.filehandle.size)
    errors = [error for error in logged_errors() if not any(x in error for x in _RECOVERABLE)]
    if errors or not pages or len(pages) != len(tiff.pages):
        raise Damage("a page or a tag is missing")
    return list(pages.values())


def _check_supported(page: TiffPage) -> None:
    # A raw file begins with a thumbnail, and keeps the sensor's data in a sub-image.
    inner = (page.pages or ()) if page.is_reduced or _MAKE in page.tags else ()
    if _DNG_VERSION in page.tags or any(one.keyframe.photometric in _RAW for one in (page, *inner)):
        raise InputError(f"it is {CAMERA_RAW}")
    if page.dtype is None or page.dtype.kind == "c":
        problem = "complex or unusual samples"
    elif page.photometric not in _COLORS:
        problem = f"the colour model {getattr(page.photometric, 'name', page.photometric)}"
    elif page.compression not in TIFF.DECOMPRESSORS:
        problem = f"the compression {getattr(page.compression, 'name', page.compression)}"
    elif (
        page.is_subsampled
        and page.photometric == PHOTOMETRIC.YCBCR
        and page.compression not in _JPEG
    ):
        problem = "subsampled YCbCr outside JPEG"
    else:
        return
    raise InputError(f"TIFF with {problem} is not supported; save it as plain grey or RGB")


def _check_stored(page: TiffPage, size: int) -> None:
    """tifffile fills the strips that it cannot find with zeros."""
    offsets, counts = page.dataoffsets, page.databytecounts
    if any(offset + count > size for offset, count in zip(offsets, counts, strict=False)):
        raise Damage("its pixels run past its end")
    if not page.is_contiguous and min(len(offsets), len(counts)) < math.prod(page.chunked):
        raise Damage("some of its strips or tiles are missing")
    if all(offsets) and all(counts):
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 1
        check_backed(page.size * bits // 8, size, _RATIOS.get(page.compression))
    # Maps and slides leave blank areas out.
    elif not (
        page.is_tiled
        or page.is_geotiff
        or page.is_mask
        or {NODATA, GDAL_NOTES} & {*page.tags.keys()}
    ):
        raise Damage("some of its strips are empty")


def _pages(
    page: TiffPage, decoded: Pixels, place: Place | None, is_measured: bool
) -> Iterator[Page]:
    """One page, or several if it has a depth of its own."""
    _, depth, height, width, _ = decoded.shape
    pixels = np.moveaxis(decoded, 0, -1).reshape(depth, height, width, -1)
    pixels, photometric, extras = _interpreted(page, pixels, is_measured)
    color = _COLORS[photometric] if pixels.shape[3] - len(extras) > 1 else None
    channels = pixels.shape[3] - len(extras)
    alpha = next((channels + at for at, extra in enumerate(extras) if extra in _ALPHAS), None)
    if photometric == PHOTOMETRIC.MASK:
        channels = 0
    elif color is None:  # the bands of a satellite scene are stored as extra samples
        channels = alpha or pixels.shape[3]

    reshaped = depth > 1 or pixels.shape[3] != page.samplesperpixel
    native = Native(
        _tags(page, photometric, reshaped),
        pixels.dtype,
        photometric,
        extras,
        planar=decoded.shape[0] > 1,
        compressed=page.compression != COMPRESSION.NONE,
        tile=(page.tilelength, page.tilewidth) if page.is_tiled else None,
        colormap=page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
        byteorder=page.parent.byteorder,
        bigtiff=page.parent.is_bigtiff,
    )
    bits = page.bitspersample
    is_packed = (
        pixels.dtype.kind == "u" and isinstance(bits, int) and 8 < bits < 8 * pixels.itemsize
    )
    for z, plane in enumerate(pixels):
        outer = place or Place(0, ())
        yield Page(
            plane,
            color,
            channels,
            alpha,
            premultiplied=next((x for x in extras if x in _ALPHAS), 0) == EXTRASAMPLE.ASSOCALPHA,
            inverted=photometric == PHOTOMETRIC.MINISWHITE,
            ceiling=2**bits - 1 if is_packed else None,
            missing=tiff_tags.missing_of(page),
            place=outer._replace(position=(*outer.position, (DEPTH, z))) if depth > 1 else place,
            notes=tiff_tags.notes_of(page, native.tags),
            native=native,
        )


def _interpreted(
    page: TiffPage, pixels: Pixels, is_measured: bool
) -> tuple[Pixels, int, tuple[int, ...]]:
    """Samples on which differences make sense, their colour model, and their extra samples."""
    photometric: int = page.photometric if 262 in page.tags else PHOTOMETRIC.MINISBLACK
    base = {"CMYK": 4, None: 1}.get(_COLORS[photometric], 3)
    surplus = max(pixels.shape[3] - base, 0)
    extras = (*map(int, page.extrasamples), *[0] * surplus)[:surplus]
    if photometric == PHOTOMETRIC.RGB and surplus == 1 and not page.extrasamples:
        extras = (EXTRASAMPLE.UNASSALPHA,)
    bits: Any = page.bitspersample

    if photometric == PHOTOMETRIC.PALETTE:
        table = _palette(page)
        if not (is_measured and bits >= 8 and (page.is_ome or _is_smooth(table))):
            colors = table[pixels[..., 0].astype(np.intp)]
            colors = colors if page.iccprofile else without_false_color(colors)
            others = pixels[..., 1:].astype(table.dtype) * (
                np.iinfo(table.dtype).max // (2**bits - 1)
            )
            shown = PHOTOMETRIC.RGB if colors.shape[3] == 3 else PHOTOMETRIC.MINISBLACK
            return np.concatenate([colors, others], axis=3), shown, extras
    elif photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG and not surplus:
        photometric = PHOTOMETRIC.RGB if page.planarconfig == 1 else photometric
    elif photometric == PHOTOMETRIC.CIELAB and pixels.dtype.kind == "u":
        pixels[..., 1:3] ^= 1 << (bits - 1)  # a and b are signed, and would jump at 0
    elif photometric != PHOTOMETRIC.MASK and isinstance(bits, int) and bits < 8:
        pixels = np.rint(pixels * np.float32(255 / (2**bits - 1))).astype(np.uint8)
    return pixels, photometric, extras


def _palette(page: TiffPage) -> Pixels:
    if page.colormap is None:
        raise Damage("its palette is missing")
    table = page.colormap.T
    if table.max() < 256:  # written by programs that overlook the 16-bit scale
        return table.astype(np.uint8)
    is_8_bit = not (table % 257).any() or not (table % 256).any()
    return (table >> 8).astype(np.uint8) if is_8_bit else table


def _is_smooth(table: Pixels) -> bool:
    """Whether a palette is a ramp that tints measurements, and not a list of unrelated colours."""
    steps = np.abs(np.diff(table / np.iinfo(table.dtype).max, axis=0))
    return bool(steps.mean() < _SMOOTH_STEP)


def _tags(page: TiffPage, photometric: int, reshaped: bool) -> list[tiff_tags.Tag]:
    stale: Sequence[int] = () if photometric == PHOTOMETRIC.YCBCR else YCBCR
    if page.photometric == PHOTOMETRIC.PALETTE:
        stale = (*stale, COLORMAP)
    if page.bitspersample in range(8) or reshaped:
        stale = (*stale, *tiff_tags.TRUE_OF_DEPTH)
    if page.is_shaped and (reshaped or '"truncated"' in page.description):
        stale = (*stale, DESCRIPTION)
    return [tag for tag in tiff_tags.kept_tags(page) if tag.code not in stale]


def _native_only(first: TiffPage, page: Page) -> list[str]:
    present = {
        "colour look-up table": page.native.colormap is not None,
        "georeferencing": first.is_geotiff,
        "GDAL band metadata": any(
            t.code == GDAL_NOTES and b"sample=" in t.value for t in page.native.tags
        ),
        "ImageJ or OME calibration": page.place and page.place.voxel,
    }
    return list(filter(present.get, present))
