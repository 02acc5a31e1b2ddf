"""The rows that name a table's columns, above it and again within it, in words or in numbers."""

import re
from itertools import islice, pairwise

import numpy as np

from tvcli.errors import warn
from tvcli.files.tables.cells.grid import Grid, Indices, is_quoted
from tvcli.files.tables.cells.numbers import UNIT, Kind, in_digits, kind_of
from tvcli.files.tables.read.delimiter import TITLE
from tvcli.files.tables.read.row_kinds import HEADER_ROWS, LONGEST_MARGIN, RULE, Rows
from tvcli.model.problem import Array

_CLOSES = re.compile(r"[^(\[]*[)\]]")


def bare(name: str) -> str:
    """Without single quotes and runs of spaces."""
    return re.sub(r"^'(.*)'$", r"\1", " ".join(name.split()))


def with_whole_names(grid: Grid, row: int, width: int) -> Grid:
    """Join a spaced row's words into one name a column, if brackets or wider gaps show how."""
    cells = np.arange(grid.first[row], grid.first[row + 1])
    if not 1 < width < len(cells) <= 8 * width:
        return grid
    pairs = list(pairwise(grid.texts(cells)))
    is_unit = [b[:1] in "([/" or a == "/" or _CLOSES.fullmatch(b) for a, b in pairs]
    for is_joined in (
        grid.starts[cells[1:]] - grid.ends[cells[:-1]] == 1,
        np.array(is_unit, bool),
        np.array([not a.endswith((")", "]")) for a, _ in pairs]),
    ):
        if len(cells) - is_joined.sum() == width:
            return grid.with_cells_joined(cells[1:][is_joined])
    return grid


def above(rows: Rows, start: int) -> list[int]:
    """The rows just above the data that could name its columns, the nearest first."""
    grid, found = rows.grid, list[int]()
    for row in reversed(rows.filled[max(start - HEADER_ROWS, 0) : start].tolist()):
        cells = rows.cells(row)
        if all(map(RULE.fullmatch, cells)):
            continue
        is_title = len(rows.used) > 1 and not any(cells[rows.used[0] + 1 :])
        if grid.is_spaced:
            is_title |= len(cells) > rows.width + 1
        if rows.width > 1 and (grid.is_spaced or not any(cells[1:])):
            is_title |= TITLE.fullmatch(" ".join(cells)) is not None
        if is_title and row == rows.filled[start - 1]:
            # R quotes its names and its row labels, and gives the labels no name.
            typed = grid.raw(grid.locate(row + np.array([0, 1, 1]), np.array([0, 0, 1])))
            is_r = rows.width == 2 and list(map(is_quoted, typed)) == [True, True, False]
            is_title = grid.is_sheet or not is_r
            # Under several rows of names, pandas gives the name of the index a row to itself.
            names = list(filter(None, rows.cells(row - 1)[1:])) if start > 2 else []
            is_padded = grid.is_sheet or grid.counts[row] == rows.width
            if is_padded and len(names) == rows.width - 1 > 1:
                continue
        if is_title and not (rows.options.header and not found):
            break
        found.append(row)
        if grid.blank[row - 1]:
            break
    return found


def find_header(rows: Rows, start: int) -> int | None:
    def merit(row: int) -> float:
        cells = list(map(bare, rows.cells(row)))
        names = {cell for cell in cells[: rows.width] if kind_of(cell) is Kind.TEXT}
        units = sum(UNIT.fullmatch(name) is not None for name in names)
        excess = sum(map(bool, cells[rows.width :]))
        return len(names) - excess - (units if 2 * units >= len(names) else 0)

    if candidates := above(rows, start):
        return max(candidates, key=merit)
    row = int(rows.filled[start]) - 1
    if row >= 0 and rows.is_open[row] and rows.comments[row]:
        names = [name.lstrip("#%/ ") for name in rows.cells(row)]
        is_wanted = rows.width > 1 or names[0] in rows.options.column
        is_words = not any(kind_of(name) is Kind.NUMBER or "=" in name for name in names)
        is_words = is_words and not names[0].endswith(":")
        if rows.grid.counts[row] == rows.width and is_wanted and is_words:
            return row
    return None


