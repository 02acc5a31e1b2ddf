"""PNG. libpng does the pixels; the other chunks are carried over as they are."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import imagecodecs
import numpy as np

from tvcli.errors import InputError
from tvcli.files.images.guards import DEFLATE_RATIO, Damage, check_backed, check_pixels
from tvcli.files.images.picture import (
    Notes,
    Page,
    Picture,
    plain_page,
    squeezed,
    without_false_color,
)
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.target import write_bytes

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_LAYOUT = slice(24, 26)  # the header's bit depth and colour type
_GREY, _RGB, _PALETTE = 0, 2, 3
_SAMPLES = {_GREY: 1, _RGB: 3, _PALETTE: 1, 4: 2, 6: 4}
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# Their names mark them as unsafe to copy, yet they stay true of a denoised image.
_STILL_TRUE = (b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"tIME", b"sCAL")
_TRUE_OF_LAYOUT = (b"bKGD", b"pCAL")
_XMP_PREFIX = b"XML:com.adobe.xmp\0\0\0\0\0"
_INCHES_PER_METRE = 1 / 0.0254
_MAX_PROFILE_BYTES = 2**26


class _Chunk(NamedTuple):
    name: bytes
    body: bytes

    def packed(self) -> bytes:
        checksum = zlib.crc32(self.body, zlib.crc32(self.name))
        return struct.pack(">I", len(self.body)) + self.name + self.body + checksum.to_bytes(4)


class _Native(NamedTuple):
    layout: bytes
    chunks: list[_Chunk]


def read(source: Source, options: ReadOptions) -> Picture:
    head = source.head
    if len(head) < _HEADER_END or head[:8] != _SIGNATURE or head[12:16] != b"IHDR":
        raise Damage("its header is incomplete")
    width, height, bits, color_type = struct.unpack_from(">IIBB", head, 16)
    check_pixels(width, height, options.max_pixels)
    content = source.content()
    chunks = list(_chunks(content))
    stored = sum(len(chunk.body) for chunk in chunks if chunk.name == b"IDAT")
    check_backed(width * height * bits * _SAMPLES[color_type] // 8, stored, DEFLATE_RATIO)
    bodies = {chunk.name: chunk.body for chunk in chunks}
    if int.from_bytes(bodies.get(b"acTL", b"")[:4]) > 1:
        if bits > 8:
            raise InputError("16-bit animated PNG is not supported; save the frames as TIFF pages")
        from tvcli.files.codecs import everyday

        return everyday.read(source, options)

    pixels = np.atleast_3d(imagecodecs.png_decode(content))
    notes = _notes(bodies, chunks)
    if color_type == _PALETTE and not notes.icc:
        pixels = without_false_color(pixels)
    key = None
    if color_type in (_GREY, _RGB) and pixels.shape[2] > _SAMPLES[color_type]:
        levels = 2**bits - 1
        widening = 255 // levels if bits < 8 else 1
        key = tuple((x & levels) * widening for (x,) in struct.iter_unpack(">H", bodies[b"tRNS"]))
    native = _Native(head[_LAYOUT], [chunk for chunk in chunks if _is_kept(chunk.name)])
    return Picture([plain_page(pixels, key=key, notes=notes, native=native)])


def write(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    pixels = page.pixels[..., : page.channels] if page.key else page.pixels
    # Denoised images are full of runs, which this finds at a fraction of the usual cost.
    content = imagecodecs.png_encode(
        np.ascontiguousarray(squeezed(pixels)),
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.PAETH,
    )
    chunks = _metadata(page, bytes(content[_LAYOUT]))
    if page.key:
        chunks.append(_Chunk(b"tRNS", struct.pack(f">{len(page.key)}H", *page.key)))
    pieces = [content[:_HEADER_END], *map(_Chunk.packed, chunks), content[_HEADER_END:]]
    write_bytes(target, b"".join(pieces))


def _chunks(content: bytes) -> Iterator[_Chunk]:
    start, name = len(_SIGNATURE), b""
    while name != b"IEND":
        end = start + 8 + int.from_bytes(content[start : start + 4])
        if end + 4 > len(content):
            raise Damage("it ends before its last chunk")
        name, body = content[start + 4 : start + 8], content[start + 8 : end]
        if zlib.crc32(body, zlib.crc32(name)) == int.from_bytes(content[end : end + 4]):
            yield _Chunk(name, body)
        elif name in _PIXEL_CHUNKS:
            raise Damage(f"the checksum of its {name.decode()} chunk is wrong")
        start = end + 4


def _is_kept(name: bytes) -> bool:
    is_safe_to_copy = name[:1].islower() and name[3:].islower()
    return is_safe_to_copy or name in _STILL_TRUE or name in _TRUE_OF_LAYOUT


def _notes(bodies: dict[bytes, bytes], chunks: list[_Chunk]) -> Notes:
    icc = dpi = None
    if b"iCCP" in bodies:
        packed = bodies[b"iCCP"].partition(b"\0")[2][1:]
        try:
            icc = zlib.decompressobj().decompress(packed, _MAX_PROFILE_BYTES)
        except zlib.error:
            icc = None
    if len(density := bodies.get(b"pHYs", b"")) == 9:
        across, down, in_metres = struct.unpack(">IIB", density)
        if in_metres and across and down:
            dpi = (_dots_per_inch(across), _dots_per_inch(down))
    texts = (chunk.body for chunk in chunks if chunk.name == b"iTXt")
    xmp = next((text[len(_XMP_PREFIX) :] for text in texts if text.startswith(_XMP_PREFIX)), None)
    return Notes(icc, dpi, bodies.get(b"eXIf"), xmp)


def _dots_per_inch(per_metre: int) -> float:
    """300 dpi is stored as 11,811 a metre, and should not come back as 299.9994."""
    dpi = per_metre / _INCHES_PER_METRE
    return round(dpi) if round(round(dpi) * _INCHES_PER_METRE) == per_metre else dpi


def _metadata(page: Page, layout: bytes) -> list[_Chunk]:
    if page.native:
        same = page.native.layout == layout
        return [chunk for chunk in page.native.chunks if same or chunk.name not in _TRUE_OF_LAYOUT]
    notes, chunks = page.notes, []
    if notes.icc:
        chunks.append(_Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(notes.icc)))
    if notes.dpi:
        per_metre = [round(dpi * _INCHES_PER_METRE) for dpi in notes.dpi]
        if all(0 < dots < 2**31 for dots in per_metre):
            chunks.append(_Chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if notes.exif:
        chunks.append(_Chunk(b"eXIf", notes.exif))
    if notes.xmp:
        chunks.append(_Chunk(b"iTXt", _XMP_PREFIX + notes.xmp))
    return chunks
