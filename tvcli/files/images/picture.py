"""What every reader returns and every writer takes: pages of pixels, and what describes them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcli import __version__

Pixels = NDArray[Any]

Voxel = tuple[float, float, float]

CHANNEL, DEPTH, TIME, PAGE, SPACE, OTHER = "C", "Z", "T", "I", "X", "Q"


class Axis(NamedTuple):
    name: str
    kind: str
    """SPACE, DEPTH, TIME, CHANNEL, PAGE or OTHER."""
    step: float | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Missing:
    """All that a file says of which samples hold no data. NaN never does."""

    values: tuple[float, ...] = ()
    """Each marks a sample of any band that has no value of its own."""
    of_bands: tuple[tuple[int, float], ...] = ()
    color: tuple[float, ...] = ()
    """Marks a pixel whose bands have all of these."""
    mask: Pixels | None = None
    """0 where missing. Shaped as the pixels are, or with one sample for all bands."""
    doubt: str = ""
    """A warning to give if any sample is missing, where the file may not have meant it."""

    def values_of(self, band: int) -> tuple[float, ...]:
        return tuple(value for at, value in self.of_bands if at == band) or self.values


NONE_STATED = Missing()


@dataclass(frozen=True)
class Notes:
    """The metadata that passes from one format to another."""

    icc: bytes | None = None
    dpi: tuple[float, float] | None = None
    """Across, then down."""
    exif: bytes | None = None
    """From its TIFF header on."""
    xmp: bytes | None = None
    orientation: int | None = None
    """Where the file states it outside `exif`."""


class Place(NamedTuple):
    """Where a page stands in a stack."""

    series: int
    position: tuple[tuple[str, int], ...]
    """An axis letter and an index for each axis, the slowest first."""
    voxel: Voxel | None = None
    """Along z, y and x."""
    unit: str | None = None
    """That of `voxel`."""
    title: str = ""
    """What the file calls the series."""


@dataclass(frozen=True, eq=False)
class Page:
    pixels: Pixels
    """Rows, columns and samples, in native byte order."""
    color: str | None = None
    channels: int = 1
    """How many of the first samples are data: a colour's components, or bands of grey."""
    alpha: int | None = None
    """Which sample is the opacity."""
    premultiplied: bool = False
    inverted: bool = False
    """Whether 0 is white."""
    ceiling: int | None = None
    """The greatest legal value, where that is less than the type's."""
    scale: tuple[float, float] | None = None
    """The slope and intercept that turn the stored samples into the file's units."""
    missing: Missing = NONE_STATED
    all_data: bool = False
    """Whether the samples after the channels, alpha among them, are bands of data too."""
    key: tuple[int, ...] | None = None
    """The one colour that stands for transparency, from which the alpha was made."""
    place: Place | None = None
    notes: Notes = Notes()
    native: Any = None
    """Metadata that only the writer of the same format understands."""

    def cut(self, window: tuple[slice, ...]) -> "Page":
        """Some rows and columns, in memory even if the page is on disk."""
        mask = self.missing.mask
        missing = replace(self.missing, mask=None if mask is None else mask[window])
        return replace(self, pixels=self.pixels[window], missing=missing)


@dataclass(frozen=True, eq=False)
class Picture:
    pages: list[Page]
    shape: tuple[int, ...] | None = None
    """Of all pages as one array, where the file gives one."""
    axes: tuple[Axis, ...] = ()
    """Those of `shape`."""
    order: tuple[int, ...] = ()
    """The transposition that makes that array the stack of pages, if it needs one."""
    lost: list[str] = field(default_factory=list)
    """What the file holds and no output will."""
    native_only: list[str] = field(default_factory=list)
    """What only an output of the same format will hold."""
    storage: dict[str, Any] = field(default_factory=dict)
    """For a Zarr array, the keywords that create another like it."""
    stored: list[Page] = field(default_factory=list)
    """A TIFF's own pages, where they cut the array along other axes than its rows and columns."""
    sidecars: dict[str, str] = field(default_factory=dict)
    """The files that belong with it, by the pattern of their names."""
    source: str = ""
    """The name of the file that it came from."""
    affine: NDArray[np.float64] | None = None
    """From column, row and slice to millimetres right, forward and up, in a scanner."""
    note: str = f"Total-variation denoising by tvcli {__version__}"
    """What was done, for the formats that keep a history."""
    is_series: bool = False
    """Whether each page is a file, and in its own format is written back as one."""
    is_ome: bool = False
    is_signal: bool = False
    """Whether each page is one row, which stands for a signal."""


def scale_of(slope: float, intercept: float) -> tuple[float, float] | None:
    """None if it would change nothing."""
    if not (slope and math.isfinite(slope) and math.isfinite(intercept)):
        raise ValueError(f"its values are scaled by {slope} and offset by {intercept}")
    return None if (slope, intercept) == (1, 0) else (slope, intercept)


def plain_page(pixels: Pixels, **fields: Any) -> Page:
    """A page from a decoder whose layouts are grey and RGB, each with or without alpha."""
    pixels = np.atleast_3d(pixels)
    samples = pixels.shape[2]
    channels = 3 if samples >= 3 else 1
    alpha = channels if samples > channels else None
    return Page(pixels, "RGB" if channels == 3 else None, channels, alpha, **fields)


def without_false_color(pixels: Pixels) -> Pixels:
    """Grey, where a palette has been expanded to three equal channels."""
    is_grey = (pixels[..., 1:3] == pixels[..., :1]).all()
    return np.ascontiguousarray(pixels[..., ::3]) if is_grey else pixels


def squeezed(pixels: Pixels) -> Pixels:
    """Without an axis for a lone sample, as encoders want it."""
    return pixels[..., 0] if pixels.shape[-1] == 1 else pixels


def squeezed_shape(pixels: Pixels) -> tuple[int, ...]:
    return pixels.shape[:-1] if pixels.shape[-1] == 1 else pixels.shape


def full_scale(dtype: np.dtype[Any]) -> int:
    """The value of white, or of an opaque alpha."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1