def inner_headings(rows: Rows, data: Indices, header: int | None) -> list[int]:
    """Runs of text among the data that follow an empty line, or begin as the file's heading did.

    Other text stays among the data, where it is refused if it is in a chosen column.
    """
    grid = rows.grid
    patterns = []
    if header is not None and rows.is_heading(header):
        patterns.append(re.escape(grid.line(header)))
    top = rows.filled[0]
    if top not in (header, data[0]) and (word := re.match(rb"[^\W\d]+\b", grid.line(top))):
        patterns.append(word[0] + rb"(?<=[\r\n]%b)\b" % word[0])
    seeds = []
    if not rows.is_one_column and data[-1] - data[0] >= len(data):
        seeds += data[1:][grid.blank[data[1:] - 1]][:LONGEST_MARGIN].tolist()
    for pattern in patterns:
        matches = re.compile(pattern).finditer(grid.text, int(grid.row_starts[data[0]]))
        places = np.array([found.start() for found in islice(matches, LONGEST_MARGIN)], int)
        seeds += (
            grid.row_starts.searchsorted(places.astype(grid.first.dtype), "right") - 1
        ).tolist()
    found: set[int] = set()
    for seed in data.searchsorted(seeds).tolist():
        for at, step in ((seed, 1), (seed - 1, -1)):
            while 0 < at < len(data) - 1 and at not in found and rows.is_heading(data[at]):
                found.add(at)
                at += step
            if seed not in found:
                break
    headings: list[int] = data[sorted(found)].tolist()
    if headings:
        names = None if header is None else rows.cells(header)
        repeat = next((row for row in headings if rows.cells(row) == names), None)
        what = "is a heading among the data" if repeat is None else "repeats the header"
        warn(f"{grid.place(repeat or headings[0])} {what}, and is passed over")
    return headings


def are_names(top: list[str], below: list[list[str]]) -> bool:
    """Whether the first row is like `,0,1,2`, `0,1,2`, `,450.5,520` or `country,2019,2020`."""
    if not below or not top or not any(below[0][:1]):
        return False
    if len(top) > 2 and _are_positions(top):
        return _has_only_fractions(below)
    corner, *names = top
    if not corner:
        is_labelled = all(any(row[:1]) for row in below)
        return _are_positions(names) or (is_labelled and _is_scale(names) and _is_apart(top, below))
    if len(names) < 2 or not all(re.fullmatch(r"(?:18|19|20)\d\d", name) for name in names):
        return False
    return kind_of(corner) is Kind.TEXT and bool(np.all(np.diff(_values(names)) == 1))


def may_be_names(top: list[str], below: list[list[str]]) -> bool:
    """Whether it could as well be a first sample: pandas' `0`, or `sample,450,520,600`."""
    if len(below) < 5 or not top:
        return False
    if _are_positions(top):
        return _has_only_fractions(below) and _is_apart(top, below)
    return kind_of(top[0]) is Kind.TEXT and _is_scale(top[1:]) and _is_apart(top, below)


def _are_positions(cells: list[str]) -> bool:
    return bool(cells) and cells == [str(at) for at in range(len(cells))]


def _has_only_fractions(rows: list[list[str]]) -> bool:
    """pandas writes every float with a point, so a bare 0 above them is none of them."""
    return all("." in cell for row in rows for cell in row if cell)


def _is_scale(cells: list[str]) -> bool:
    gaps = np.diff(_values(cells))
    return len(cells) > 2 and bool(np.all(gaps > 0) or np.all(gaps < 0))


def _is_apart(top: list[str], below: list[list[str]]) -> bool:
    """Whether most of its numbers lie outside the range of their columns."""
    rows = np.array([_values(row) for row in below if len(row) == len(top)])
    if not len(rows):
        return False
    first, low, high = _values(top), np.fmin.reduce(rows), np.fmax.reduce(rows)
    # The start of a ramp or a decay is outside too, but by no more than the next steps.
    step = np.fmax.reduce(np.abs(np.diff(rows[:5], axis=0)), initial=0) * 2
    is_outside = (first < low) | (first > high)
    return bool(
        2 * np.sum(is_outside & (np.abs(first - rows[0]) > step)) > np.isfinite(first).sum()
    )


def _values(cells: list[str]) -> Array:
    values = np.array([float(in_digits(cell) or "nan") for cell in cells])
    return np.where(np.abs(values) < 1e300, values, np.nan)
