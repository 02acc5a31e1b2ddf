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
    is_container: bool = False
    """Whether it may hold several arrays, of which --dataset picks one."""
    animated: bool = False
    """Whether it can be written with several pages, as the frames of an animation."""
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
_HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".nxs", ".nx", ".nx5", ".nc", ".cxi", ".emd")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
# TGA has no signature, so this is a plausible header: with no palette, or with one.
_TGA_MAGIC = (
    rb".(?:\0[\x02\x03\n\x0b]\0{4}.|\x01[\x01\t].{4}[\x0f\x10\x18 ])"
    rb".{4}(?!\0\0)..(?!\0\0)..[\x01\x08\x10\x18 ][\0-?]"
)
_SMALL: dict[str, Any] = {"alpha": True, "icc": False, "max_side": 65_535}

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
    GIF := Format(
        "GIF",
        (".gif",),
        rb"GIF8[79]a.{0,7}[^\t\n\r -~]",
        "everyday",
        "write_gif",
        animated=True,
        **_SMALL,
    ),
    AVIF := Format(
        "AVIF",
        (".avif",),
        rb"\0...ftyp.{0,24}avi[fs]",
        "everyday",
        "write_avif",
        alpha=True,
        max_side=32_768,
    ),
    Format(
        "QOI", (".qoi",), rb"qoif.{8}[\x03\x04]", "everyday", "write_qoi", alpha=True, icc=False
    ),
    HDF5 := Format(
        "HDF5",
        _HDF5_SUFFIXES,
        _HDF5_MAGIC,
        "hdf5.codec",
        is_container=True,
        marks_missing=True,
        needs=("h5py", "science"),
        **_ARRAY,
    ),
    ZARR := Format(
        "Zarr",
        (ZARR_SUFFIX,),
        None,
        "zarr_arrays",
        is_container=True,
        marks_missing=True,
        needs=("zarr", "cluster"),
        **_ARRAY,
    ),
    # Last, since its pattern is the weakest.
    Format("TGA", (".tga",), _TGA_MAGIC, "everyday", "write_tga", **_SMALL),
)


def identify(name: str) -> tuple[Source, Format | None]:
    """By what the file holds, whatever its extension. None if it is no image."""
    if is_store(name):
        return Source(name), ZARR
    source = find_source(name)
    if (found := format_of(source.head)) is not AVIF:  # which begins as videos do
        refuse_foreign(source)
    return source, found or (HDF5 if _has_user_block(source) else None)


def _has_user_block(source: Source) -> bool:
    """HDF5 may begin after 512, 1024, 2048, … bytes of anything, as MATLAB's files do."""
    with source.open() as stream:
        for power in range(9, stream.seek(0, os.SEEK_END).bit_length()):
            stream.seek(1 << power)
            if stream.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC:
                return True
    return False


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
