"""What changes when a table is written back, whatever the format."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvcli.files.tables.cells.grid import Indices, Mask
from tvcli.files.tables.read.table import Table
from tvcli.model.problem import Array


@dataclass(frozen=True, eq=False)
class Edits:
    table: Table
    rows: Indices
    sources: list[int]
    """The columns that were solved."""
    values: Array
    """A row for each of `rows` and a column for each source; NaN where nothing is put."""
    append: bool

    @cached_property
    def columns(self) -> Indices:
        """Where the values go."""
        if not self.append:
            return np.array(self.sources)
        # A sheet may have notes to the right of any row.
        grid = self.table.grid
        is_flat_sheet = grid.is_sheet and not self.table.upright
        start = int(grid.counts.max()) if is_flat_sheet else self.table.width
        return start + np.arange(len(self.sources))

    @cached_property
    def new_names(self) -> list[str]:
        if not self.append or not self.table.header:
            return []
        names, used = [], {name.casefold() for name in self.table.header}
        for source in self.sources:
            name = stem = f"{self.table.name(source)}_tv"
            copy = 1
            while name.casefold() in used:
                copy += 1
                name = f"{stem}{copy}"
            used.add(name.casefold())
            names.append(name)
        return names

    @cached_property
    def amendments(self) -> dict[int, bytes]:
        """The lines around the table that would otherwise no longer be true of it."""
        table, count = self.table, self.table.layout.count
        if table.log:
            added = dict(zip(self.sources, self.new_names, strict=False))
            return table.log.amendments(self.rows, added)
        if count is None or len(self.rows) == len(table.layout.data):
            return {}
        return {count: re.sub(rb"\d+", b"%d" % len(self.rows), table.grid.line(count))}

    @cached_property
    def kept(self) -> Mask:
        """The grid's rows that are written: all but the data rows outside `--rows`."""
        kept = np.ones(len(self.table.grid), bool)
        data = self.table.layout.data
        if len(self.rows) < len(data):
            kept[data[0] : self.rows[0]] = kept[self.rows[-1] + 1 : data[-1] + 1] = False
            kept[data] = False
            kept[self.rows] = True
        return kept
