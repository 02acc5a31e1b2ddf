"""Which of a TIFF page's tags outlive a change to its pixels."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from tifffile import RESUNIT, TiffPage

from tvcli.files.images.missing import number_in
from tvcli.files.images.picture import Missing, Notes, Pixels
from tvcli.files.images.sidecars import with_gdal_notes, without_statistics

DESCRIPTION, ORIENTATION, COLORMAP, XMP, ICC, NODATA = 270, 274, 320, 700, 34675, 42113
GDAL_NOTES = 42112
ASCII, UNDEFINED = 2, 7
RESOLUTION = (282, 283, 296)
TRUE_OF_DEPTH = (280, 281, 301, COLORMAP, 340, 341, 342)
YCBCR = (529, 530, 531, 532)

# These tell how and where the pixels are stored, which the writer decides afresh.
_STORAGE = frozenset(
    (
        *(256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317),
        *(322, 323, 324, 325, 330, 338, 339, 347, 400, *range(512, 522)),
        *(32995, 32996, 32997, 32998, 34665, 34853, 40965, 50674),
    )
)
_POINTER_TYPES = (13, 18)
# These point into the old file, or hold the old pixels.
_LEFT_OUT = {
    330: "sub-images, such as the levels of a pyramid",
    37724: "Photoshop layers",
    34412: "Zeiss LSM metadata",
    **dict.fromkeys(range(33628, 33632), "MetaMorph metadata"),
    **dict.fromkeys((34361, 34362), "FluoView metadata"),
    **dict.fromkeys((33560, 33471), "Olympus SIS metadata"),
    **dict.fromkeys(range(65420, 65460), "Hamamatsu metadata"),
}


class Tag(NamedTuple):
    code: int | str
    datatype: int
    length: int
    value: Any


@dataclass(frozen=True, eq=False)
class Native:
    """How a page was stored. Its tags are raw bytes, so the byte order must be kept too."""

    tags: list[Tag]
    dtype: np.dtype[Any]
    photometric: int
    extrasamples: tuple[int, ...]
    planar: bool
    compressed: bool
    tile: tuple[int, int] | None
    colormap: Pixels | None
    byteorder: str
    bigtiff: bool

    @property
    def storage(self) -> Hashable:
        """Equal for pages whose samples are stored alike."""
        table = None if self.colormap is None else self.colormap.tobytes()
        return self.photometric, self.extrasamples, self.planar, self.compressed, self.tile, table


def kept_tags(page: TiffPage) -> list[Tag]:
    handle, kept = page.parent.filehandle, []
    for tag in page.tags.values():
        if tag.code in _STORAGE or tag.code in _LEFT_OUT or tag.dtype in _POINTER_TYPES:
            continue
        handle.seek(tag.valueoffset)
        raw = handle.read(tag.valuebytecount)
        if tag.dtype in (5, 10):  # tifffile miscounts rationals that come as bytes
            numbers = np.frombuffer(raw, page.parent.byteorder + ("u4" if tag.dtype == 5 else "i4"))
            kept.append(Tag(tag.code, tag.dtype, tag.count, tuple(numbers.tolist())))
        elif tag.code == GDAL_NOTES:
            kept.append(Tag(tag.code, tag.dtype, 0, without_statistics(raw)))
        else:
            kept.append(Tag(tag.code, tag.dtype, tag.count, raw))
    return kept


def left_out(page: TiffPage) -> list[str]:
    return [_LEFT_OUT[tag.code] for tag in page.tags.values() if tag.code in _LEFT_OUT]


def notes_of(page: TiffPage, tags: list[Tag]) -> Notes:
    raw = {tag.code: tag.value for tag in tags}
    per_inch = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54}.get(page.tags.valueof(296, RESUNIT.INCH))
    density = density_of(page)
    dpi = (density[0] * per_inch, density[1] * per_inch) if density and per_inch else None
    orientation = page.tags.valueof(ORIENTATION)
    orientation = int(orientation) if isinstance(orientation, int) else None
    return Notes(raw.get(ICC), dpi, xmp=raw.get(XMP), orientation=orientation)


def density_of(page: TiffPage) -> tuple[float, float] | None:
    """Pixels to a unit, across and down."""
    across, down = page.tags.valueof(282), page.tags.valueof(283)
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in (across, down)):
        return across[0] / across[1], down[0] / down[1]
    return None


def missing_of(page: TiffPage) -> Missing:
    values: tuple[float, ...] = ()
    with suppress(ValueError):
        values = (number_in(page.tags.valueof(NODATA)),)
        largest = float(np.finfo(np.float32).max)
        if page.dtype == np.float32 and 0 < abs(abs(values[0]) / largest - 1) < 1e-5:
            values = (float(np.copysign(largest, values[0])), *values)  # spelled with few digits
    return with_gdal_notes(Missing(values), str(page.tags.valueof(GDAL_NOTES, "")).encode())
