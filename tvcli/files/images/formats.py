"""The formats: how each is recognised, what it can hold, and which module handles it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

from tvcli.errors import UsageError
from tvcli.files.target import is_standard_output

if TYPE_CHECKING:
    from tvcli.files.images.picture import Picture

DTYPES = (
    *("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64"),
    *("float16", "float32", "float64"),
)


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    magic: bytes
    """A pattern for the first bytes, strict enough that no table of text matches."""
    reader: str
    writer: str | None
    dtypes: tuple[str, ...] = ("uint8",)
    colors: tuple[str, ...] = ("RGB",)
    alpha: bool = False
    general: bool = False
    """Whether it holds any number of pages and of samples, in any colour space."""
    is_array: bool = False
    """Whether it holds one array of numbers, which no viewer takes for a picture."""
    marks_missing: bool = False
    """Whether it can state a no-data value."""
    icc: bool = True
    max_side: int = 2**31 - 1

    def read(self, stream: BinaryIO, max_pixels: int) -> Picture:
        return import_module(f"tvcli.files.codecs.{self.reader}").read(stream, max_pixels)

    def encode(self, picture: Picture) -> bytes:
        module = import_module(f"tvcli.files.codecs.{self.writer}")
        return getattr(module, f"encode_{self.name.lower()}")(picture)


PNG = Format(
    "PNG",
    (".png",),
    rb"\x89PNG",
    "png",
    "png",
    dtypes=("uint8", "uint16"),
    alpha=True,
    max_side=1_000_000,
)
TIFF = Format(
    "TIFF",
    (".tif", ".tiff", ".btf", ".tf2", ".tf8"),
    rb"II[*+]\0|MM\0[*+]",
    "tiff.reader",
    "tiff.writer",
    dtypes=DTYPES,
    alpha=True,
    general=True,
    marks_missing=True,
)
JPEG = Format(
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif"),
    rb"\xff\xd8\xff",
    "jpeg",
    "jpeg",
    colors=("RGB", "CMYK"),
    max_side=65_500,
)
NPY = Format(
    "NPY",
    (".npy",),
    rb"\x93NUMPY",
    "npy",
    "npy",
    dtypes=DTYPES,
    alpha=True,
    general=True,
    is_array=True,
    max_side=2**63,
)
ZARR = replace(NPY, name="Zarr", suffixes=(".zarr",), marks_missing=True)
"""A folder, which `stores` reads and writes."""
PNM = Format(
    "PNM",
    (".pgm", ".ppm", ".pnm"),
    # A column named P5 never has two numbers on its next line.
    rb"P[2356](?:[ \t]*\r?\n(?:#[^\n]*\n)*\d+ +\d+\s+(?:#[^\n]*\n)*\d+\s"
    rb"|\s\d+\s\d+\s(?:255|65535)\s.{0,64}[^\t\n\r -~])",
    "pnm",
    "pnm",
    dtypes=("uint8", "uint16"),
    icc=False,
)
BMP = Format("BMP", (".bmp",), rb"BM.{12}[\x0c(48@l|]\0\0\0", "everyday", "everyday", icc=False)
WEBP = Format(
    "WebP", (".webp",), rb"RIFF.{4}WEBP", "everyday", "everyday", alpha=True, max_side=16_383
)
GIF = Format("GIF", (".gif",), rb"GIF8[79]a.{0,7}[^\t\n\r -~]", "everyday", None)

FORMATS = (PNG, TIFF, JPEG, NPY, PNM, BMP, WEBP, GIF)
ZARR_SUFFIX = ".zarr"


def names_zarr(target: str) -> bool:
    return os.path.normpath(target).lower().endswith(ZARR_SUFFIX)


def format_of(head: bytes) -> Format | None:
    return next((known for known in FORMATS if re.match(known.magic, head, re.DOTALL)), None)


def format_for(target: str, origin: Format) -> Format:
    """The format that the target's suffix names, or the input's if there is none."""
    if names_zarr(target):
        return ZARR
    suffix = "" if is_standard_output(target) else os.path.splitext(target)[1].lower()
    named = next((known for known in FORMATS if suffix in known.suffixes), None)
    chosen = named if suffix else NPY if origin is ZARR else origin
    if chosen is None or chosen.writer is None:
        offered = ", ".join(
            suffix for known in FORMATS if known.writer for suffix in known.suffixes
        )
        asked = chosen.name if chosen else suffix
        raise UsageError(
            f"cannot write an image or array as {asked}; end the output's name in one of "
            f"{offered}, {ZARR_SUFFIX}"
        )
    return chosen
