"""Which character parts a text table's cells."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from tvcli.errors import UsageError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.tables.cells.grid import ONE_COLUMN, SPACES, WIDE_SPACES, Grid, split
from tvcli.files.tables.cells.numbers import UNIT, Kind, common_unit, is_number, kind_of, unit_of

_NAMED = {
    "comma": b",",
    "semicolon": b";",
    "tab": b"\t",
    "\\t": b"\t",
    "pipe": b"|",
    "space": SPACES,
    "spaces": SPACES,
    "whitespace": SPACES,
}
_BY_PRECEDENCE = (b"\t", b";", b"|", b",", SPACES)
_SAMPLE_BYTES = 1 << 15
_SAMPLE_ROWS = 60
_SAMPLE_CELLS = 64
TITLE = re.compile(r"([<>*=~+-])\1\1.*|\[[^\]]*\]|\S+: .*|begin\b.*", re.I)
"""A banner or a setting, which may have a word for each column by chance."""
_EXCEL_HINT = re.compile(rb'"?sep=([^\w\r\n"])"?[\r\n]', re.I)
_CUT_WRONGLY = re.compile(r"\d[,;|\t]|[,;|\t][-+]?\d")
_SPACED_NUMBERS = re.compile(r"[-+.\deE]+(?: +[-+.\deE]+)+")


def find_delimiter(text: bytes, options: ReadOptions) -> bytes:
    if options.delimiter is not None:
        return _named_delimiter(options.delimiter)
    if hint := _EXCEL_HINT.match(text):
        return hint[1]
    sample = _sample(text, options.skip_rows or 0)
    rows = {each: _rows(split(sample, each)) for each in _BY_PRECEDENCE if each in sample}
    if not rows:
        return ONE_COLUMN
    best = max(rows, key=lambda each: _merit(rows[each], each))
    lines = [row[0] for row in _rows(split(sample, ONE_COLUMN))]
    if _is_one_column(lines, rows[best], best, options):
        return ONE_COLUMN
    is_quantity = best == SPACES and UNIT.fullmatch(common_unit(lines).strip())
    if is_quantity and not _has_wide_header(rows[best], best):
        return ONE_COLUMN
    if best == SPACES and _is_tabbed(rows[SPACES], rows.get(b"\t", [])):
        return b"\t"
    if best == SPACES:
        wide = _rows(split(sample, WIDE_SPACES))
        is_as_clean = _merit(wide, WIDE_SPACES) >= _merit(rows[best], SPACES)
        if is_as_clean and _agreement(wide) > _agreement(rows[best]):
            return WIDE_SPACES
    return best


def is_excel_hint(line: bytes) -> bool:
    return _EXCEL_HINT.match(line + b"\n") is not None


def expects_several_columns(options: ReadOptions) -> bool:
    others = (options.weights, options.time, options.group_by, options.read_as)
    return any(others) or any(name.isdigit() and int(name) > 1 for name in options.column)


def _named_delimiter(name: str) -> bytes:
    if name.lower() in _NAMED:
        return _NAMED[name.lower()]
    if len(name) != 1 or not name.isascii() or name.isalnum() or name in '"\r\n':
        raise UsageError(
            f"--delimiter {name!r} is not one punctuation mark, "
            "nor comma, semicolon, tab, pipe or space"
        )
    return name.encode()


def _sample(text: bytes, skipped: int) -> bytes:
    """Whole lines from both ends, since a preamble may be long and a footer may be odd."""
    start = 0
    for _, end in zip(range(skipped), re.finditer(rb"\r\n?|\n", text), strict=False):
        start = end.end()
    if len(text) - start <= 2 * _SAMPLE_BYTES:
        return text[start:] or b"\n"
    head = text[start : start + _SAMPLE_BYTES].splitlines()
    tail = text[-_SAMPLE_BYTES:].splitlines()
    if len(tail) < 3:  # lines too long to sample whole
        return b"\n".join([*head, *tail, b""])
    return b"\n".join([*head[:-1], *tail[1:], b""])


def _rows(grid: Grid) -> list[list[str]]:
    rows = np.flatnonzero(~grid.blank & ~grid.comments)
    if not len(rows):
        rows = np.flatnonzero(~grid.blank)
    if len(rows) > 2 * _SAMPLE_ROWS:
        spread = np.linspace(_SAMPLE_ROWS // 2, len(rows) - 1, _SAMPLE_ROWS * 3 // 2).astype(int)
        rows = np.append(rows[: _SAMPLE_ROWS // 2], rows[spread])
    return [grid.row(row, _SAMPLE_CELLS) for row in rows.tolist()]


def _merit(rows: list[list[str]], delimiter: bytes) -> tuple[int, int, int]:
    """How many rows it cuts cleanly into numbers; cuts into numbers at all; cuts at all."""
    cut = [row for row in rows if len(row) > 1]
    numeric = [row for row in cut if any(is_number(cell) or unit_of(cell) for cell in row)]
    clean = [row for row in numeric if not any(_is_miscut(cell, delimiter) for cell in row)]
    if delimiter == b"\t" and any(cell.endswith((",", ";")) for row in clean for cell in row):
        clean = []
    if delimiter in (b"\t", b";", b"|"):
        # These seldom occur by chance, so a comma among the text beside them means nothing.
        clean = numeric if 2 * len(numeric) > len(rows) and _is_even(rows) else clean
    return len(clean), len(numeric), _agreement(cut)


def _is_tabbed(spaced: list[list[str]], tabbed: list[list[str]]) -> bool:
    """Whether tabs part the data, and spaces only find more numbers in the notes around them."""
    numeric = [at for at, row in enumerate(spaced) if len(row) > 1 and any(map(is_number, row))]
    if not numeric or len(tabbed) != len(spaced):
        return False

    def is_alike(at: int) -> bool:
        width = len(spaced[at])
        return tabbed[at][:width] == spaced[at] and not any(tabbed[at][width:])

    width = Counter(len(spaced[at]) for at in numeric).most_common(1)[0][0]
    body = [at for at in numeric if len(spaced[at]) == width]
    samples = [at for at in body if kind_of(spaced[at][0]) is not Kind.TEXT] or body
    above = samples[0] - 1
    has_spaced_header = above >= 0 and len(spaced[above]) == width and not is_alike(above)
    has_spaced_header = has_spaced_header and not TITLE.fullmatch(" ".join(spaced[above]))
    return not has_spaced_header and all(map(is_alike, samples))


def _is_even(rows: list[list[str]]) -> bool:
    return _agreement(rows) == len(rows) and not any(row[0].endswith(",") for row in rows)


def _is_miscut(cell: str, delimiter: bytes) -> bool:
    kind = kind_of(cell)
    if kind is not Kind.MOMENT and _SPACED_NUMBERS.fullmatch(cell):
        return kind is Kind.TEXT or delimiter in (b",", WIDE_SPACES)
    return kind is Kind.TEXT and bool(_CUT_WRONGLY.search(cell)) and not unit_of(cell)


def _agreement(rows: list[list[str]]) -> int:
    return max(Counter(map(len, rows)).values(), default=0)


def _is_one_column(
    lines: list[str], rows: list[list[str]], delimiter: bytes, options: ReadOptions
) -> bool:
    """Whether each line is one number, though it could be cut: 1,5 or 1 234."""
    numbers = [line for line in lines if is_number(line)]
    cut = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
    if not numbers or len(numbers) < len(cut):
        return False
    divisible = [line for line in numbers if delimiter.decode() in line]
    if not divisible or not cut:
        # Rows of a wider table may be short, but then a header or its first row is not.
        return len(numbers) > len(cut) and not _has_wide_header(rows, delimiter)
    if expects_several_columns(options):
        return False
    if options.decimal == "," and delimiter == b",":
        return True
    if _has_wide_header(rows, delimiter):
        return False
    fields = [line.split(delimiter.decode()) for line in numbers]
    leads = [int(row[0]) for row in fields if re.fullmatch(r"-?\d{1,18}", row[0])]
    has_padded_digits = any(re.match(r"0\d", field) for row in fields for field in row[1:])
    if len(leads) > 2 and {b - a for a, b in pairwise(leads)} == {1} and not has_padded_digits:
        return False
    if len(set(map(len, fields))) > 1:
        return True
    has_one_name = kind_of(lines[0]) is Kind.TEXT and delimiter == b","
    if not (has_one_name or has_padded_digits):
        return False
    if options.decimal is None:
        name = "comma" if delimiter == b"," else "space"
        warn(f"{divisible[0]!r} is read as one number; if it is two, give --delimiter {name}")
    return True


def _has_wide_header(rows: list[list[str]], delimiter: bytes) -> bool:
    for above, row in pairwise(rows):
        if any(map(is_number, above)):
            break
        if any(map(is_number, row)):
            return len(above) == len(row) > 1
    line = delimiter.decode().join(rows[0])
    return len(rows[0]) > 1 and all(map(is_number, rows[0])) and not is_number(line)
