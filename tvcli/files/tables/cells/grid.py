"""A table's cells as spans of its text: compact, and exactly as they were typed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

ONE_COLUMN = b""
SPACES = b" "
WIDE_SPACES = b"  "
"""Two or more spaces part the cells, which may hold single ones."""
ABSENT = -1
"""The index of a cell that its row is too short to have."""
BLOCK = 1 << 16
"""How many cells are Python objects at one time."""

_COMMENT = (
    rb"(?:#(?!N/A|NA\b|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|%|//|track [^\r\n]*=|browser [a-z]+ )"
)
"""The last two are the headings of a genome browser's files."""
_IS_COMMENT = re.compile(rb"[ \t]*" + _COMMENT).match
_QUOTED = re.compile(rb' *"((?:[^"]|"")*+)" *')


@dataclass(frozen=True, eq=False)
class Grid:
    text: bytes
    """UTF-8."""
    delimiter: bytes
    starts: Indices
    ends: Indices
    """Each cell's span, with its quotes and padding."""
    first: Indices
    """Each row's first cell, and then the number of cells."""
    row_starts: Indices
    """Where each row begins in the text, and then the text's length."""
    sheet_row_starts: Indices | None = None
    """The same for the rows of a worksheet. There, text is quoted and numbers are not."""

    def __len__(self) -> int:
        return len(self.first) - 1

    @property
    def is_spaced(self) -> bool:
        return self.delimiter in (SPACES, WIDE_SPACES)

    @property
    def is_sheet(self) -> bool:
        return self.sheet_row_starts is not None

    @cached_property
    def counts(self) -> Indices:
        return np.diff(self.first)

    @cached_property
    def blank(self) -> Mask:
        """The rows that hold nothing but separators."""
        is_ink = ~_is_among(self.text, b' \t\r\n"' + self.delimiter)
        return ~np.logical_or.reduceat(is_ink, self.row_starts[:-1])

    @cached_property
    def comments(self) -> Mask:
        found = np.zeros(len(self), bool)
        rows = np.flatnonzero(self.counts)
        leads = np.frombuffer(self.text, np.uint8)[self.starts[self.first[rows]]]
        marks = b"#%/" + b" " * (b" #" in self.text)
        marks += b"tb" * bool(re.search(rb"(?m)^track .*=", self.text[:BLOCK]))
        rows = rows[np.isin(leads, list(marks))]
        found[rows] = [bool(_IS_COMMENT(self.text, at)) for at in self.row_starts[rows].tolist()]
        return found

    @cached_property
    def _has_zero_bytes(self) -> bool:
        return b"\0" in self.text

    def locate(self, rows: Indices, columns: int | Indices) -> Indices:
        return np.where(columns < self.counts[rows], self.first[rows] + columns, ABSENT)

    def raw(self, cells: Indices) -> list[bytes]:
        is_there = cells != ABSENT
        return self.slices(self.starts[cells] * is_there, self.ends[cells] * is_there)

    def slices(self, starts: Indices, ends: Indices) -> list[bytes]:
        text, lengths = self.text, ends - starts
        longest = int(lengths.max(initial=1))
        is_batch = len(starts) > 256 and longest <= 48 and starts.max() + longest <= len(text)
        if is_batch and not self._has_zero_bytes:
            # NumPy makes bytes of fixed-width strings, less their padding, faster than slicing can.
            padded = sliding_window_view(np.frombuffer(text, np.uint8), longest)[starts]
            padded *= np.arange(longest, dtype=np.uint8) < lengths.astype(np.uint8)[:, None]
            return padded.view(f"S{longest}").ravel().tolist()
        return [text[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def blocks(self, rows: Indices, column: int) -> Iterator[list[bytes]]:
        return (self.raw(self.locate(block, column)) for block in in_blocks(rows))

    def texts(self, cells: Indices) -> list[str]:
        typed = self.raw(cells)
        joined = b"\n".join(typed)
        if typed and joined.isascii() and b'"' not in joined and b"\0" not in joined:
            return list(map(str.strip, joined.decode().split("\n")))
        return list(map(plain, typed))

    def row(self, row: int, at_most: int | None = None) -> list[str]:
        cells = slice(self.first[row], self.first[row + 1])
        spans = (edges[cells][:at_most].tolist() for edges in (self.starts, self.ends))
        return [plain(self.text[start:end]) for start, end in zip(*spans, strict=True)]

    def line(self, row: int) -> bytes:
        return self.text[self.row_starts[row] : self.row_starts[row + 1]].rstrip(b"\r\n")

    def place(self, row: int) -> str:
        """Where a person finds the row, in an editor or a spreadsheet."""
        at = int(self.row_starts[row])
        if self.sheet_row_starts is not None:
            return f"row {np.searchsorted(self.sheet_row_starts, at, 'right')}"
        feeds, returns, both = (self.text.count(end, 0, at) for end in (b"\n", b"\r", b"\r\n"))
        return f"line {feeds + returns - both + 1}"

    def with_empty_cells(self, rows: Indices, before: Indices) -> "Grid":
        """The grid with an empty cell put in front of each cell of `before`, in its row."""
        at = np.where(before == self.first[rows], self.row_starts[rows], self.ends[before - 1])
        added = np.bincount(rows + 1, minlength=len(self.first)).cumsum()
        return replace(
            self,
            starts=np.insert(self.starts, before, at),
            ends=np.insert(self.ends, before, at),
            first=self.first + added,
        )

    def with_cells_joined(self, cells: Indices) -> "Grid":
        """The grid with each of those cells as a part of the one before it."""
        starts, ends = np.delete(self.starts, cells), np.delete(self.ends, cells - 1)
        first = self.first - cells.searchsorted(self.first).astype(self.first.dtype)
        return replace(self, starts=starts, ends=ends, first=first)

    def with_row_upright(self, row: int) -> "Grid":
        """The grid with each cell of one row as a row of its own."""
        later = np.arange(self.first[row] + 1, self.first[row + 1], dtype=self.first.dtype)
        return replace(
            self,
            first=np.insert(self.first, row + 1, later),
            row_starts=np.insert(self.row_starts, row + 1, self.starts[later]),
        )


def in_blocks(rows: Indices, width: int = 1) -> list[Indices]:
    """The rows, in runs of at most `BLOCK` cells."""
    step = max(1, BLOCK // width)
    return np.split(rows, range(step, len(rows), step))


def each_cell(rows: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The row and the column of every cell, for rows with that many."""
    return rows.repeat(counts), np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)


def is_quoted(cell: bytes) -> bool:
    return _QUOTED.fullmatch(cell) is not None


def unquote(cell: bytes) -> bytes:
    quoted = _QUOTED.fullmatch(cell) if b'"' in cell else None
    return quoted[1].replace(b'""', b'"') if quoted else cell


def quote(content: bytes) -> bytes:
    return b'"' + content.replace(b'"', b'""') + b'"'


def plain(cell: bytes) -> str:
    """What a cell says, without its quotes and padding."""
    return unquote(cell).decode(errors="replace").strip("\0\ufeff\u200b").strip()


def split(text: bytes, delimiter: bytes) -> Grid:
    """Find the rows and cells of a text that ends with a line end."""
    spaced = delimiter in (SPACES, WIDE_SPACES)
    separators = (b" \t" if spaced else delimiter) + b"\r\n"
    codes = np.frombuffer(text, np.uint8)
    parts = _is_among(text, separators)
    if delimiter == WIDE_SPACES:
        parts[1:-1] &= (codes[1:-1] != 32) | parts[:-2] | parts[2:]
    if b'"' in text:
        for start, end in _quoted_separators(text, separators):
            parts[start:end] = False
    if spaced:
        # "# time value" names two columns, not three.
        for lead in re.finditer(rb"[#%](?<![^\r\n].)[ \t]+(?=\S)", text):
            parts[lead.start() : lead.end()] = False
    index: Any = np.int32 if len(text) < 2**31 - 2 else np.int64
    if spaced:
        edges = np.flatnonzero(np.diff(parts, prepend=True)).astype(index)
        parts &= (codes == 10) | (codes == 13)
    stops = np.flatnonzero(parts).astype(index)
    del parts
    resumes = stops + 1
    if b"\r\n" in text:
        paired = (codes[stops] == 13) & (codes[np.minimum(resumes, len(text) - 1)] == 10)
        kept = ~np.roll(paired, 1)
        stops, resumes = stops[kept], (resumes + paired)[kept]
    resumes = np.insert(resumes, 0, 0)
    if spaced:
        starts, ends = edges[0::2], edges[1::2]
        return Grid(text, delimiter, starts, ends, starts.searchsorted(resumes), resumes)
    last_cells = np.flatnonzero((codes[stops] == 10) | (codes[stops] == 13)).astype(index)
    first = np.insert(last_cells + 1, 0, 0)
    return Grid(text, delimiter, resumes[:-1], stops, first, resumes[first])


def _is_among(text: bytes, members: bytes) -> Mask:
    table = bytes(code in members for code in range(256))
    return np.frombuffer(bytearray(text).translate(table), bool)


def _quoted_separators(text: bytes, separators: bytes) -> Iterator[tuple[int, int]]:
    """The quoted cells that hold a separator. Any other quote, as in 5" or a comment, is text."""
    among = re.escape(separators)
    cell = re.compile(rb'"(?<![^ %b]")(?:[^"%b]|"")*+[%b](?:[^"]|"")*+"(?= *[%b])' % ((among,) * 4))
    at = 0
    while found := cell.search(text, at):
        start, end = found.span()
        lead = start
        while lead and text[lead - 1] == 32 and 32 not in separators:
            lead -= 1
        is_cell = lead == 0 or text[lead - 1] in separators
        if is_cell and (b"\n" in found[0] or b"\r" in found[0]):
            feed = text.rfind(b"\n", at, start)
            line = max(feed, text.rfind(b"\r", max(feed, at), start)) + 1
            is_cell = (at > 0 and line == 0) or not _IS_COMMENT(text, line)
        if is_cell:
            yield start, end
        at = end if is_cell else start + 1
