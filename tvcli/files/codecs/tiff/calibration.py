"""Carries the voxel size into and out of a TIFF, as ImageJ states it, when the format changes."""

import math
import re
from dataclasses import replace
from fractions import Fraction

from tifffile import PHOTOMETRIC

from tvcli.files.codecs.tiff.tags import ASCII, DESCRIPTION, RESOLUTION, Native, Tag
from tvcli.files.images.axes import in_unit
from tvcli.files.images.hyperstack import hyperstack_of
from tvcli.files.images.picture import CHANNEL, DEPTH, TIME, Picture

_SHORT, _RATIONAL, _NO_UNIT = 3, 5, b"\1\0"
_IMAGEJ_AXES = {TIME: "frames", DEPTH: "slices", CHANNEL: "channels"}  # the slowest first
_UNITS = ("micron", "mm", "nm", "cm", "m")


def with_unit(picture: Picture) -> Picture:
    """A TIFF's picture, whose places also name the unit of their voxel size."""
    tags = picture.pages[0].native.tags if picture.pages[0].native else ()
    text = next((tag.value for tag in tags if tag.code == DESCRIPTION), b"")
    found = re.search(r'(?m)^unit=(.*)$|PhysicalSizeXUnit="([^"]*)', text.decode(errors="replace"))
    unit = (found[1] or found[2]) if found else "µm" if picture.is_ome else None
    pages = [
        replace(page, place=page.place._replace(unit=unit)) if page.place else page
        for page in picture.pages
    ]
    return replace(picture, pages=pages)


def calibrated(picture: Picture) -> Picture | None:
    """Another format's picture as an ImageJ stack. None if that cannot hold it."""
    first, last = picture.pages[0], picture.pages[-1]
    if not (first.place and last.place) or first.place.series != last.place.series:
        return None
    counts = {axis: at + 1 for axis, at in last.place.position if at}
    if len(counts) == 1 and not counts.keys() <= _IMAGEJ_AXES.keys():
        counts = {TIME: len(picture.pages)}  # as frames, they are not taken for a volume
    is_plain = first.pixels.shape[2] == (3 if first.color == "RGB" else 1)
    if not is_plain or list(counts) != [axis for axis in _IMAGEJ_AXES if axis in counts]:
        return None
    if math.prod(counts.values()) != len(picture.pages):
        return None
    stack = hyperstack_of(picture, keeps_color=True)
    unit = next((unit for unit in _UNITS if in_unit(1, stack.unit, unit) == 1), None)
    unit = unit or ("nm" if in_unit(1, stack.unit, "nm") else "pixel")
    z, y, x = stack.voxel_in(unit) or (1, 1, 1)
    stated = {
        "ImageJ": "1.11a",
        "images": len(picture.pages),
        **{_IMAGEJ_AXES[axis]: count for axis, count in counts.items()},
        **({"hyperstack": "true"} if len(counts) > 1 else {}),
        **({"finterval": stack.seconds} if stack.seconds else {}),
        **({"spacing": z} if DEPTH in counts else {"spacing": min(y, x)}),
        "unit": unit,
    }
    text = "".join(f"{key}={value}\n" for key, value in stated.items()).encode()
    across, down, no_unit = RESOLUTION
    shared = [
        Tag(across, _RATIONAL, 1, _density(x)),
        Tag(down, _RATIONAL, 1, _density(y)),
        Tag(no_unit, _SHORT, 1, _NO_UNIT),
    ]
    photometric = PHOTOMETRIC.RGB if first.color else PHOTOMETRIC.MINISBLACK
    later = Native(
        shared, first.pixels.dtype, photometric, (), False, False, None, None, "<", False
    )
    opening = replace(later, tags=[Tag(DESCRIPTION, ASCII, 0, text), *shared])
    pages = [replace(page, native=opening if page is first else later) for page in picture.pages]
    return replace(picture, pages=pages)


def _density(size: float) -> tuple[int, int]:
    """Pixels a unit, as a ratio of 32-bit integers."""
    most = 2**32 - 1
    density = Fraction(min(max(1 / size, 1 / most), most))
    return density.limit_denominator(min(most, max(1, int(most / density) - 1))).as_integer_ratio()
