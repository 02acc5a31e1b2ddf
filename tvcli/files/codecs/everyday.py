"""BMP, GIF, WebP and animated PNG, through Pillow. None is deeper than 8 bits."""

import io
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from tvcli.files.images.exif import leniently, notes_of
from tvcli.files.images.guards import bytes_left, check_backed, check_pixels
from tvcli.files.images.picture import Page, Picture, plain_page, squeezed, without_false_color

Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    stored = bytes_left(stream)
    with leniently(), Image.open(stream, formats=("BMP", "GIF", "WEBP", "PNG")) as image:
        check_pixels(*image.size, max_pixels)
        count = getattr(image, "n_frames", 1)
        notes, has_palette = notes_of(image), image.mode in ("1", "L", "LA", "P")
        frames = []
        for frame in ImageSequence.Iterator(image):
            # A GIF's later frames may enlarge the canvas.
            check_pixels(*frame.size, max_pixels, count)
            check_backed(frame.width * frame.height * count * 4, stored)
            frames.append(np.asarray(frame.convert("RGBA")))
        has_alpha = image.mode in ("RGBA", "LA")
    stack = np.stack(frames)
    if not has_alpha and (stack[..., 3] == 255).all():
        stack = stack[..., :3]
    if has_palette and not notes.icc:
        stack = without_false_color(stack)
    pages = [plain_page(pixels, notes=notes) for pixels in stack]
    return Picture(pages, lost=["animation timing"] if count > 1 else [])


def encode_bmp(picture: Picture) -> bytes:
    (page,) = picture.pages
    return _saved(page, "BMP", **({"dpi": page.notes.dpi} if page.notes.dpi else {}))


def encode_webp(picture: Picture) -> bytes:
    (page,) = picture.pages
    notes = page.notes
    # WebP has no grey, and a grey profile does not describe RGB.
    icc = notes.icc if page.color else None
    metadata = {"icc_profile": icc or b"", "exif": notes.exif or b"", "xmp": notes.xmp or b""}
    return _saved(page, "WEBP", lossless=True, exact=True, method=1, quality=25, **metadata)


def _saved(page: Page, name: str, **settings: Any) -> bytes:
    content = io.BytesIO()
    Image.fromarray(squeezed(page.pixels)).save(content, name, **settings)
    return content.getvalue()
