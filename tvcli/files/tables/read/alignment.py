"""Rows and headers whose cells do not line up with the columns."""

from dataclasses import replace

import numpy as np

from tvcli.errors import InputError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.tables.cells.dates import is_clock, is_day
from tvcli.files.tables.cells.grid import Grid, each_cell, is_quoted
from tvcli.files.tables.cells.numbers import Kind, is_number, kind_of
from tvcli.files.tables.read.delimiter import expects_several_columns
from tvcli.files.tables.read.layout import Layout

_ROWS_SEEN = 2000


def is_single_row_signal(grid: Grid, layout: Layout, options: ReadOptions) -> bool:
    if len(layout.data) > 1 or layout.header is not None or expects_several_columns(options):
        return False
    cells = grid.row(layout.data[0], 1000)
    kinds = [kind_of(cell) for cell in cells if cell]
    return len(kinds) - (kinds[0] in (Kind.TEXT, Kind.MOMENT)) > 1


def stand_upright(grid: Grid, row: int, missing: frozenset[str]) -> tuple[Grid, Layout, range]:
    """A one-row signal as one column, and the rows that its cells have become."""
    rows = range(row, row + int(grid.counts[row]))
    grid = grid.with_row_upright(row)
    start, stop = rows.start, rows.stop
    while not grid.row(stop - 1)[0]:
        stop -= 1
    while grid.is_sheet and not grid.row(start)[0]:
        start += 1
    has_label = kind_of(grid.row(start)[0], missing) in (Kind.TEXT, Kind.MOMENT)
    return grid, Layout(np.arange(start + has_label, stop), 1, start if has_label else None), rows


def line_up(grid: Grid, layout: Layout) -> tuple[Grid, Layout]:
    """Put each cell under its column, and refuse rows where that cannot be known."""
    if grid.is_sheet:
        return grid, layout
    if grid.is_spaced:
        grid, layout = _fill_holes(grid, layout)
    _check_long_rows(grid, layout)
    counts = grid.counts[layout.data]
    if layout.width > 1 and len(short := np.flatnonzero(counts < layout.width)):
        row = layout.data[short[0]]
        if any(map(is_number, grid.row(layout.data[counts.argmax()])[grid.counts[row] :])):
            warn(
                f"{grid.place(row)} has only {grid.counts[row]} of {layout.width} cells; "
                "the last are taken as missing"
            )
    return _place_header(grid, layout), layout


def _fill_holes(grid: Grid, layout: Layout) -> tuple[Grid, Layout]:
    """In aligned text an empty cell leaves no trace but the position of its neighbours."""
    counts = grid.counts[layout.data]
    width = int(counts.max())
    short = layout.data[(counts < width) & (counts > 0)]
    if not len(short):
        return grid, layout
    full = layout.data[counts == width][:_ROWS_SEEN]
    cells = grid.first[full, None] + np.arange(width)
    lefts = (grid.starts[cells] - grid.row_starts[full, None]).min(axis=0)
    rights = (grid.ends[cells] - grid.row_starts[full, None]).max(axis=0)
    if np.any(lefts[1:] <= rights[:-1]):
        return grid, layout
    rows, order = each_cell(short, grid.counts[short])
    cells = grid.first[rows] + order
    starts, ends = (edge[cells] - grid.row_starts[rows] for edge in (grid.starts, grid.ends))
    columns = np.searchsorted(rights, starts, "right").clip(max=width - 1)
    holes = np.where(order == 0, columns, np.diff(columns, prepend=0) - 1)
    is_aligned = (starts == lefts[columns]) | (ends == rights[columns])
    holes[np.isin(rows, rows[~is_aligned | (holes < 0)])] = 0
    if not holes.any():
        return grid, layout
    grid = grid.with_empty_cells(rows.repeat(holes), cells.repeat(holes))
    return grid, replace(layout, width=int(np.bincount(grid.counts[layout.data]).argmax()))


def _check_long_rows(grid: Grid, layout: Layout) -> None:
    """A number beyond the last column means that a stray delimiter has shifted the row."""
    counts = grid.counts[layout.data]
    width = layout.width
    if layout.header is not None:
        named = int(grid.counts[layout.header])
        width = named if named >= width or np.any(counts == named) else width
    for row in layout.data[counts > width]:
        if any(map(is_number, grid.row(row)[width:])):
            raise InputError(
                f"{grid.place(row)} has {grid.counts[row]} cells where the table has {width}; "
                "quote any cell that holds the delimiter, or check --delimiter and --decimal"
            )


def _place_header(grid: Grid, layout: Layout) -> Grid:
    header = layout.header
    if header is None:
        return grid
    top = layout.data[0]
    cells = grid.row(top)
    named = int(grid.counts[header])

    def warn_of_misfit(what: str, outcome: str = "they are matched from the left") -> None:
        misfit = f"the header has {named} {what} for {layout.width} columns"
        warn(f"{misfit}; {outcome}, and --column also takes a number")

    if grid.is_spaced and named > grid.counts[layout.data].max():
        warn_of_misfit("words")
    if not any(map(is_number, cells[named:])):
        return grid
    nameless = None
    if named == layout.width - 1 == len(cells) - 1:
        # R and pandas give the row labels no name; a date and its time may share one.
        is_indented = grid.is_spaced and grid.line(header)[:1] == b" " != grid.line(top)[:1]
        lead = grid.raw(grid.first[top] + np.arange(len(cells)))
        if is_indented or (is_quoted(lead[0]) and not all(map(is_quoted, lead))):
            nameless = 0
        elif named > 1 and is_day(cells[0]) and is_clock(cells[1]):
            nameless = 1
        elif kind_of(cells[0]) is Kind.TEXT and all(map(is_number, cells[1:])):
            nameless = 0
            warn_of_misfit("names", "the first column is taken for row labels")
    if nameless is None:
        warn_of_misfit("names")
        return grid
    return grid.with_empty_cells(np.array([header]), np.array([grid.first[header] + nameless]))
