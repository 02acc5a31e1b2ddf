"""The table of image formats: how each is recognised, what it can hold, and its codec.

A codec is a module of `files.codecs`, imported only when a file needs it, with these functions:

    read(source, options) -> Picture
    write(picture, target)
    survey(source, options, unpacked) -> Store | Indivisible

Only a `general` format has `survey`, which reads the header alone. If it is `tiled` too, that may
give a Store, which may decode into the scratch file `unpacked`; and `write` must take a picture
that is on disk, as `axes.array_of` does.
"""

import os
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any, Literal

from tvcli.errors import UsageError
from tvcli.files.foreign import refuse_foreign
from tvcli.files.source import Source, find_source
from tvcli.files.target import is_standard_output, is_store

ZARR_SUFFIX = ".zarr"
DTYPES = (
    *("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64"),
    *("float16", "float32", "float64"),
)


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    magic: bytes | None
    """A pattern for the first bytes, strict enough that no table of text matches."""
    codec: str
    writer: str | None = "write"
    """The codec's function that writes it. None if it is only read."""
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
    tiled: bool = False
    """Whether it can be read and written by windows."""
    needs: tuple[str, str] | None = None
    """A library that may be absent, and the extra that installs it."""

    def check_installed(self) -> None:
        if self.needs and find_spec(self.needs[0]) is None:
            raise UsageError(
                f"{self.name} needs an extra; in a clone of tvcli, run: "
                f'pip install ".[{self.needs[1]}]"'
            )

    def function(self, job: Literal["read", "write", "survey"]) -> Any:
        self.check_installed()
        name = self.writer if job == "write" else job
        return resolve_name(f"tvcli.files.codecs.{self.codec}:{name}")


_DEEP = ("uint8", "uint16")
_GENERAL: dict[str, Any] = {"dtypes": DTYPES, "alpha": True, "general": True, "tiled": True}
_ARRAY: dict[str, Any] = {**_GENERAL, "is_array": True, "max_side": 2**63}
# A column named P5 never has two numbers on its next line.
_PNM_MAGIC = (
    rb"P[2356](?:[ \t]*\r?\n(?:#[^\n]*\n)*\d+ +\d+\s+(?:#[^\n]*\n)*\d+\s"
    rb"|\s\d+\s\d+\s(?:255|65535)\s.{0,64}[^\t\n\r -~])"
)
_TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
_JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")

FORMATS = (
    Format("PNG", (".png",), rb"\x89PNG", "png", dtypes=_DEEP, alpha=True, max_side=1_000_000),
    TIFF := Format(
        "TIFF", _TIFF_SUFFIXES, rb"II[*+]\0|MM\0[*+]", "tiff.codec", marks_missing=True, **_GENERAL
    ),
    Format(
        "JPEG", _JPEG_SUFFIXES, rb"\xff\xd8\xff", "jpeg", colors=("RGB", "CMYK"), max_side=65_500
    ),
    NPY := Format("NPY", (".npy",), rb"\x93NUMPY", "npy", **_ARRAY),
    Format("PNM", (".pgm", ".ppm", ".pnm"), _PNM_MAGIC, "pnm", dtypes=_DEEP, icc=False),
    Format("BMP", (".bmp",), rb"BM.{12}[\x0c(48@l|]\0\0\0", "everyday", "write_bmp", icc=False),
    Format(
        "WebP", (".webp",), rb"RIFF.{4}WEBP", "everyday", "write_webp", alpha=True, max_side=16_383
    ),
    Format("GIF", (".gif",), rb"GIF8[79]a.{0,7}[^\t\n\r -~]", "everyday", writer=None),
    ZARR := Format(
        "Zarr",
        (ZARR_SUFFIX,),
        None,
        "zarr_arrays",
        marks_missing=True,
        needs=("zarr", "cluster"),
        **_ARRAY,
    ),
)


def identify(name: str) -> tuple[Source, Format | None]:
    """By what the file holds, whatever its extension. None if it is no image."""
    if is_store(name):
        return Source(name), ZARR
    source = find_source(name)
    refuse_foreign(source)
    return source, format_of(source.head)


def format_of(head: bytes) -> Format | None:
    return next((f for f in FORMATS if f.magic and re.match(f.magic, head, re.DOTALL)), None)


def format_for(target: str, origin: Format) -> Format:
    """The format that the target's suffix names, or the input's if there is none."""
    if os.path.normpath(target).lower().endswith(ZARR_SUFFIX):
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
            f"cannot write an image or array as {asked}; end the output's name in one of {offered}"
        )
    return chosen
