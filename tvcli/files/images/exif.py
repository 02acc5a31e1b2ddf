"""EXIF: the orientation, and the camera's directories on their way into and out of TIFF."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

from PIL import Image

from tvcli.errors import warn
from tvcli.files.images.picture import Notes, Page

EXIF_PREFIX = b"Exif\0\0"
DIRECTORIES = {0x8769: "ExifTag", 0x8825: "GPSTag"}
CAPTIONS = (271, 272, 306, 315, 33432)  # make, model, date, artist, copyright

_ORIENTATION = 274
_INTEROPERABILITY = 0xA005
_TIFF_HEADER_BYTES = 8
_TURNED_PAIRS = ((282, 283), (0xA002, 0xA003))  # resolutions; width and height
# For each orientation: transpose, then the step down the rows and along the columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))\d")


@contextmanager
def leniently() -> Iterator[None]:
    """Cameras write sloppy EXIF. Pillow warns of it, but it is no fault of the pixels."""
    with warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def _if_intact() -> Iterator[None]:
    try:
        with leniently():
            yield
    except Exception:  # Pillow fails on a malformed entry in many ways
        warn("some of the EXIF metadata is damaged, and was left out")


def notes_of(image: Image.Image) -> Notes:
    return notes_in(image.info)


def notes_in(info: Mapping[Any, Any]) -> Notes:
    """From what Pillow or imageio says of an image."""
    dpi = tuple(map(float, info.get("dpi", ())))
    return Notes(
        info.get("icc_profile"),
        (dpi[0], dpi[1]) if dpi and all(dots > 0 for dots in dpi) else None,
        info.get("exif", b"").removeprefix(EXIF_PREFIX) or None,
        info.get("xmp"),
    )


def upright(page: Page) -> Page:
    """With the pixels turned as the orientation says: viewers heed it in some formats only."""
    notes, exif = page.notes, Image.Exif()
    orientation = notes.orientation
    with _if_intact():
        exif.load(notes.exif or b"")
        orientation = orientation or exif.get(_ORIENTATION)
    if orientation not in _TURNS:
        return page
    transposed, down, along = _TURNS[orientation]
    pixels = page.pixels.swapaxes(0, 1) if transposed else page.pixels
    rewritten = None
    if notes.exif:
        with _if_intact():
            exif[_ORIENTATION] = 1
            for tags in (exif, exif.get_ifd(0x8769)) if transposed else ():
                for across, downward in _TURNED_PAIRS:
                    if across in tags and downward in tags:
                        tags[across], tags[downward] = tags[downward], tags[across]
            rewritten = exif.tobytes().removeprefix(EXIF_PREFIX)
    dpi = (notes.dpi[1], notes.dpi[0]) if notes.dpi and transposed else notes.dpi
    xmp = notes.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", notes.xmp)
    return replace(
        page, pixels=pixels[::down, ::along], notes=Notes(notes.icc, dpi, rewritten, xmp)
    )


def lift_from_tiff(stream: BinaryIO, offset: int, byteorder: str, bigtiff: bool) -> bytes | None:
    """A page's camera metadata as the block that other formats embed."""
    with _if_intact():
        page, lifted = Image.Exif(), Image.Exif()
        page.endian, page.bigtiff = byteorder, bigtiff
        page.load_from_fp(stream, offset)
        lifted.update({code: page[code] for code in CAPTIONS if code in page})
        lifted.update(_directories(page))
        return lifted.tobytes().removeprefix(EXIF_PREFIX)
    return None


def split_for_tiff(block: bytes) -> tuple[dict[int, str], dict[int, dict[int, object]]]:
    """The captions, which become the page's own tags, and the directories that it points to."""
    with _if_intact():
        exif = Image.Exif()
        exif.load(block)
        captions = {code: exif[code] for code in CAPTIONS if isinstance(exif.get(code), str)}
        directories = _directories(exif)
        for entries in directories.values():
            pack_directory(entries, 0, "<")
        return captions, directories
    return {}, {}


def pack_directory(entries: dict[int, object], offset: int, byteorder: str) -> bytes:
    directory = Image.Exif()
    directory.endian = byteorder
    directory.update(entries)
    with leniently():
        return directory.tobytes(offset)[len(EXIF_PREFIX) + _TIFF_HEADER_BYTES :]


def _directories(exif: Image.Exif) -> dict[int, dict[int, object]]:
    return {
        code: {tag: value for tag, value in entries.items() if tag != _INTEROPERABILITY}
        for code in DIRECTORIES
        if (entries := exif.get_ifd(code))
    }
