"""How numbers, their units and missing values are spelled."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from tvcli.files.tables.cells.dates import is_moment
from tvcli.files.tables.cells.grid import Indices, Mask, plain
from tvcli.model.problem import Array

_MISSING = re.compile(
    r"|n/?a|n\.a\.|[-+]?nan|-?nan\(ind\)|#n/a|#na|<na>|null|none|\*{2,}|-{1,3}|[–—.?]|\\n"
    r"|missing|-?1[.,]#(?:ind|qnan)0*",
    re.I,
)
UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/%°µ²³]\S*|[nuµmck]?(?:s|m|g|V|A|W|Hz|Pa|N|J|L|l)|[KCFh]|hPa|dBm?|kWh|pp[mb]"
    r"|(?i:sec(?:onds?)?|min|minutes|hours|days|years|volts?|amps?|deg ?\w*|celsius|kelvin|units?"
    r"|met(?:er|re)s?|counts|percent|a\.u\.|utc|usd|eur|bar|psi|rpm|bpm|yyyy\S*|hh:mm\S*|ts|rn"
    r"|mmhg|[kmg]?ohms?|[kmg](?:hz|pa|w)|lux|ft|nu|adu|cps|[uµm]s|m?mol|mbar|m?ah|k?cal|ntu|psu)"
    r"|\d+[sdn]"  # the field widths of an RDB file
)
_QUANTITY = re.compile(
    r"([-+−]?[.,]?\d[\d.,]*+(?:[eE][-+]?\d+)?+)(\s?(?:[^\W\d]|[%‰°$€£])[^\s,;]{0,9})"
)
_PRICE = re.compile(r"-?[$€£¥] ?-?\d[\d.,]*")
WITHOUT_UNITS = "give all of a column's values one unit, after the number, or none"
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.I)
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‒‐", "-"))
_PLAIN_BYTES = b"0123456789+-.eE \n"
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*"
    if mark == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:{fraction})?|[{mark}]\d+)(?:[eE][-+]?\d+|[dD][-+]\d+)?", re.ASCII
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans("dD,", "ee.", ". '’"),
}


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    MOMENT = auto()
    TEXT = auto()


def _in_ascii(text: str) -> str:
    if text.isascii() or any(unicodedata.category(letter) == "No" for letter in text):
        return text  # normalising would turn 10² into 102
    return unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS)


def with_point(text: str, mark: str) -> str | None:
    """The same digits as Python reads them, or None if the text is no number under that mark."""
    text = _in_ascii(text)
    if _NUMBER[mark].fullmatch(text):
        return text.translate(_TO_PLAIN[mark])
    return text.replace("∞", "inf") if _INFINITE.fullmatch(text) else None


def in_digits(text: str) -> str | None:
    """The same under whichever mark fits, the point first."""
    return with_point(text, ".") or with_point(text, ",")


def is_number(text: str) -> bool:
    return in_digits(text) is not None


def unit_of(text: str) -> str:
    """What follows its number, with the space before it. Without one, 12b is rather a label."""
    found = _QUANTITY.fullmatch(text)
    if not found or not is_number(found[1]) or is_moment(text):
        return ""
    return found[2] if not found[2][0].isalpha() or UNIT.fullmatch(found[2]) else ""


def has_unit(text: str) -> bool:
    return bool(unit_of(text) or _PRICE.fullmatch(text))


def common_unit(texts: Iterable[str]) -> str:
    """The unit of more than half of the values."""
    units = Counter(unit_of(text) for text in texts if not _MISSING.fullmatch(text))
    return next((unit for unit, count in units.items() if 2 * count > units.total()), "")


def without_unit(text: str, unit: str) -> str:
    number = text.removesuffix(unit.strip()).rstrip()
    return number if is_number(number) else text


@lru_cache(maxsize=4096)
def kind_of(text: str, missing: frozenset[str] = frozenset()) -> Kind:
    if is_number(text):
        return Kind.NUMBER
    if _MISSING.fullmatch(text) or text.casefold() in missing:
        return Kind.MISSING
    return Kind.MOMENT if is_moment(text) else Kind.TEXT


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of most of the numbers that can be read in only one way."""
    lead = 0
    for text in texts:
        if "," in text or "." in text:
            lead += (with_point(text, ".") is not None) - (with_point(text, ",") is not None)
    return "." if lead > 0 else "," if lead < 0 else None


def reads_either_way(text: str) -> bool:
    """Whether its one separator could mark decimals or thousands, as in 1,234."""
    return _EITHER_WAY.fullmatch(_in_ascii(text)) is not None


def parse(
    cells: list[bytes], mark: str, missing: frozenset[str], is_sheet: bool
) -> tuple[Array, Mask]:
    """The cells' values, NaN where there is none, and which of those hold other text."""
    is_text = np.zeros(len(cells), bool)
    joined = b"\n".join(cells)
    simple = cells
    if b'"' in joined:
        simple = [cell[1:-1] if cell[:1] == b'"' == cell[-1:] else cell for cell in cells]
        joined = b"\n".join(simple)
    if mark == ",":
        # A point is now no part of a simple number, and must not pass for one.
        swap = bytes.maketrans(b",.", b".,")
        simple, joined = [cell.translate(swap) for cell in simple], joined.translate(swap)
    if not joined.translate(None, _PLAIN_BYTES):
        with suppress(ValueError):
            return np.fromiter(map(float, simple), float, len(cells)), is_text
    values = np.empty(len(cells))
    known: dict[bytes, float | None] = {}
    for at, (cell, simplified) in enumerate(zip(cells, simple, strict=True)):
        if cell not in known:
            if not simplified.translate(None, _PLAIN_BYTES):
                try:
                    values[at] = float(simplified)
                    continue
                except ValueError:
                    pass
            is_stored_number = is_sheet and not cell.startswith(b'"')
            known[cell] = _value(plain(cell), "." if is_stored_number else mark, missing)
        value = known[cell]
        values[at] = math.nan if value is None else value
        is_text[at] = value is None
    return values, is_text


def _value(text: str, mark: str, missing: frozenset[str]) -> float | None:
    if _MISSING.fullmatch(text) or text.casefold() in missing:
        return math.nan
    digits = with_point(text, mark)
    return None if digits is None else float(digits)


def spell(values: Array, mark: str = ".") -> list[bytes]:
    """The shortest text that reads back as each value; empty for NaN."""
    if not len(values):
        return []
    levels, lengths = _runs(values)
    spelled = "\n".join(map(repr, levels)).replace("nan", "").replace(".", mark).encode()
    return np.array(spelled.split(b"\n"), object).repeat(lengths).tolist()


def rounded(values: Array, digits: int) -> Array:
    """To that many significant digits, in decimal, so that they are spelled with no more."""
    levels, lengths = _runs(values.ravel())
    nearest = np.array([float(f"{level:.{digits}g}") for level in levels])
    return np.where(np.isinf(nearest), levels, nearest).repeat(lengths).reshape(values.shape)


def _runs(values: Array) -> tuple[list[float], Indices]:
    """A denoised signal is mostly runs of one value, and finding the digits is the slow part."""
    bits = np.ascontiguousarray(values, np.float64).view(np.int64)
    heads = np.flatnonzero(np.append(True, bits[1:] != bits[:-1]))
    return bits[heads].view(np.float64).tolist(), np.diff(heads, append=len(bits))
