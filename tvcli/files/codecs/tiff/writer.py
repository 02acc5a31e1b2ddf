"""Writes TIFF page for page, so that ImageJ, OME and GeoTIFF descriptions stay true."""

import io
import json
import re
import struct
from collections.abc import Sequence
from typing import Any, BinaryIO, Literal

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffWriter

from tvcli.errors import warn
from tvcli.files.codecs.tiff.pieces import feed_in_pieces, stored_shape
from tvcli.files.codecs.tiff.tags import (
    ASCII,
    DESCRIPTION,
    ICC,
    NODATA,
    RESOLUTION,
    TRUE_OF_DEPTH,
    UNDEFINED,
    XMP,
    Tag,
)
from tvcli.files.images.picture import PAGE, Page, Picture

_CLASSIC_BYTES = 2**32 - 2**27  # with room for tags, and for data that does not compress
_SUBSAMPLING = 530  # tifffile writes its own
_PHOTOMETRICS = {
    None: PHOTOMETRIC.MINISBLACK,
    "RGB": PHOTOMETRIC.RGB,
    "CMYK": PHOTOMETRIC.SEPARATED,
}
_OME_TYPES = {"float32": "float", "float64": "double"}
_BYTE, _LONG = 1, 4


def write_tiff(picture: Picture, content: BinaryIO) -> None:
    """To a stream that can also seek and read."""
    pages = picture.pages
    native = pages[0].native
    byteorder: Literal["<", ">"] = native.byteorder if native else "<"
    bigtiff = sum(page.pixels.nbytes for page in pages) > _CLASSIC_BYTES
    bigtiff |= bool(native and native.bigtiff)
    tags = [_tags(page) for page in pages]
    descriptions = [tag.value for tag in tags[0] if tag.code == DESCRIPTION]
    if not descriptions and (description := _shape_description(picture)):
        tags[0].append(Tag(DESCRIPTION, ASCII, 0, description))
    directories = _add_exif(pages[0], tags[0], bigtiff)

    with TiffWriter(content, byteorder=byteorder, bigtiff=bigtiff, ome=False) as writer:
        # ImageJ and tifffile read an uncompressed stack as one block, whatever its pages say.
        # So a stack that cannot be written as one block is compressed.
        if _is_one_block(pages, tags):
            writer.write(**feed_in_pieces(pages, _settings(pages[0], tags[0], repeated=tags[1])))
        else:
            for page, own in zip(pages, tags, strict=True):
                compress = len(pages) > 1 or bool(page.native and page.native.compressed)
                writer.write(**feed_in_pieces([page], _settings(page, own, compress=compress)))
    if directories:
        _append_directories(content, directories, byteorder)


def _is_one_block(pages: list[Page], tags: list[list[Tag]]) -> bool:
    """Whether the pages are uncompressed and alike, and the later ones say nothing new."""
    kinds = {
        (page.pixels.shape, page.pixels.dtype, page.ceiling, page.native and page.native.storage)
        for page in pages
    }
    native = pages[0].native
    if len(pages) == 1 or len(kinds) > 1 or (native and (native.compressed or native.tile)):
        return False
    return set(tags[0]) >= set(tags[1]) and all(own == tags[1] for own in tags[2:])


def _settings(
    page: Page, tags: list[Tag], compress: bool = False, repeated: Sequence[Tag] = ()
) -> dict[str, Any]:
    native = page.native
    settings: dict[str, Any] = {"metadata": None, "software": False, "maxworkers": 1}
    if native:
        settings.update(photometric=native.photometric, extrasamples=native.extrasamples or None)
        if native.colormap is not None and page.pixels.dtype == native.dtype:
            settings.update(colormap=native.colormap)
        elif native.colormap is not None:
            settings.update(photometric=PHOTOMETRIC.MINISBLACK)
        if native.tile and not any(side % 16 for side in native.tile):
            settings.update(tile=native.tile)
    else:
        extras = None if page.alpha is None else (EXTRASAMPLE.UNASSALPHA,)
        settings.update(photometric=_PHOTOMETRICS[page.color], extrasamples=extras)
        if page.notes.dpi:
            settings.update(resolution=page.notes.dpi, resolutionunit="INCH")
    if page.pixels.shape[2] > 1:
        settings.update(planarconfig="separate" if native and native.planar else "contig")
    if page.ceiling:  # tifffile packs 10, 12 or 14 bits only without compression
        settings.update(bitspersample=page.ceiling.bit_length(), tile=None)
    elif compress:
        predictor = page.pixels.dtype.kind in "iu" and page.pixels.itemsize <= 4
        settings.update(compression="zlib", compressionargs={"level": 1}, predictor=predictor)

    values = {tag.code: tag.value for tag in tags}
    across, down, unit = map(values.get, RESOLUTION)
    if isinstance(across, tuple) and isinstance(down, tuple) and across[1] and down[1]:
        order: Literal["little", "big"] = "little" if native.byteorder == "<" else "big"
        unit = int.from_bytes(unit, order) if isinstance(unit, bytes) else 2
        settings.update(
            resolution=(across[:2], down[:2]), resolutionunit=unit if 1 <= unit <= 5 else 1
        )
    others = [tag for tag in tags if tag.code not in (*RESOLUTION, _SUBSAMPLING)]
    settings.update(extratags=[(*tag, tag not in repeated) for tag in others])
    return settings


