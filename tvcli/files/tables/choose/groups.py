"""Whether a column is one signal, or several: groups, blocks, and settings above the samples."""

import re
import shlex
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import warn
from tvcli.files.markers import is_code
from tvcli.files.tables.cells.grid import Indices, plain
from tvcli.files.tables.choose.time_axis import Times, holds_moments
from tvcli.files.tables.read.table import Table, shown, spread
from tvcli.model.problem import Array

_LEADING_COLUMNS = 3
_SETTINGS_ROWS = 4
_TURNS = 50  # the first rows of a sample, which are adjacent
_WORD = re.compile(rb"[^\W\d]+")


def group_codes(table: Table, column: int) -> tuple[Indices, list[str]]:
    """Each data row's group, numbered in order of appearance, and the groups' names."""
    names: dict[str, int] = {}
    blocks = []
    for cells in table.grid.blocks(table.layout.data, column):
        code_of = {
            cell: names.setdefault(unicodedata.normalize("NFC", plain(cell)), len(names))
            for cell in dict.fromkeys(cells)
        }
        blocks.append(np.array([code_of[cell] for cell in cells], np.int32))
    spellings: dict[str, str] = {}
    for name in names:
        other = spellings.setdefault(
            unicodedata.normalize("NFKC", name).casefold().strip("."), name
        )
        if other != name:
            warn(f"{shown(other)} and {shown(name)} are spelled differently, so are two groups")
            break
    return np.concatenate(blocks), list(names)


def block_codes(table: Table) -> tuple[Indices | None, list[str]]:
    """The same for blocks, if there are several.

    One begins after other lines, if the axis starts again there, if they are a heading and the
    axis does not simply carry on, or if they are an empty line and a new heading like the first.
    """
    grid, data = table.grid, table.layout.data
    if data[-1] - data[0] < len(data):
        return None, []
    breaks = np.flatnonzero(np.diff(data) > 1)
    if 2 * len(breaks) >= len(data):
        return None, []
    steps = _steps_across(table, breaks)
    top = {grid.line(row) for row in range(data[0])}
    leads = {word for line in top for word in _WORD.findall(line)[:1]}
    begins = np.zeros(len(data), np.int32)
    for at, step in zip(breaks.tolist(), steps.tolist(), strict=True):
        between = [row for row in range(data[at] + 1, data[at + 1]) if not grid.blank[row]]
        titles = [grid.line(row) for row in between if row not in table.layout.repeats]
        is_set_apart = bool(titles) and grid.blank[data[at] + 1 : data[at + 1]].any()
        is_like_first = len(titles) == len(between) and any(
            leads.intersection(_WORD.findall(title)[:1]) for title in titles
        )
        is_new = not top.issuperset(titles) and is_like_first and is_set_apart
        has_jumped = (is_set_apart or is_like_first) and not 0.5 < step < 1.5
        begins[at + 1] = step < 0 or is_new or has_jumped
    codes = begins.cumsum()
    return (codes, [str(at + 1) for at in range(codes[-1] + 1)]) if codes[-1] else (None, [])


def _steps_across(table: Table, breaks: Indices) -> Array:
    """How many of its usual steps the axis takes at each break; NaN without an axis."""
    for column in range(min(table.width - 1, _LEADING_COLUMNS)):
        if holds_moments(table, column):
            positions = Times(table, column, table.layout.data, False).positions
        else:
            positions = table.axis_values(column)
        gaps = np.diff(_as_floats(positions))
        inner = np.delete(gaps, breaks)
        if np.all(inner > 0) or np.all(inner < 0):
            return np.asarray(gaps[breaks] / np.median(inner))
    return np.full(len(breaks), np.nan)


def _as_floats(positions: NDArray[Any]) -> Array:
    if positions.dtype.kind == "M":
        return np.asarray((positions - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return np.where(np.abs(positions) < 1e300, positions, np.nan)


def warn_of_groups(
    table: Table, rows: Indices, values: Array, others: list[int], times: Times | None
) -> bool:
    """Warn if one of the `others` columns seems to tell several signals apart.

    It does if the axis runs in order only within its groups, or if the values jump about only
    because its groups take turns.
    """
    seen = spread(len(rows))
    columns = {column: table.scan(column, rows[seen])[0] for column in others}
    for key, numbers in columns.items():
        names, codes = np.unique(table.texts(key, rows[seen]), return_inverse=True)
        is_label = np.all(np.isnan(numbers) | (numbers == numbers.round()))
        if not (is_label and 2 <= len(names) <= len(seen) / 2) or holds_moments(table, key):
            continue
        later = [own for at, own in columns.items() if at > key and np.isfinite(own).all()]
        axes = later[:1] if times is None else [times.positions[seen]]
        is_sorted = any(_is_sorted_within(_as_floats(axis), codes) for axis in axes)
        if is_sorted or _take_turns(_as_floats(values[seen[:_TURNS]]), codes[:_TURNS]):
            warn(
                f"{table.mention(key)} seems to tell several signals apart, yet all rows are "
                f"solved as one; to part them, give --group-by {shlex.quote(table.name(key))}"
            )
            return True
    return False


def _is_sorted_within(axis: Array, codes: Indices) -> bool:
    mixed, apart = np.diff(axis), gaps_within(axis, codes)
    if np.any(mixed < 0) and np.any(mixed > 0):
        return len(apart) > 1 and bool(np.all(apart >= 0) and np.mean(apart > 0) > 0.8)
    return bool(np.mean(mixed == 0) > 0.05 and np.all(apart != 0))


def _take_turns(values: Array, codes: Indices) -> bool:
    mixed, apart = np.abs(gaps_within(values, None)), np.abs(gaps_within(values, codes))
    is_alternating = np.mean(np.diff(codes) != 0) > 0.5 and len(apart) >= 0.75 * len(codes)
    return bool(is_alternating and np.median(mixed) > 5 * np.mean(apart))


def gaps_within(values: Array, codes: Indices | None) -> Array:
    """From each value to the next of its group."""
    with np.errstate(over="ignore", invalid="ignore"):
        if codes is None:
            return np.diff(values[~np.isnan(values)])
        order = np.argsort(codes, kind="stable")
        order = order[~np.isnan(values[order])]
        return np.diff(values[order])[np.diff(codes[order]) == 0]


def warn_of_settings(table: Table, values: Array) -> None:
    """Warn if a file without names begins with numbers such as a start time and a rate."""
    options = table.options
    if table.header or table.upright or options.skip_rows is not None or options.rows:
        return
    top, rest = values[:_SETTINGS_ROWS].tolist(), values[_SETTINGS_ROWS:]
    if len(rest) < _SETTINGS_ROWS or is_code(top[0]):
        return
    low, high = float(np.fmin.reduce(rest)), float(np.fmax.reduce(rest))
    if not high > low:
        return
    distances = [max(low - value, value - high) / (high - low) for value in top]
    count = max((at + 1 for at, distance in enumerate(distances) if distance > 5), default=0)
    if not any(distance > 30 for distance in distances):
        return
    if count == 1 and top[0] > 1e9 and top[1] > 0 and top[1].is_integer():
        count = 2  # a rate follows a Unix time, and may lie among the samples
    row = table.layout.data[count]
    warn(
        f"the first {'row is' if count == 1 else f'{count} rows are'} unlike the rest, and solved "
        f"with them; if the samples begin at {table.grid.place(row)}, give --skip-rows {row}"
    )
