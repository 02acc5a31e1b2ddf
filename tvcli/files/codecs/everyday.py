"""AVIF, BMP, GIF, QOI, TGA, WebP and animated PNG, through imageio. It keeps 8 bits at most."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import imageio.v3 as iio
import numpy as np
from PIL import Image

from tvcli.errors import warn
from tvcli.files.images.exif import leniently, notes_in
from tvcli.files.images.guards import Damage, check_backed, check_pixels
from tvcli.files.images.picture import Page, Picture, Pixels, plain_page, without_false_color
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.target import write_bytes

Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit

_DEEP_AVIF = rb"(?s)\0...ftyp.{0,4096}?av1C\x81.[\x40-\x7f\xc0-\xff]"  # its high_bitdepth flag
_FRAME_MILLISECONDS = 100


def read(source: Source, options: ReadOptions) -> Picture:
    content = source.content()
    stack, first, durations = _decoded(content, options.max_pixels)
    notes = notes_in(first)
    if first["mode"] not in ("RGBA", "LA") and (stack[..., 3] == 255).all():
        stack = stack[..., :3]
    if first["mode"] in ("1", "L", "LA", "P") and (first["mode"] == "L" or not notes.icc):
        stack = without_false_color(stack)
    pages = [plain_page(pixels, notes=notes) for pixels in stack]
    timing = ["animation timing"] * (len(pages) > 1)
    if content.startswith(b"GIF"):
        pages = [
            replace(page, native={"duration": duration, "loop": first.get("loop")})
            for page, duration in zip(pages, durations, strict=True)
        ]
        return Picture(pages, native_only=timing)
    depth = ["depth beyond 8 bits, which `avifdec FILE out.png` keeps"]
    return Picture(pages, lost=timing + depth * bool(re.match(_DEEP_AVIF, content)))


def _decoded(content: bytes, max_pixels: int) -> tuple[Pixels, dict[str, Any], list[int]]:
    """The frames as RGBA, the first one's metadata, and how long each is shown."""
    with leniently(), _opened(content) as file:
        with suppress(Exception):  # damaged EXIF is parsed, and fails, only the first time
            file.metadata(index=0)
        first = file.metadata(index=0)
        width, height = first["shape"]
        check_pixels(width, height, max_pixels)
        count = file.properties(index=...).n_images
        decoder, frames, durations = file.iter(mode="RGBA", writeable_output=False), [], []
        for index in range(count):
            # A GIF's later frames may enlarge the canvas.
            frame = file.metadata(index=index)
            width, height = frame["shape"]
            check_pixels(width, height, max_pixels, count)
            check_backed(width * height * count * 4, len(content))
            frames.append(next(decoder))
            durations.append(frame.get("duration", _FRAME_MILLISECONDS))
    return np.stack(frames), first, durations


def _opened(content: bytes) -> Any:
    """From a stream and with one plugin, so that imageio neither fetches nor guesses anything."""
    try:
        return iio.imopen(io.BytesIO(content), "r", plugin="pillow")
    except OSError:
        raise Damage("its header cannot be read") from None


def write_bmp(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    settings = {"dpi": page.notes.dpi} if page.notes.dpi else {}
    write_bytes(target, _encoded([page.pixels], ".bmp", **settings))


def write_tga(picture: Picture, target: str) -> None:
    write_bytes(target, _encoded([picture.pages[0].pixels], ".tga"))


def write_qoi(picture: Picture, target: str) -> None:
    write_bytes(target, _encoded([_in_color(picture.pages[0])], ".qoi", colorspace="sRGB"))


def write_webp(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    settings = {"lossless": True, "exact": True, "method": 1, "quality": 25}
    embedded = _embedded(page, bool(page.color))
    write_bytes(target, _encoded([page.pixels], ".webp", **settings, **embedded))


def write_avif(picture: Picture, target: str) -> None:
    """At quality 100 only the change from RGB to YUV rounds anything."""
    (page,) = picture.pages
    is_grey = page.pixels.shape[2] == 1
    settings = {"quality": 100, "subsampling": "4:0:0" if is_grey else "4:4:4", "speed": 8}
    embedded = _embedded(page, is_grey or bool(page.color))
    content = _encoded(
        [page.pixels if is_grey else _in_color(page)], ".avif", **settings, **embedded
    )
    _warn_of_change(page, content, "AVIF stores colour as YUV")
    write_bytes(target, content)


def write_gif(picture: Picture, target: str) -> None:
    pages, settings = picture.pages, {}
    frames = [page.pixels if page.alpha is None else _cut_out(page) for page in pages]
    if len(pages) > 1:
        timings = [page.native or {"duration": _FRAME_MILLISECONDS, "loop": 0} for page in pages]
        settings = {"duration": [timing["duration"] for timing in timings], "disposal": 2}
        if timings[0]["loop"] is not None:
            settings["loop"] = timings[0]["loop"]
    content = _encoded(frames, ".gif", **settings)
    with _opened(content) as file:
        count = file.properties(index=...).n_images
    if count < len(pages):
        warn(f"GIF joins equal frames, so {len(pages):,} became {count:,}; write .tif to keep all")
    _warn_of_change(pages[0], content, "GIF holds 256 colours and no partial opacity")
    write_bytes(target, content)


def _in_color(page: Page) -> Pixels:
    """For formats that have no grey."""
    return page.pixels if page.color else page.pixels[..., [0, 0, *range(page.pixels.shape[2])]]


def _cut_out(page: Page) -> Pixels:
    """With each pixel opaque or hidden."""
    pixels = _in_color(page).copy()
    is_shown = pixels[..., 3:] > 127
    pixels[..., 3] = 255
    return pixels * is_shown


def _embedded(page: Page, keeps_color_space: bool) -> dict[str, Any]:
    """A grey profile does not describe RGB."""
    notes = page.notes
    icc = notes.icc if keeps_color_space else None
    return {"icc_profile": icc or b"", "exif": notes.exif or b"", "xmp": notes.xmp or b""}


def _encoded(frames: list[Pixels], suffix: str, **settings: Any) -> bytes:
    planes = [frame[..., 0] if frame.shape[2] == 1 else frame for frame in frames]
    stream = io.BytesIO()
    with leniently():
        iio.imwrite(stream, planes, plugin="pillow", extension=suffix, **settings)
    return stream.getvalue()


def _warn_of_change(page: Page, content: bytes, cause: str) -> None:
    meant = _in_color(page)
    with leniently(), _opened(content) as file:
        written = next(file.iter(mode="RGBA"))[..., : meant.shape[2]]
    change = np.abs(written.astype(np.int16) - meant)
    if page.alpha is not None:
        change[written[..., 3] == 0, :3] = 0
    if most := int(change.max()):
        warn(f"{cause}, which changed values by up to {most}; write .png or .tif to keep them")