def _tags(page: Page) -> list[Tag]:
    nodata = [Tag(NODATA, ASCII, 0, str(value)) for value in page.missing.values[:1]]
    if not page.native:
        blocks = ((ICC, UNDEFINED, page.notes.icc), (XMP, _BYTE, page.notes.xmp))
        return nodata + [Tag(code, kind, len(data), data) for code, kind, data in blocks if data]
    if page.pixels.dtype == page.native.dtype:
        is_stated = any(tag.code == NODATA for tag in page.native.tags)
        return page.native.tags + ([] if is_stated else nodata)
    return nodata + [
        tag._replace(value=_retyped(tag.value, page.pixels.dtype), length=0)
        if tag.code == DESCRIPTION
        else tag
        for tag in page.native.tags
        if tag.code not in (*TRUE_OF_DEPTH, NODATA)
    ]


def _retyped(description: bytes, dtype: np.dtype[Any]) -> bytes:
    """An OME description names the pixels' type."""

    def retype(element: re.Match[bytes]) -> bytes:
        name = _OME_TYPES.get(dtype.name, dtype.name).encode()
        text = re.sub(rb"(\s(?:Pixel)?Type=[\"'])\w+", rb"\g<1>" + name, element[0])
        return re.sub(rb"\sSignificantBits=[\"']\d+[\"']", b"", text)

    return re.sub(rb"<(?:\w+:)?Pixels\s[^<>]*>", retype, description)


def _shape_description(picture: Picture) -> bytes | None:
    """An array's axes, in tifffile's convention, so that a volume is read back as one."""
    first, last = picture.pages[0], picture.pages[-1]
    if len(picture.pages) == 1 or not last.place or first.pixels.shape != last.pixels.shape:
        return None
    positions = [page.place.position if page.place else () for page in picture.pages]
    stack = [at + 1 for _, at in positions[-1]]
    if np.prod(stack) != len(positions) or positions != sorted(set(positions)):
        return None
    axes = "".join("Q" if axis == PAGE else axis for axis, _ in positions[-1])
    plane = stored_shape(first)
    axes += "YX" if len(plane) == 2 else "SYX" if first.native and first.native.planar else "YXS"
    return json.dumps({"shape": [*stack, *plane], "axes": axes}).encode()


def _add_exif(page: Page, tags: list[Tag], bigtiff: bool) -> dict[int, dict[int, object]]:
    """Add the captions and blank pointers to the tags, and return what those are to point to."""
    if not page.notes.exif:
        return {}
    from tvcli.files.images.exif import DIRECTORIES, split_for_tiff

    captions, directories = split_for_tiff(page.notes.exif)
    if not page.native:
        tags += [
            Tag(code, ASCII, 0, text.encode("latin-1", "replace"))
            for code, text in captions.items()
        ]
    if bigtiff and directories:
        warn("a BigTIFF output leaves out the input's camera and GPS metadata")
        return {}

    # tifffile accepts these pointers by name only.
    tags += [Tag(DIRECTORIES[code], _LONG, 1, 0) for code in directories]
    return directories


def _append_directories(
    content: BinaryIO, directories: dict[int, dict[int, object]], byteorder: str
) -> None:
    from tvcli.files.images.exif import pack_directory

    for code, entries in directories.items():
        content.write(b"\0" * (content.seek(0, io.SEEK_END) % 2))
        offset = content.tell()
        content.write(pack_directory(entries, offset, byteorder))
        content.seek(_entry_offset(content, code, byteorder) + 8)
        content.write(struct.pack(f"{byteorder}I", offset))


def _entry_offset(content: BinaryIO, code: int, byteorder: str) -> int:
    """Of a tag of the first page, in a classic TIFF."""

    def number_at(offset: int, kind: str) -> int:
        content.seek(offset)
        return struct.unpack(byteorder + kind, content.read(struct.calcsize(kind)))[0]

    page = number_at(4, "I")
    entries = range(page + 2, page + 2 + 12 * number_at(page, "H"), 12)
    return next(at for at in entries if number_at(at, "H") == code)
