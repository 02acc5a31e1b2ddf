"""PGM and PPM. Pillow would rescale their values, and cut 16-bit colour to 8 bits."""

import re

import numpy as np

from tvcli.errors import InputError
from tvcli.files.images.guards import Damage, check_backed, check_pixels
from tvcli.files.images.picture import Picture, full_scale, plain_page
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.target import write_bytes

_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")


def read(source: Source, options: ReadOptions) -> Picture:
    content = source.content()
    header = _HEADER.match(content)
    if header is None:
        raise Damage("its header is incomplete")
    kind, width, height, white = map(int, header.groups())
    check_pixels(width, height, options.max_pixels)
    dtype = np.dtype(np.uint8 if white < 256 else np.uint16)
    count = width * height * (3 if kind in (3, 6) else 1)
    body = content[header.end() :]
    if kind in (5, 6):
        check_backed(count * dtype.itemsize, len(body), ratio=1)
        samples = np.frombuffer(body, dtype.newbyteorder(">"), count)
        if body[samples.nbytes :].strip():
            raise InputError("more data follows its first image; save the images as TIFF pages")
    else:
        samples = np.array(re.sub(rb"#[^\n]*", b"", body).split(), np.int64)
        if samples.size != count:
            raise Damage(f"it has {samples.size:,} values, and should have {count:,}")
    if not 0 <= samples.min() <= samples.max() <= white < 2**16:
        raise Damage(f"its values are not between 0 and its stated maximum of {white}")
    pixels = samples.astype(dtype).reshape(height, width, -1)
    return Picture([plain_page(pixels, ceiling=white if white < full_scale(dtype) else None)])


def write(picture: Picture, target: str) -> None:
    (page,) = picture.pages
    height, width, _ = page.pixels.shape
    dtype = page.pixels.dtype
    header = f"P{6 if page.color else 5}\n{width} {height}\n{page.ceiling or full_scale(dtype)}\n"
    write_bytes(target, header.encode() + page.pixels.astype(dtype.newbyteorder(">")).tobytes())
