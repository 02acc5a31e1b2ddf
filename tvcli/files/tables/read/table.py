"""A table's columns: their names, their decimal marks and their numbers."""

import re
import unicodedata
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from tvcli.errors import InputError, UsageError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.tables.cells import numbers
from tvcli.files.tables.cells.grid import BLOCK, Grid, Indices, Mask, in_blocks, plain, quote
from tvcli.files.tables.read.alignment import is_single_row_signal, line_up, stand_upright
from tvcli.files.tables.read.decoding import Encoding, check_cell_count
from tvcli.files.tables.read.header import bare
from tvcli.files.tables.read.layout import Layout, find_layout
from tvcli.files.tables.read.well_log import WellLog
from tvcli.model.problem import Array

_MARK_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_SAMPLE_ROWS = 200
_LISTED = 20


class Table:
    """Columns count from 0 here, and from 1 wherever a user sees them."""

    def __init__(
        self,
        grid: Grid,
        options: ReadOptions,
        encoding: Encoding,
        log: WellLog | None = None,
        stated: Layout | None = None,
    ) -> None:
        """`stated` is the layout of a format that leaves nothing to be found out."""
        self.options, self.encoding, self.log = options, encoding, log
        markers = [*options.missing, *([log.null.decode()] if log else [])]
        self.missing = frozenset(marker.strip().casefold() for marker in markers)
        self._given_mark = _MARK_NAMES.get((options.decimal or "").lower())
        if options.decimal is not None and self._given_mark is None:
            raise UsageError(f"--decimal {options.decimal!r} is neither '.' nor ','")
        stated = log.layout if log else stated
        grid, layout = (grid, stated) if stated else find_layout(grid, options, self.missing)
        self.upright = range(0)
        """The rows that are, in the file, the cells of a single row."""
        if not stated and is_single_row_signal(grid, layout, options):
            grid, layout, self.upright = stand_upright(grid, int(layout.data[0]), self.missing)
        elif log or not stated:
            grid, layout = line_up(grid, layout)
        self.grid, self.layout = grid, layout
        self.header = [] if layout.header is None else self._names_in(layout.header)
        self.header = log.names if log else self.header
        self.width = max(int(grid.counts[layout.data].max()), len(self.header))
        check_cell_count(self.width * len(layout.data), options)
        self._marks: dict[int, tuple[str | None, int | None]] = {}
        self._axis_values: dict[int, Array] = {}

    def _names_in(self, row: int) -> list[str]:
        names = list(map(bare, self.grid.row(row)))
        if self.grid.comments[row]:
            names[0] = re.sub(r"^(?:#+|%+ |//) *(?=\S)", "", names[0])
        return names

    def title(self, column: int) -> str:
        """What the header calls it, if anything."""
        return self.header[column] if column < len(self.header) else ""

    def name(self, column: int) -> str:
        return self.title(column) or str(column + 1)

    def mention(self, column: int) -> str:
        return f"column {shown(self.title(column)) if self.title(column) else column + 1}"

    def find(self, wanted: str, flag: str) -> int:
        """The column with that name or number, or the only one whose name begins so."""
        number = int(wanted) if re.fullmatch(r" *[0-9]{1,18} *", wanted) else 0
        is_position = 1 <= number <= self.width
        captions = [] if number else [self._names_in(row) for row in self.layout.captions]
        for names in (self.header, *captions):
            for spelling in (str, _folded):
                found = [
                    at for at, name in enumerate(names) if spelling(name) == spelling(bare(wanted))
                ]
                if len(found) > 1 and not is_position:
                    numbers = " and ".join(str(at + 1) for at in found[:_LISTED])
                    raise InputError(f"{flag} {wanted!r} fits columns {numbers}; give its number")
                if len(found) == 1 and found[0] < self.width:
                    if is_position and found[0] != number - 1:
                        warn(f"{flag} {number} is taken as the name of column {found[0] + 1}")
                    return found[0]
        if is_position:
            return number - 1
        begun = [
            at for at, name in enumerate(self.header) if _folded(name).startswith(_folded(wanted))
        ]
        if begun and wanted.strip(" -0123456789"):
            if len(begun) == 1:
                return begun[0]
            names = [shown(self.header[at]) for at in begun]
            raise InputError(f"{flag} {wanted!r} could be {listed(names)}; give more of the name")
        raise InputError(f"{flag} {wanted!r} is no column of it; {self._choices(wanted)}")

    def _choices(self, wanted: str) -> str:
        names = {_folded(name): name for name in self.header if name}
        if not names or wanted.strip().lstrip("-").isdigit():
            lack = "" if names else "it has no header, and "
            return f"{lack}its columns are numbered from 1 to {self.width}"
        if close := get_close_matches(_folded(wanted), names, 1):
            return f"did you mean {shown(names[close[0]])}?"
        return "it has " + listed([shown(name) for name in names.values()])

    @cached_property
    def sample_rows(self) -> Indices:
        return self.layout.data[spread(len(self.layout.data))]

    def unit(self, column: int) -> str:
        return self.layout.units.get(column, "")

    def _cells(self, column: int, rows: Indices) -> list[bytes]:
        """As they were typed, but for the column's unit."""
        cells = self.grid.raw(self.grid.locate(rows, column))
        if unit := self.unit(column):
            return [quote(numbers.without_unit(plain(cell), unit).encode()) for cell in cells]
        return cells

    def texts(self, column: int, rows: Indices) -> list[str]:
        return self.grid.texts(self.grid.locate(rows, column))

    def _typed(self, cells: list[bytes]) -> list[str]:
        """The cells whose spelling is a person's: in a worksheet, only those stored as text."""
        return [plain(cell) for cell in cells if not self.grid.is_sheet or cell[:1] == b'"']

    @cached_property
    def file_mark(self) -> str | None:
        columns = (self._cells(at, self.sample_rows) for at in range(min(self.width, 32)))
        texts = self._typed([cell for column in columns for cell in column])
        # One decimal comma says more than any number of points, which dates and versions have too.
        with_commas = numbers.evident_mark(text for text in texts if "," in text)
        return self._given_mark or with_commas or numbers.evident_mark(texts)

    @cached_property
    def _has_no_marks(self) -> bool:
        text = self.grid.text
        return b"." not in text and (b'"' if self.grid.delimiter == b"," else b",") not in text

    def mark(self, column: int) -> str | None:
        """The column's decimal mark, or None if it has numbers that could be read either way."""
        return self._judge_mark(column)[0]

    def _judge_mark(self, column: int) -> tuple[str | None, int | None]:
        """The mark, and the row of a number such as 1,234 if there is reason to doubt it."""
        if column not in self._marks:
            self._marks[column] = self._weigh_marks(column)
        return self._marks[column]

    def _weigh_marks(self, column: int) -> tuple[str | None, int | None]:
        if self._given_mark:
            return self._given_mark, None
        grid = self.grid
        cells = self._cells(column, self.sample_rows)
        if self._has_no_marks or (self.file_mark == "." and b"," not in b"".join(cells)):
            return ".", None
        sample = self._typed(cells)
        if mark := numbers.evident_mark(sample):
            return mark, None
        if any(sample) and not any(map(numbers.is_number, sample)):
            return self.file_mark or ".", None
        doubtful, separator, has_whole = None, "", False
        for rows in in_blocks(self.layout.data):
            cells = self._cells(column, rows)
            joined = b"".join(cells)
            if b"," not in joined and b"." not in joined:
                continue
            texts = self._typed(cells)
            if mark := numbers.evident_mark(set(texts)):
                return mark, None
            has_whole = has_whole or any(text.lstrip("-").isdigit() for text in texts)
            if doubtful is None and (text := next(filter(numbers.reads_either_way, texts), "")):
                doubtful = int(rows[list(map(plain, cells)).index(text)])
                separator = "," if "," in text else "."
        if doubtful is None or self.file_mark == separator:
            return self.file_mark or ".", None
        if self.file_mark:
            return self.file_mark, doubtful if separator == "." else None
        if grid.delimiter == b";":
            # A writer that gives 963 no decimals would not pad 1.12 to 1.120.
            is_padded = any(re.fullmatch(r"-?\d+\.\d\d0", text) for text in sample)
            if is_padded and any(re.fullmatch(r"-?[1-9]\d\d", text) for text in sample):
                return ",", doubtful
            return separator, doubtful if has_whole else None
        if separator == ".":
            return ".", None
        return "." if grid.delimiter == b"," and not grid.is_sheet else None, doubtful

    def scan(self, column: int, rows: Indices) -> tuple[Array, Mask]:
        """The values in those rows, NaN where there is none, and which cells hold other text."""
        mark = self.mark(column) or "."
        values, is_text = np.empty(len(rows)), np.empty(len(rows), bool)
        for start in range(0, len(rows), BLOCK):
            block = slice(start, start + BLOCK)
            cells = self._cells(column, rows[block])
            values[block], is_text[block] = numbers.parse(
                cells, mark, self.missing, self.grid.is_sheet
            )
        return values, is_text

    def axis_values(self, column: int) -> Array:
        """Every data row's value, kept because choosing an axis and using it both need them."""
        if column not in self._axis_values:
            self._axis_values[column] = self.scan(column, self.layout.data)[0]
        return self._axis_values[column]

    def numbers(self, column: int, rows: Indices, markers: bool = True) -> Array:
        """The values in those rows, NaN where missing. Anything else is refused."""
        mark, doubtful = self._judge_mark(column)
        if doubtful is not None:
            place, text = self.cite(column, doubtful)
            if mark is None:
                raise InputError(
                    f"{place}: {shown(text)} could have decimals or thousands; "
                    "give --decimal , or --decimal ."
                )
            other = "," if mark == "." else "."
            warn(
                f"{place}: {shown(text)} is read as {numbers.with_point(text, mark)}; "
                f"if that is wrong, give --decimal {other}"
            )
        values, is_text = self.scan(column, rows)
        if is_text.any():
            raise InputError(self._why_no_number(column, int(rows[is_text.argmax()])))
        for marker in self.missing if markers else ():
            if digits := numbers.in_digits(marker):
                values[values == float(digits)] = np.nan
        if (is_infinite := np.isinf(values)).any():
            place, text = self.cite(column, int(rows[is_infinite.argmax()]))
            raise InputError(
                f"{place}: {shown(text)} is infinite; correct it, or declare it with --missing"
            )
        return values

    def cite(self, column: int, row: int) -> tuple[str, str]:
        """A cell's place and text."""
        within = f"cell {row - self.upright.start + 1}" if self.upright else self.mention(column)
        return f"{self.grid.place(row)}, {within}", self.texts(column, np.array([row]))[0]

    def _why_no_number(self, column: int, row: int) -> str:
        place, text = self.cite(column, row)
        if numbers.is_number(text):
            mark = "comma" if self.mark(column) == "," else "point"
            return (
                f"{place}: {shown(text)} is not a number with a decimal {mark}; "
                "correct it, or check --decimal"
            )
        if numbers.has_unit(text):
            return f"{place}: {shown(text)} is not a number; {numbers.WITHOUT_UNITS}"
        remedy = "correct it, or declare it with --missing"
        if row == self.layout.data[0] and self.layout.header is None:
            remedy += "; if the row names the columns, give --header"
        elif not re.search(rb"\d", self.grid.line(row)):
            remedy += "; if the table begins there, give --skip-rows"
        return f"{place}: {shown(text)} is not a number; {remedy}"


def spread(count: int) -> Indices:
    """A sample of that many positions: the first few, and others from end to end."""
    across = np.linspace(0, count - 1, _SAMPLE_ROWS * 3 // 4).astype(int)
    is_few = count <= _SAMPLE_ROWS
    return np.arange(count) if is_few else np.union1d(np.arange(_SAMPLE_ROWS // 4), across)


def shown(text: str) -> str:
    """A file's text, made short and harmless for a message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(items: list[str], at_most: int = _LISTED) -> str:
    more = f" and {len(items) - at_most} more" if len(items) > at_most else ""
    return ", ".join(items[:at_most]) + more


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
