"""From a file to the signals in it."""

from typing import TYPE_CHECKING

import numpy as np

from tvcli.errors import InputError, UsageError, warn
from tvcli.files.document import Document, Part, TimeAxis
from tvcli.files.markers import warn_of_markers
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.tables.cells.grid import Indices, split
from tvcli.files.tables.choose.columns import Columns
from tvcli.files.tables.choose.groups import (
    block_codes,
    group_codes,
    warn_of_groups,
    warn_of_settings,
)
from tvcli.files.tables.choose.time_axis import UNEVEN, Times
from tvcli.files.tables.read.decoding import Encoding, check_cell_count, read_text
from tvcli.files.tables.read.delimiter import find_delimiter
from tvcli.files.tables.read.table import Table, shown
from tvcli.files.tables.read.well_log import read_log
from tvcli.files.tables.read.workbook import Sheet, read_sheet
from tvcli.files.tables.write.targets import check_arrow_installed
from tvcli.files.tables.write.write_back import TableDocument
from tvcli.model.problem import Array

if TYPE_CHECKING:
    from tvcli.files.tables.read.parquet import Parquet

_PARQUET_START = b"PAR1\x15"  # with the first byte of a header, since a column may be named PAR1

Groups = dict[str | None, Indices | slice]
"""Each group's members, as positions among the rows that are read."""


def read_table(source: Source, options: ReadOptions) -> Document:
    """Read a text table, gzipped or not, a workbook, or a Parquet file."""
    table, original = _open(source, options)
    name = source.name
    flags = {"--weights": options.weights, "--time": options.time, "--group-by": options.group_by}
    if options.read_as == "image" and (given := [flag for flag in flags if flags[flag]]):
        raise UsageError(f"{given[0]} is for signals, and does not go with --as image")
    taken = {flag: table.find(name, flag) for flag, name in flags.items() if name is not None}
    selected = options.rows or slice(None)
    span = range(len(table.layout.data))[selected]
    if not span or span.step < 0:
        raise InputError(f"--rows selects none of its {len(table.layout.data):,} data rows")
    rows = table.layout.data[selected]
    key = taken.get("--group-by")
    codes, labels = block_codes(table) if key is None else group_codes(table, key)
    columns = Columns(table, taken, codes)
    chosen = columns.chosen()
    signals = {column: table.numbers(column, rows) for column in chosen}
    if options.read_as == "image":
        matrix = np.column_stack(list(signals.values()))
        if np.isnan(matrix).all():
            raise InputError("every value is missing")
        warn_of_markers(matrix.ravel(), "the matrix")
        whole = (slice(None), slice(None))
        return TableDocument(
            [Part(matrix, rows=span)], [whole], table, rows, chosen, original, name
        )

    groups: Groups = {None: slice(None)}
    if codes is not None:
        groups = _members(codes[selected], labels)
    weights = _weights(table, taken["--weights"], rows, signals) if "--weights" in taken else None
    time = taken["--time"] if "--time" in taken else columns.time(chosen)
    times = None if time is None else Times(table, time, rows, "--time" in taken)
    others = columns.others([*chosen, *(times.columns if times else ())])
    is_mixed = codes is None and warn_of_groups(table, rows, signals[chosen[0]], others, times)
    axes = {} if times is None else _axes(times, groups, is_mixed)
    warn_of_settings(table, signals[chosen[0]])
    parts: list[Part] = []
    slots = []
    for position, (column, values) in enumerate(signals.items()):
        warn_of_markers(values, table.mention(column))
        for group, members in groups.items():
            label = table.title(column) or f"column {column + 1}"
            if group is not None:
                label += f", {'block' if key is None else table.title(key) or 'group'} {group}"
            if np.isnan(values[members]).all():
                if len(signals) * len(groups) > 1:
                    warn(f"{shown(label)} has no values, so it is left as it is")
                continue
            part = Part(
                values[members],
                label=label,
                column=table.name(column),
                group=group,
                rows=span if isinstance(members, slice) else span.start + span.step * members,
                time=axes.get(group),
                weights=None if weights is None else weights[members],
                family=len(parts),
            )
            parts.append(part)
            slots.append((members, position))
    if not parts:
        raise InputError(f"every value of {table.mention(chosen[0])} is missing")
    return TableDocument(parts, slots, table, rows, chosen, original, name)


def _open(source: Source, options: ReadOptions) -> "tuple[Table, Sheet | Parquet | None]":
    if options.skip_rows is not None and options.skip_rows < 0:
        raise UsageError("--skip-rows cannot be negative")
    if options.stack is not None:
        warn("--stack applies to images and arrays, and was ignored for this table")
    if options.dataset is not None:
        warn("--dataset applies to HDF5 and FITS files and Zarr groups, and was ignored")
    if source.head.startswith(b"PK\x03\x04"):
        grid, sheet = read_sheet(source, options)
        return Table(grid, options, Encoding()), sheet
    if options.sheet is not None:
        warn("--sheet is for workbooks, and this is none")
    if source.head.startswith(_PARQUET_START):
        check_arrow_installed()
        from tvcli.files.tables.read.parquet import read_parquet

        grid, layout, parquet = read_parquet(source, options)
        return Table(grid, options, Encoding(), stated=layout), parquet
    text, encoding = read_text(source, options)
    log = read_log(text, options)
    grid = log.grid if log else split(text, find_delimiter(text, options))
    check_cell_count(len(grid.starts), options)
    return Table(grid, options, encoding, log), None


def _members(codes: Indices, labels: list[str]) -> Groups:
    order = np.argsort(codes, kind="stable")
    pieces = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return {labels[codes[piece[0]]]: piece for piece in pieces}


def _weights(table: Table, column: int, rows: Indices, signals: dict[int, Array]) -> Array:
    weights = table.numbers(column, rows)
    is_bad = weights < 0
    for values in signals.values():
        is_bad |= np.isnan(weights) & ~np.isnan(values)
    if is_bad.any():
        place, text = table.cite(column, int(rows[is_bad.argmax()]))
        fault = f"{text} is negative" if weights[is_bad.argmax()] < 0 else "is missing"
        raise InputError(f"{place}: the weight {fault}; --weights needs numbers from 0 up")
    return np.nan_to_num(weights)


def _axes(times: Times, groups: Groups, is_explained: bool) -> dict[str | None, TimeAxis]:
    table, column = times.table, times.column
    axes = {}
    flawed: dict[str, list[tuple[str | None, int]]] = {}
    for group, members in groups.items():
        axes[group], flaw = times.axis(members)
        if flaw is None or is_explained:
            continue
        if not (flaw[0] == UNEVEN and table.options.uses_times):
            flawed.setdefault(flaw[0], []).append((group, flaw[1]))
    for fault, ((group, row), *others) in flawed.items():
        where = "" if group is None else f" in group {shown(group)}"
        where += f" and {len(others)} more" if others else ""
        warn(
            f"the times in {table.mention(column)} are {fault}{where} "
            f"(first at {table.grid.place(row)}); rows are solved in order, as if evenly spaced"
        )
    if table.options.time is not None and not times.is_order_known:
        warn(f"the dates in {table.mention(column)} may be day or month first; plots take the day")
    return axes
