"""Which rows are data, and which are the titles, headers, units and footers around them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tvcli.errors import InputError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.tables.cells.grid import Grid, Indices
from tvcli.files.tables.cells.numbers import UNIT
from tvcli.files.tables.read.header import (
    above,
    are_names,
    find_header,
    inner_headings,
    may_be_names,
    with_whole_names,
)
from tvcli.files.tables.read.row_kinds import DECIMAL_IN_TEXT, HEADER_ROWS, ROWS_SEEN, Rows


@dataclass(frozen=True)
class Layout:
    data: Indices
    """The grid's rows that are samples."""
    width: int
    """How many cells a usual data row has."""
    header: int | None = None
    captions: tuple[int, ...] = ()
    """Other rows that label the columns, such as units."""
    repeats: Mapping[int, int] = field(default_factory=dict)
    """For each row among the data that repeats the header or a caption, that row."""
    totals: tuple[int, ...] = ()
    """Rows below the data that have numbers in its columns."""
    count: int | None = None
    """The row that says how many rows follow, as in a .chi file."""
    units: Mapping[int, str] = field(default_factory=dict)
    """What follows the number in each cell of a column, such as " °C"."""
    index: tuple[int, ...] = ()
    """The columns that the file itself says label the rows."""
    texts: tuple[int, ...] = ()
    """Those that it says are text, even if that is all digits."""


def find_layout(grid: Grid, options: ReadOptions, missing: frozenset[str]) -> tuple[Grid, Layout]:
    rows = Rows(grid, options, missing)
    start = rows.data_start()
    top_row, count = int(rows.filled[start]), None
    if _is_count(rows, start):
        count, start = top_row, start + 1
    for row in range(max(top_row - HEADER_ROWS, 0), top_row) if grid.is_spaced else ():
        rows.grid = grid = with_whole_names(grid, row, rows.width)
    if options.header and not above(rows, start):
        header: int | None = rows.filled[start]
        start += 1
    else:
        header = None if options.header is False else find_header(rows, start)
    if header is None and options.header is None:
        top, *below = map(rows.cells, rows.filled[start : start + ROWS_SEEN])
        place = grid.place(rows.filled[start])
        if are_names(top, below):
            header, start = rows.filled[start], start + 1
            warn(f"{place} is read as a header; if it is data, give --no-header")
        elif may_be_names(top, below):
            warn(f"{place} is read as data; if it names the columns, give --header")
    if options.header is False and options.skip_rows is not None:
        start = 0
    stop = rows.data_stop(start)
    if start >= stop:
        raise InputError("it has a header but no data rows")
    for row in (*rows.filled[max(start - 1, 0) : start], *rows.filled[stop : stop + 1]):
        if row not in (header, count) and rows.has_sample(row):
            warn(f"{grid.place(row)} holds a number but is no data row, so it is left as it is")
    data = rows.filled[start:stop]
    if options.rows is None and rows.may_end_in_a_total(data):
        warn(
            f"{grid.place(data[-1])} has no time or label, and is read as a sample; "
            f"if it is a total, give --rows 0:{len(data) - 1}"
        )
    headings = inner_headings(rows, data, header)
    labels = above(rows, start)
    if rows.is_one_column:
        span = np.arange(data[0], data[-1] + 1)
        data = span[~rows.comments[span]]
        if options.header is None and _may_be_a_sample(rows, labels):
            warn(f"{grid.place(rows.filled[start - 1])} is read as a heading, and not as a sample")
    originals = {tuple(rows.cells(row)): row for row in (*labels, header) if row is not None}
    repeats = {row: originals.get(tuple(rows.cells(row)), -1) for row in headings}
    return grid, Layout(
        np.setdiff1d(data, headings, True) if headings else data,
        rows.width,
        header,
        captions=tuple(row for row in labels if row != header),
        repeats={row: original for row, original in repeats.items() if original >= 0},
        totals=tuple(filter(rows.has_sample, rows.filled[stop:].tolist())),
        count=count,
        units=rows.units,
    )


def _is_count(rows: Rows, start: int) -> bool:
    """Whether the first row of numbers says how many rows follow."""
    if len(rows.used) < 2 or start + 1 >= len(rows.filled):
        return False
    top, below = (list(filter(None, rows.cells(row))) for row in rows.filled[start : start + 2])
    if not top or not all(map(str.isdigit, top)):
        return False
    is_lone, is_right = len(top) == 1, top[0] == str(rows.data_stop(start) - start - 1)
    is_like_chi = start == 3 and all("." in cell for cell in below)
    return is_lone + is_right + is_like_chi >= 2


def _may_be_a_sample(rows: Rows, labels: list[int]) -> bool:
    """Whether the text right above a lone column may be its first sample, mistyped."""
    texts = [(rows.cells(row)[rows.used[0] :] or [""])[0] for row in labels]
    if not texts or UNIT.fullmatch(texts[0]):
        return False
    follows_a_name = len(texts) > 1 and len(texts[1].split()) == 1
    return follows_a_name or DECIMAL_IN_TEXT.search(texts[0]) is not None
