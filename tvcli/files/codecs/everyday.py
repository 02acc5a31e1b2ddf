"""BMP, GIF, WebP and animated PNG, through Pillow. None is deeper than 8 bits."""

import io
from typing import Any

import numpy as np
from PIL import Image, ImageSequence

from tvcli.files.images.exif import leniently, notes_of
from tvcli.files.images.guards import check_backed, check_pixels
from tvcli.files.images.picture import Page, Picture, plain_page, squeezed, without_false_color
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.target import write_bytes

Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit


def read(source: Source, options: ReadOptions) -> Picture:
    content, max_pixels = source.content(), options.max_pixels
    with (
        leniently(),
        Image.open(io.BytesIO(content), formats=("BMP", "GIF", "WEBP", "PNG")) as image,
    ):
        check_pixels(*image.size, max_pixels)
        count = getattr(image, "n_frames", 1)
        notes, has_palette = notes_of(image), image.mode in ("1", "L", "LA", "P")
        frames = []
        for frame in ImageSequence.Iterator(image):
            # A GIF's later frames may enlarge the canvas.
            check_pixels(*frame.size, max_pixels, count)
            check_backed(frame.width * frame.height * count * 4, len(content))
            frames.append(np.asarray(frame.convert("RGBA")))
        has_alpha = image.mode in ("RGBA", "LA")
    stack = np.stack(frames)
    if not has_alpha and (stack[..., 3] == 255).all():
        stack = stack[..., :3]
    if has_palette and not notes.icc:
        stack = without_false_color(stack)
    pages = [plain_page(pixels, notes=notes) for pixels in stack]
    return Picture(pages, lost=["animation timing"] if count > 1 else [])


def write_bmp(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    _save(page, target, "BMP", **({"dpi": page.notes.dpi} if page.notes.dpi else {}))


def write_webp(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    notes = page.notes
    # WebP has no grey, and a grey profile does not describe RGB.
    icc = notes.icc if page.color else None
    metadata = {"icc_profile": icc or b"", "exif": notes.exif or b"", "xmp": notes.xmp or b""}
    _save(page, target, "WEBP", lossless=True, exact=True, method=1, quality=25, **metadata)


def _save(page: Page, target: str, name: str, **settings: Any) -> None:
    content = io.BytesIO()
    Image.fromarray(squeezed(page.pixels)).save(content, name, **settings)
    write_bytes(target, content.getvalue())
