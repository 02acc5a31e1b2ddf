"""JPEG, through Pillow."""

import io
import struct

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from tvcli.errors import InputError, warn
from tvcli.files.images.exif import EXIF_PREFIX, leniently, notes_of
from tvcli.files.images.guards import Damage, check_backed, check_pixels
from tvcli.files.images.picture import Page, Picture, Pixels
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.target import write_bytes

_QUALITY = 95
_PIXELS_PER_BYTE = 1024  # an 8 × 8 block costs at least a bit; twice that, for odd sampling
_MAX_SEGMENT_BYTES = 65_500
_KEPT_SEGMENTS = {"APP13": b"\xff\xed", "COM": b"\xff\xfe"}  # IPTC captions, and comments
_FILLER = 128  # what libjpeg paints where the data has run out


def read(source: Source, options: ReadOptions) -> Picture:
    content = source.content()
    image = _opened(content)
    check_pixels(*image.size, options.max_pixels)
    check_backed(image.width * image.height, len(content), _PIXELS_PER_BYTE)
    pixels = np.atleast_3d(np.asarray(image))
    _check_complete(content, pixels)
    segments = b"".join(
        _KEPT_SEGMENTS[name] + struct.pack(">H", len(body) + 2) + body
        for name, body in image.applist
        if name in _KEPT_SEGMENTS
    )
    color = None if image.mode == "L" else image.mode
    page = Page(pixels, color, pixels.shape[2], notes=notes_of(image), native=segments)
    lost = []
    if "mp" in image.info:
        lost.append("further pictures (previews, gain maps or stereo views)")
    elif not content.rstrip(b"\0\xff\r\n").endswith(b"\xff\xd9"):
        lost.append("data after the picture's end, such as a motion photo's video")
    return Picture([page], lost=lost)


def write(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    notes = page.notes
    height, width, _ = page.pixels.shape
    image = Image.frombytes(page.color or "L", (width, height), page.pixels.tobytes())
    exif, xmp = _fitting(notes.exif, "EXIF"), _fitting(notes.xmp, "XMP")
    content = io.BytesIO()
    image.save(
        content,
        "JPEG",
        quality=_QUALITY,
        subsampling="4:4:4",
        icc_profile=notes.icc,
        dpi=notes.dpi if notes.dpi and max(notes.dpi) < 2**16 else (0, 0),
        exif=exif and EXIF_PREFIX + exif,
        xmp=xmp,
        extra=page.native or b"",
    )
    write_bytes(target, content.getvalue())


def _opened(content: bytes) -> JpegImageFile:
    try:
        with leniently():
            return JpegImageFile(io.BytesIO(content))
    except SyntaxError as error:
        if "-bit layers" in str(error):
            raise InputError("only 8-bit JPEG is supported; convert it to TIFF") from None
        raise


def _check_complete(content: bytes, pixels: Pixels) -> None:
    """libjpeg silently paints grey over a scan that stops early but is properly closed.

    A complete scan ignores bytes added to its end, and a short one decodes them.
    """
    if (pixels[-1, -1] != _FILLER).any():
        return
    end = content.find(b"\xff\xd9", content.rfind(b"\xff\xda"))
    padded = content[:end] + bytes(range(1, 255)) + content[end:]
    if end > 0 and not np.array_equal(np.atleast_3d(np.asarray(_opened(padded))), pixels):
        raise Damage("its data ends before its last row")


def _fitting(block: bytes | None, name: str) -> bytes:
    if block and len(block) > _MAX_SEGMENT_BYTES:
        warn(f"the {name} metadata is too long for JPEG; write .png or .tif to keep it")
        return b""
    return block or b""
