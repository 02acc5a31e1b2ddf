"""A column as a time axis: its positions, and whether they are evenly spaced."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import InputError
from tvcli.files.document import TimeAxis
from tvcli.files.tables.cells.dates import Moments, is_clock, is_day, is_moment, parse_moments
from tvcli.files.tables.cells.grid import Indices, in_blocks
from tvcli.files.tables.cells.numbers import Kind, kind_of, with_point
from tvcli.files.tables.choose.time_step import spacing_of
from tvcli.files.tables.read.table import Table, shown


@dataclass(frozen=True, eq=False)
class Labels(Sequence[str]):
    """Cells' text, with decimal points, read only when asked for."""

    table: Table
    columns: tuple[int, ...]
    rows: Indices

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        rows = np.atleast_1d(self.rows[index])
        texts, *others = (self.table.texts(column, rows) for column in self.columns)
        if others:
            texts = [" ".join(cells).strip() for cells in zip(texts, *others, strict=True)]
        elif "," in "".join(texts) and (mark := self.table.mark(self.columns[0])):
            texts = [with_point(text, mark) or text for text in texts]
        return texts if isinstance(index, slice) else texts[0]


UNEVEN = "unevenly spaced"


class Times:
    """The times of some rows, from which each group takes its axis."""

    def __init__(self, table: Table, column: int, rows: Indices, is_named: bool) -> None:
        self.table, self.column, self.rows = table, column, rows
        self.columns = _with_its_clock(table, column)
        self.is_order_known = True
        self.positions: NDArray[Any]
        if holds_moments(table, column):
            self.positions = self._moments()
            for row in rows[np.isnat(self.positions)] if is_named else ():
                place, text = table.cite(column, row)
                if kind_of(text, table.missing) is not Kind.MISSING:
                    raise InputError(f"{place}: {shown(text)} is not a time; correct it")
        elif is_named:
            self.positions = table.numbers(column, rows, markers=False)
        else:
            self.positions = table.axis_values(column)[table.options.rows or slice(None)]

    def _moments(self) -> Moments:
        labels = Labels(self.table, self.columns, self.rows)

        def read(day_first: bool) -> Moments:
            blocks = (replace(labels, rows=rows)[:] for rows in in_blocks(self.rows))
            return np.concatenate([parse_moments(texts, day_first) for texts in blocks])

        def flaws(moments: Moments) -> tuple[int, int, bool]:
            backward = int(np.sum(moments[1:] < moments[:-1]))
            forward = int(np.sum(moments[1:] > moments[:-1]))
            is_uneven = spacing_of(moments)[2] is not None
            return int(np.isnat(moments).sum()), min(backward, forward), is_uneven

        day_first = read(True)
        if not any(re.match(r"\d\d?[-/]\d\d?[-/]", text) for text in labels[:100]):
            return day_first
        month_first = read(False)
        if flaws(day_first) == flaws(month_first):
            self.is_order_known = spacing_of(day_first) == spacing_of(month_first)
        return min(day_first, month_first, key=flaws)

    def axis(self, members: Indices | slice) -> tuple[TimeAxis, tuple[str, int] | None]:
        """The axis of those rows, and what is wrong with it from which row on."""
        positions, rows = self.positions[members], self.rows[members]
        name = self.table.title(self.column)
        step, unit, odd = spacing_of(positions, name)
        if not self.is_order_known:
            step = None
        labels = Labels(self.table, self.columns, rows)
        unit = unit if step else ""
        axis = TimeAxis(name or unit or "time", labels, positions, step, unit)
        if odd is None:
            return axis, None
        rises, falls = positions[1:] > positions[:-1], positions[1:] < positions[:-1]
        if rises.any() and falls.any():
            against = falls if rises.sum() >= falls.sum() else rises
            return axis, ("not sorted", int(rows[against.argmax() + 1]))
        return axis, (UNEVEN, int(rows[odd]))


def holds_moments(table: Table, column: int) -> bool:
    texts = [text for text in table.texts(column, table.sample_rows) if text]
    return 2 * sum(map(is_moment, texts)) > len(texts)


def _with_its_clock(table: Table, column: int) -> tuple[int, ...]:
    """A column of days and the column of clock times after it are one axis."""
    top = table.layout.data[:1]
    for day in (column, column - 1):
        if day >= 0 and is_day(table.texts(day, top)[0]) and is_clock(table.texts(day + 1, top)[0]):
            return day, day + 1
    return (column,)
