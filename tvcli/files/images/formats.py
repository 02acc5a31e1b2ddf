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
import zlib
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any, Literal

from tvcli.errors import InputError, UsageError
from tvcli.files.foreign import refuse_foreign
from tvcli.files.source import Source, find_source
from tvcli.files.target import is_standard_output, is_store

ZARR_SUFFIX = ".zarr"
EACH_SLICE = "*"
"""As the last part of a target, it stands for each slice's own name."""
GZIP_MAGIC = b"\x1f\x8b\x08"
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
    holds_spacing: bool = False
    """Whether it can state the voxel size of any picture."""
    icc: bool = True
    max_side: int = 2**31 - 1
    tiled: bool = False
    """Whether it can be read and written by windows."""
    needs: tuple[str, str] | None = None
    """A library that may be absent, and the extra that installs it."""

    @property
    def is_installed(self) -> bool:
        return not self.needs or find_spec(self.needs[0]) is not None

    def check_installed(self) -> None:
        if self.needs and not self.is_installed:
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
_NIFTI_MAGIC = rb"(?:\\\x01\0\0|\0\0\x01\\).{340}n\+1\0|(?:\x1c\x02\0\0|\0\0\x02\x1c)n\+2\0"
# Three sides and a mode; then the word, or in older files the usual order of axes.
_MRC_MAGIC = (
    rb"(?:...\0){3}[\0-\x10e]\0\0\0(?:.{192}MAP|.{48}\x01\0\0\0\x02\0\0\0\x03\0\0\0)"
    rb"|(?:\0...){3}\0\0\0[\0-\x10e](?:.{192}MAP|.{48}\0\0\0\x01\0\0\0\x02\0\0\0\x03)"
)
# Older files have no preamble, and begin with one of the first tags.
_DICOM_MAGIC = (
    rb".{128}DICM[\0-\x08]\0|\x02\0\0\0UL\x04\0"
    rb"|\x08\0(?:\0\0(?:UL\x04\0|\x04\0\0\0).{4}\x08\0|[\x05\x08](?:\0CS.\0|\0.\0\0\0)[A-Z\\])"
)


def _or_gzipped(*suffixes: str) -> tuple[str, ...]:
    return (*suffixes, *(f"{suffix}.gz" for suffix in suffixes))


def _science(library: str, **differences: Any) -> dict[str, Any]:
    own = {"holds_spacing": True, "icc": False, "needs": (library, "science")}
    return {**_ARRAY, **own, **differences}


_NO_FLOAT16 = tuple(name for name in DTYPES if name != "float16")

FORMATS = (
    Format("PNG", (".png",), rb"\x89PNG", "png", dtypes=_DEEP, alpha=True, max_side=1_000_000),
    TIFF := Format(
        "TIFF",
        _TIFF_SUFFIXES,
        rb"(?!.{128}DICM[\0-\x08]\0)(?:II[*+]\0|MM\0[*+])",
        "tiff.codec",
        marks_missing=True,
        **_GENERAL,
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
        holds_spacing=True,
        needs=("h5py", "science"),
        **_ARRAY,
    ),
    NIFTI := Format(
        "NIfTI",
        _or_gzipped(".nii"),
        _NIFTI_MAGIC,
        "nifti",
        **_science("nibabel", dtypes=_NO_FLOAT16),
    ),
    MRC := Format(
        "MRC",
        _or_gzipped(".mrc", ".mrcs", ".map", ".rec", ".ccp4", ".st", ".ali"),
        _MRC_MAGIC,
        "mrc",
        **_science("mrcfile", dtypes=("int8", "int16", "uint16", "float16", "float32")),
    ),
    DICOM := Format(
        "DICOM",
        (".dcm", ".dicom", ".ima"),
        _DICOM_MAGIC,
        "dicom.codec",
        marks_missing=True,
        **_science("pydicom", dtypes=("uint8", "uint16", "int16"), tiled=False),
    ),
    FITS := Format(
        "FITS",
        (*_or_gzipped(".fits", ".fit", ".fts"), ".fits.fz", ".fz"),
        rb"SIMPLE  = +[TF]",
        "fits.codec",
        is_container=True,
        marks_missing=True,
        **_science("astropy", dtypes=_NO_FLOAT16, tiled=False),
    ),
    ZARR := Format(
        "Zarr",
        (ZARR_SUFFIX,),
        None,
        "zarr_arrays",
        is_container=True,
        marks_missing=True,
        needs=("zarr", "science"),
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
    head = _gunzipped_head(source)
    found = format_of(head or source.head)
    if head and found not in (NIFTI, MRC, FITS):
        found = None
    if found not in (AVIF, NIFTI, MRC, DICOM):  # which may begin as other things do
        refuse_foreign(source)
    if not (found := found or (HDF5 if _has_user_block(source) else None)):
        _refuse_mislabelled(name, head or source.head)
    return source, found


def _gunzipped_head(source: Source) -> bytes:
    if source.head.startswith(GZIP_MAGIC):
        with suppress(zlib.error), source.open() as stream:
            return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(stream.read(1 << 17), 512)
    return b""


def _refuse_mislabelled(name: str, head: bytes) -> None:
    """Text is a table, whatever it is called."""
    is_binary = re.search(rb"[\0-\x08]", head) and not head.startswith((b"\xff\xfe", b"\xfe\xff"))
    for known in (NIFTI, MRC, DICOM, FITS):
        if is_binary and suffix_of(name) in known.suffixes:
            raise InputError(
                f"it is named as {known.name}, but does not begin as that; "
                "it is cut short, damaged or something else"
            )


def suffix_of(name: str) -> str:
    """In lower case. It has two parts where a format's has, as in .nii.gz."""
    stem, last = os.path.splitext(name.rstrip(os.sep).lower())
    both = os.path.splitext(stem)[1] + last
    return both if any(both in known.suffixes for known in FORMATS) else last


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
    suffix = "" if is_standard_output(target) else suffix_of(target)
    named = next((known for known in FORMATS if suffix in known.suffixes), None)
    chosen = named if suffix else NPY if origin is ZARR else origin
    if chosen is None or chosen.writer is None:
        offered = ", ".join(known.suffixes[0] for known in FORMATS if known.writer)
        asked = chosen.name if chosen else suffix
        raise UsageError(
            f"cannot write an image or array as {asked}; end the output's name in one of {offered}"
        )
    return chosen
