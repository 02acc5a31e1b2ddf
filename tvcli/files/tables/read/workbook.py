"""Reading a worksheet into a grid."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from tvcli.errors import InputError, TvcliError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.tables.cells.grid import Grid, quote, split
from tvcli.files.tables.cells.numbers import is_number
from tvcli.files.tables.read.decoding import check_cell_count, check_unpacked_size
from tvcli.files.tables.read.table import listed, shown

SHEET_ROWS = 1_048_576
_ROWS_SEEN = 200
_GREATEST_PACKING = 200
"""Real sheets shrink some 10 to 30 times; only a made-up one nears the format's 1000."""
_UNSAVED_FORMULA = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


@dataclass(frozen=True)
class Sheet:
    source: Source
    member: str
    """Its name within the workbook's archive."""


def read_sheet(source: Source, options: ReadOptions) -> tuple[Grid, Sheet]:
    with source.open() as stream, _damage_named():
        archive = zipfile.ZipFile(stream)
        _check_archive(archive, options)
        import openpyxl

        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheet = _choose(book.worksheets, options.sheet)
        lines, cells = [], 0
        for row in _rows(sheet):
            cells += max(len(row), 1)
            check_cell_count(cells, options)
            lines.append(b"\t".join(map(_spelled, row)).rstrip(b"\t") + b"\n")
            if len(lines) > SHEET_ROWS:
                raise InputError(f"the workbook is damaged: it has over {SHEET_ROWS:,} rows")
        member = sheet._worksheet_path
        if _UNSAVED_FORMULA.search(archive.read(member)):
            warn(
                "some formulas have no saved value and count as missing; "
                "a spreadsheet program computes them when it saves the workbook"
            )
    if not any(map(bytes.strip, lines)):
        raise InputError(f"sheet {shown(sheet.title)} is empty")
    grid = split(b"".join(lines), b"\t")
    return replace(grid, sheet_row_starts=grid.row_starts), Sheet(source, member)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (TvcliError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets its parsers' errors through, of any type
        raise InputError("the workbook is truncated or damaged; save or copy it again") from error


def _check_archive(archive: zipfile.ZipFile, options: ReadOptions) -> None:
    names = archive.namelist()
    if names and all(name.endswith(".npy") for name in names):
        raise InputError("it is a NumPy .npz archive; save the array alone with numpy.save")
    if "[Content_Types].xml" not in names or not any(re.match(r"xl/.*\.xml$", n) for n in names):
        raise InputError(
            "it is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx"
        )
    if "xl/workbook.bin" in names:
        raise InputError("it is a binary (.xlsb) workbook; save it as .xlsx")
    size = sum(member.file_size for member in archive.infolist())
    check_unpacked_size(size, options)
    packed = sum(member.compress_size for member in archive.infolist())
    if size > max(_GREATEST_PACKING * packed, options.max_line_length):
        raise InputError(
            f"it unpacks from {packed:,} to {size:,} bytes, unlike any real workbook; "
            "to read it anyway, raise --max-line-length to that size"
        )


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(values_only=True)


def _choose(sheets: Sequence[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        folded = [title.strip().casefold() for title in titles]
        if wanted.strip().casefold() in folded:
            return sheets[folded.index(wanted.strip().casefold())]
        if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise InputError(
            f"--sheet {wanted!r} is no sheet of it; it has {listed(list(map(shown, titles)))}"
        )
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or list(sheets)
    counts = [_count_numbers(sheet) for sheet in visible]
    # A cover sheet may hold a number or two.
    enough = min(max(counts), 3)
    first, *others = (sheet for sheet, n in zip(visible, counts, strict=True) if n >= enough)
    if others and enough:
        also = listed([shown(sheet.title) for sheet in others])
        warn(f"sheet {shown(first.title)} is read, and not {also}; --sheet chooses another")
    return first


def _count_numbers(sheet: Any) -> int:
    return sum(
        type(value) in (int, float) or (isinstance(value, str) and is_number(value.strip()))
        for row in islice(_rows(sheet), _ROWS_SEEN)
        for value in row
    )


def _spelled(value: object) -> bytes:
    if value is None:
        return b""
    if isinstance(value, bool):
        return b"TRUE" if value else b"FALSE"
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00").encode()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        return clock.removesuffix(".000").encode()
    if isinstance(value, int | float | date | time):
        return str(value).encode()
    return quote(str(value).encode(errors="replace"))
