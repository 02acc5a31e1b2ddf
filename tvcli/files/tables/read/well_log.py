"""Well logs in the Log ASCII Standard: ~C names the columns, ~W the null, and ~A has the rows."""

import re
import textwrap
from dataclasses import dataclass, replace

import numpy as np

from tvcli.errors import InputError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.tables.cells.grid import SPACES, Grid, Indices, split
from tvcli.files.tables.read.decoding import line_end_of
from tvcli.files.tables.read.delimiter import find_delimiter
from tvcli.files.tables.read.layout import Layout

_BEGINNING = re.compile(rb"(?:\s*+#[^\r\n]*+)*+\s*+~[A-Za-z]")
_DATA = re.compile(rb"(?<![^\r\n])[ \t]*~(?:A|Log_Data)[^\r\n]*", re.I)
_ITEM = re.compile(rb"\s*([^.:]*?)\s*\.([^\s:]*)\s*([^\s:]*)")
"""A line's mnemonic, its unit, and the first word of its value."""
_WRAPPED_WIDTH = 78  # the standard's 80 includes CR and LF
_LONG_LINE = re.compile(rb"(?<![^\r\n])(?= *-?\.?\d)[-+.\deE \t]{79,}(?=(\r\n?|\n))")


@dataclass(frozen=True, eq=False)
class WellLog:
    grid: Grid
    layout: Layout
    names: list[str]
    curves: dict[int, re.Match[bytes]]
    """The lines of ~C, by their rows."""
    settings: dict[bytes, tuple[int, re.Match[bytes]]]
    """The rows and lines of ~V and ~W, by their mnemonics."""
    null: bytes
    is_wrapped: bool

    def amendments(self, rows: Indices, added: dict[int, str]) -> dict[int, bytes]:
        """The header's lines that must change, if only `rows` are written or curves are added."""
        grid, lines = self.grid, {}
        for mnemonic, end in ((b"STRT", 0), (b"STOP", -1)):
            if mnemonic in self.settings and rows[end] != self.layout.data[end]:
                row, item = self.settings[mnemonic]
                depth = grid.row(rows[end])[0].encode()
                lines[row] = item.string[: item.start(3)] + depth + item.string[item.end(3) :]
        if added and self.curves:
            units = [item[2].decode() for item in self.curves.values()]
            new = [
                f" {name}.{units[at]} : {self.names[at]}, denoised" for at, name in added.items()
            ]
            last = max(self.curves)
            lines[last] = line_end_of(grid.text).join([grid.line(last), *map(str.encode, new)])
        for row in range(self.layout.data[0]) if added else ():
            if grid.line(row).decode().split()[1:] == self.names:
                lines[row] = b" ".join([grid.line(row), *map(str.encode, added.values())])
        return lines


def fold(text: bytes) -> bytes:
    """Break the lines of numbers that have grown too long for a wrapped log."""

    def folded(line: re.Match[bytes]) -> bytes:
        pieces = textwrap.wrap(line[0].decode(), _WRAPPED_WIDTH, break_long_words=False)
        return line[1].join(map(str.encode, pieces))

    return _LONG_LINE.sub(folded, text)


def read_log(text: bytes, options: ReadOptions) -> WellLog | None:
    """None if the text is no well log."""
    if not _BEGINNING.match(text) or not (title := _DATA.search(text)):
        return None
    head, body = text[: title.end()], text[title.end() :]
    curves, settings, section = {}, {}, b""
    for row, line in enumerate(lines := head.splitlines()):
        if line.lstrip().startswith(b"~"):
            section = line.lstrip()[1:].upper()
        elif not line.lstrip().startswith(b"#") and (item := _ITEM.match(line)):
            if re.match(rb"C(?!ORE)|LOG_DEF", section):
                curves[row] = item
            elif section.startswith((b"V", b"W")):
                settings[item[1].upper()] = row, item
    names = [item[1].decode() for item in curves.values()] or title[0].decode().split()[1:]
    if not names:
        return None
    values = {mnemonic: item[3] for mnemonic, (_, item) in settings.items()}
    is_wrapped = values.get(b"WRAP", b"").upper() == b"YES"

    delimiter = find_delimiter(body, replace(options, skip_rows=None))
    # A quote in the header, as in 8.5", opens no cell.
    grid = split(head.replace(b'"', b"'") + body, delimiter if delimiter.strip() else SPACES)
    grid = replace(grid, text=text)
    data: Indices = np.flatnonzero(~grid.blank & ~grid.comments)
    data = data[data >= len(lines)]
    if b"~" in body and (later := re.search(rb"[\r\n][ \t]*~", body)):
        stop = int(grid.row_starts.searchsorted(len(head) + later.end())) - 1
        warn(f"{grid.place(stop)} begins another section, which is left as it is")
        data = data[data < stop]
    if not len(data):
        raise InputError("its ~A section has no data rows")
    if is_wrapped:
        grid, data = _unwrapped(grid, data, len(names))
    for row in data[grid.counts[data] != len(names)][:1]:
        raise InputError(
            f"{grid.place(row)} has {grid.counts[row]} values where the header names "
            f"{len(names)} curves; correct the row, the ~C section or WRAP"
        )
    layout = Layout(data, len(names))
    return WellLog(grid, layout, names, curves, settings, values.get(b"NULL", b""), is_wrapped)


def _unwrapped(grid: Grid, lines: Indices, width: int) -> tuple[Grid, Indices]:
    """The grid with all the lines of a depth as one row, and those rows."""
    counts = grid.counts[lines]
    is_head = (counts.cumsum() - counts) % width == 0
    if counts[0] == 1:  # each depth is on a line of its own, which shows up a lost value at once
        is_head &= counts == 1
    within = np.arange(lines[0], lines[-1] + 1)
    joined = within[~np.isin(within, lines[is_head]) & ~grid.comments[within]]
    first, row_starts = np.delete(grid.first, joined), np.delete(grid.row_starts, joined)
    heads = lines[is_head] - joined.searchsorted(lines[is_head])
    return replace(grid, first=first, row_starts=row_starts), heads
