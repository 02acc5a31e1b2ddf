"""What a FITS header says of its image: whether it is science, its axes and its scaling."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from tvcli.errors import InputError, warn
from tvcli.files.images.axes import in_unit
from tvcli.files.images.picture import CHANNEL, DEPTH, OTHER, PAGE, SPACE, TIME, Axis

Header = Any

STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}

_SCIENCE = re.compile(r"SCI(ENCE)?|FLUX|IMAGE|DATA")
# Whole words of an EXTNAME, as in VAR_POISSON or CHIP1.ERR.
_ANCILLARY = re.compile(
    r"ERR(ORS?|S)?|UNC(ERT(AINTY)?)?|(I|INV|CO)?VAR(IANCE)?|SIG(MA)?|STD(DEV)?|STAT|RMS|NOISE"
    r"|WHT|WGT|WEIGHTS?|WMAP|\w*MASKS?|MSK|\w*DQ|FLAGS?|QUAL(ITY)?|BPM|BADPIX|CTX|CON(TEXT)?"
    r"|SEG(MAP|MENTATION)?|SAMP|TIME|EXP(OSURE|TIME|MAP)?|COV(ERAGE)?|AREA|APERTURE|PSF"
    r"|WAVE(LENGTH)?|WCSDVARR|IMARR"
)
_AXIS_KINDS = {
    r"STOKES|CHANNEL|RGB|COMPLEX": CHANNEL,
    r"TIME|UTC|TAI|TT|TDB|MJD": TIME,
    r"FREQ|ENER|WAVN|VRAD|WAVE|VOPT|ZOPT|AWAV|VELO|FELO|BETA|LAMBDA|PAGE": PAGE,
    r"Z$|DEPTH": DEPTH,
}
_CELESTIAL = re.compile(r"RA--|DEC-|.L(ON|AT)|..L[NT]-")
_SQUARE_ENOUGH = 0.01


def title_of(index: int, header: Header) -> str:
    name = _name_of(header)
    return f"HDU {index}" + f" ({name})" * bool(name and name.isprintable())


def science_among(images: Mapping[int, Header], asked: str | None) -> list[int]:
    """The HDUs to solve, of those that hold an image."""
    if not images:
        raise InputError("it holds no image; if it has a table, export that as CSV with astropy")
    listing = ", ".join(title_of(*image) for image in list(images.items())[:12])
    if asked is not None:
        chosen = [at for at in images if asked.upper() in (str(at), _name_of(images[at]))]
        if not chosen:
            raise InputError(f"--dataset {asked} is none of its images: {listing}")
        return chosen
    if len(images) == 1:
        return list(images)
    chosen = [at for at, header in images.items() if not _is_ancillary(header)]
    if not chosen:
        raise InputError(f"it holds only masks and error planes; pick with --dataset: {listing}")
    named = [at for at in chosen if _SCIENCE.fullmatch(_name_of(images[at]))]
    kept = [at for at in chosen if at in named or at == 0] if named else chosen
    kept = [at for at in kept if len(long_axes(images[at])) > 1] or kept
    if left := [title_of(at, images[at]) for at in chosen if at not in kept]:
        warn(f"not taken for science, and left as it is: {', '.join(left)}; --dataset picks one")
    return kept


def shape_of(header: Header) -> tuple[int, ...]:
    return tuple(int(header[f"NAXIS{n}"]) for n in range(header["NAXIS"], 0, -1))


def long_axes(header: Header) -> list[tuple[int, Axis]]:
    """Those of more than one sample, the slowest first. The two fastest are the picture's."""
    sizes = shape_of(header)[::-1]
    numbers = [n for n, size in enumerate(sizes, 1) if size > 1] or [1]
    steps = _steps_of(header, numbers[:2])
    axes = [Axis(name, SPACE, *step) for name, step in zip("xy", steps, strict=False)]
    for n in numbers[2:]:
        stated = _text(header, f"CTYPE{n}").upper()
        kind = next((kind for key, kind in _AXIS_KINDS.items() if re.match(key, stated)), OTHER)
        kind = OTHER if kind == DEPTH and n != numbers[2] else kind
        name = {CHANNEL: "c", TIME: "t", DEPTH: "z"}.get(kind, f"NAXIS{n}")
        axes.append(Axis(name, kind, _step_of(header, n), _text(header, f"CUNIT{n}") or None))
    return [(sizes[n - 1], axis) for n, axis in zip(numbers, axes, strict=True)][::-1]


def sign_offset(dtype: np.dtype[Any]) -> int:
    """The BZERO by which FITS holds an integer type that it lacks; 0 for one that it has."""
    half = 1 << 8 * dtype.itemsize - 1
    return -half if dtype == np.int8 else half if dtype.kind == "u" and dtype.itemsize > 1 else 0


def with_other_sign(values: Any) -> Any:
    """Signed integers as unsigned ones half their range higher, or the reverse."""
    dtype = values.dtype
    bits = values.view(f"u{dtype.itemsize}") ^ (1 << 8 * dtype.itemsize - 1)
    return bits.view(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")


def _steps_of(header: Header, numbers: list[int]) -> list[tuple[float | None, str | None]]:
    """Only where both sides measure one thing, unlike those of a spectrum along a slit."""
    steps = [(_step_of(header, n), _text(header, f"CUNIT{n}") or None) for n in numbers]
    kinds = [_text(header, f"CTYPE{n}").upper() for n in numbers]
    sizes = [step for step, _ in steps if step]
    if len(sizes) == 2 and all(map(_CELESTIAL.match, kinds)):
        if max(sizes) > min(sizes) * (1 + _SQUARE_ENOUGH):
            return steps
    elif kinds == ["X", "Y"] or all(in_unit(1, unit, "m") for _, unit in steps):
        return steps
    return [(None, None)] * len(numbers)


def _step_of(header: Header, n: int) -> float | None:
    def number(key: str, default: float = 0) -> float:
        value = header.get(key, default)
        return value if isinstance(value, int | float) else default

    if "CD1_1" in header or "CD1_2" in header:
        column = [number(f"CD{row}_{n}") for row in ((1, 2) if n < 3 else (n,))]
    else:
        column = [
            number(f"CDELT{row}") * number(f"PC{row}_{n}", row == n)
            for row in ((1, 2) if n < 3 else (n,))
        ]
    return math.hypot(*column) or None


def _is_ancillary(header: Header) -> bool:
    stated = f"{_name_of(header)} {_text(header, 'HDUCLAS2')} {_text(header, 'EXTTYPE')}"
    return any(map(_ANCILLARY.fullmatch, re.findall("[A-Z]+", stated.upper())))


def _name_of(header: Header) -> str:
    return _text(header, "EXTNAME").upper()


def _text(header: Header, key: str) -> str:
    return value.strip() if isinstance(value := header.get(key), str) else ""
