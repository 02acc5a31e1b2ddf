"""Writing a table again as text: in the standard dialect, or in its own."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.files.tables.cells.grid import (
    ABSENT,
    SPACES,
    Indices,
    Mask,
    each_cell,
    in_blocks,
    is_quoted,
    plain,
    quote,
    unquote,
)
from tvcli.files.tables.cells.numbers import spell, with_point
from tvcli.files.tables.read.decoding import line_end_of
from tvcli.files.tables.read.delimiter import is_excel_hint
from tvcli.files.tables.read.well_log import fold
from tvcli.files.tables.write.edits import Edits
from tvcli.files.tables.write.targets import text_cell
from tvcli.files.tables.write.workbook import Number

Cells = NDArray[Any]
"""An array of bytes objects."""

_SURVIVES_AS_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14}|(?:0|[1-9]\d*)?\.\d+)(?:[eE][-+]?\d\d?)?")
_RESULT = re.compile(r"[-+.\de]+")  # and not one with a unit
_FORMULA_CELL = re.compile(rb"[,\t](?:[=@]|[-+][A-Za-z]+[(|])")


@dataclass(frozen=True)
class _Block:
    """Some rows of the output, with their cells end to end."""

    rows: Indices
    first: Indices
    sources: Indices
    """Each cell's index in the grid."""
    cells: Cells
    is_result: Mask


class Rewriter:
    def __init__(self, edits: Edits, delimiter: bytes | None, for_sheet: bool = False) -> None:
        """Without a delimiter, the table keeps its own format."""
        self.edits, self.table, self.grid = edits, edits.table, edits.table.grid
        table, grid, layout = self.table, self.grid, self.table.layout
        self.keeps_format = delimiter is None
        has_commas = table.file_mark == ","
        self.delimiter = delimiter or grid.delimiter or (b";" if has_commas else b",")
        self.line_end = line_end_of(grid.text) if self.keeps_format else b"\n"
        self.rows_out = np.flatnonzero(edits.kept)
        if not self.keeps_format and is_excel_hint(grid.line(0)[:16]):
            self.rows_out = self.rows_out[1:]
        # One row stays one row, unless a second column has to go beside it.
        self.joined = range(0) if edits.append else table.upright

        self.is_sample = np.zeros(len(grid), bool)
        self.is_sample[edits.rows] = True
        again = [row for row, original in layout.repeats.items() if original == layout.header]
        self.headers = [] if layout.header is None else [layout.header, *again]
        is_tabular = self.is_sample.copy()
        is_tabular[self.headers] = True
        self.counts = np.maximum(grid.counts, 1)
        if edits.append or not self.keeps_format:
            self.counts[is_tabular] = max(table.width, int(edits.columns.max()) + 1)
        self.is_whole_line = self._surrounding_text(for_sheet) & ~is_tabular
        self.is_whole_line[self.headers] = self.keeps_format and not (edits.append or table.upright)
        self.is_whole_line[list(edits.amendments)] = True
        self.counts[self.is_whole_line] = 1
        self.styles = [
            (table.mark(source) or "." if self.keeps_format else ".", table.unit(source))
            for source in edits.sources
        ]
        self.comma_columns = np.zeros(int(self.counts.max()), bool)
        if not self.keeps_format and (b"," in grid.text or has_commas):
            self.comma_columns[: table.width] = list(map(self._has_commas, range(table.width)))

    def _surrounding_text(self, for_sheet: bool) -> Mask:
        """The rows that are not cut into cells, which matters when the delimiter changes."""
        grid, layout = self.grid, self.table.layout
        is_text = np.full(len(grid), not self.keeps_format)
        if grid.is_sheet or for_sheet:
            is_text &= grid.comments | grid.is_spaced
        is_text &= ~grid.blank | grid.is_spaced
        # Above the names, a spaced title may have a word for each column by chance.
        top = (layout.header or 0) if grid.is_spaced else 0
        captions = [row for row in layout.captions if row >= top and layout.width > 1]
        is_text[[*captions, *layout.repeats, *layout.totals]] = False
        is_text[self.table.upright.start : self.table.upright.stop] = False
        return is_text

    def _has_commas(self, column: int) -> bool:
        """Whether it is respelled. Without a comma of its own, 1.200 may be a code or a version."""
        if self.table.mark(column) != ",":
            return False
        blocks = self.grid.blocks(self.table.layout.data, column)
        return column in self.edits.sources or any(b"," in b"".join(cells) for cells in blocks)

    def chunks(self) -> Iterator[bytes]:
        encoding = self.table.encoding
        is_recoded = self.keeps_format and encoding.name != "utf-8"
        encoder = codecs.getincrementalencoder(encoding.name)("replace")
        if self.keeps_format:
            yield encoding.mark
        for block in map(self._block, in_blocks(self.rows_out, self.table.width)):
            chunk = self._join(block)
            if self.delimiter == SPACES and self.table.log and self.table.log.is_wrapped:
                chunk = fold(chunk)
            yield encoder.encode(chunk.decode()) if is_recoded else chunk

    def rows(self) -> Iterator[list[str]]:
        """The same for a worksheet, where 007 and long identifiers have to be text."""
        row: list[str] = []
        for block in map(self._block, in_blocks(self.rows_out, self.table.width)):
            cells = [
                Number(plain(cell))
                if (_RESULT if is_result else _SURVIVES_AS_NUMBER).fullmatch(plain(cell))
                else unquote(cell).decode()
                for cell, is_result in zip(block.cells, block.is_result, strict=True)
            ]
            for at, continues in enumerate(self._continues(block.rows)):
                row += cells[block.first[at] : block.first[at + 1]]
                if not continues:
                    yield row
                    row = []

    def _continues(self, rows: Indices) -> Mask:
        """Which of these rows share their line with the next."""
        if not self.joined:
            return np.zeros(len(rows), bool)
        last = self.rows_out[self.rows_out.searchsorted(self.joined.stop) - 1]
        return (rows >= self.joined.start) & (rows < last)

    def _block(self, rows: Indices) -> _Block:
        edits, grid = self.edits, self.grid
        samples = np.flatnonzero(self.is_sample[rows])
        start = edits.rows.searchsorted(rows[0])
        values = edits.values[start : start + len(samples)]
        is_put = ~np.isnan(values)
        counts = self.counts[rows]
        counts[samples] = np.maximum(counts[samples], (is_put * (edits.columns + 1)).max(axis=1))
        first = np.append(0, counts.cumsum())
        cell_rows, columns = each_cell(rows, counts)
        sources = grid.locate(cell_rows, columns)
        places = first[samples, None] + edits.columns
        is_result = np.zeros(first[-1], bool)
        is_result[places[is_put]] = True

        cells = np.empty(first[-1], object)
        typed = grid.raw(sources[~is_result])
        cells[~is_result] = typed if self.keeps_format else self._requoted(typed)
        is_below_header = cell_rows >= self.table.layout.data[0]
        with_commas = np.flatnonzero(self.comma_columns[columns] & ~is_result & is_below_header)
        typed = grid.raw(sources[with_commas])
        cells[with_commas] = list(map(self._with_point, typed, cells[with_commas]))
        for mark, unit in dict.fromkeys(self.styles):
            chosen = (is_put & [style == (mark, unit) for style in self.styles]).T
            cells[places.T[chosen]] = self._spelled(values.T[chosen], mark, unit)
        for at in np.flatnonzero(self.is_whole_line[rows]).tolist():
            line = edits.amendments.get(rows[at]) or grid.line(rows[at])
            # Under the new delimiter, part of a title must not become a formula.
            is_recut = not self.keeps_format and self.delimiter != grid.delimiter
            is_unsafe = is_recut and _FORMULA_CELL.search(line)
            cells[first[at]], sources[first[at]] = quote(line) if is_unsafe else line, ABSENT
        for at in np.flatnonzero(np.isin(rows, self.headers)).tolist() if edits.new_names else ():
            names = [text_cell(name, self.delimiter) for name in edits.new_names]
            cells[first[at] + edits.columns] = names
        block = _Block(rows, first, sources, cells, is_result)
        self._mark_empty_cells(block)
        return block

    def _mark_empty_cells(self, block: _Block) -> None:
        """Spell out the empty cells that would vanish when the table is read again."""
        counts = np.diff(block.first)
        if self.delimiter.startswith(SPACES):
            is_cut = ~self.is_whole_line[block.rows] & ~self.grid.blank[block.rows]
            if self.keeps_format:
                is_cut &= self.is_sample[block.rows]
            is_empty = is_cut.repeat(counts) & (block.cells == b"")
            block.cells[is_empty] = (self.table.log and self.table.log.null) or b"NA"
            return
        is_end = np.isin(block.rows, self.edits.rows[[0, -1]]) & (counts == 1)
        for at in block.first[:-1][is_end]:
            block.cells[at] = block.cells[at] if block.cells[at].strip() else b'""'

    def _requoted(self, cells: list[bytes]) -> list[bytes]:
        joined = b"".join(cells)
        if b'"' not in joined and self.delimiter not in joined:
            return cells
        if self.grid.is_sheet:
            return [
                text_cell(unquote(cell).decode(), self.delimiter) if cell[:1] == b'"' else cell
                for cell in cells
            ]
        delimiter = self.delimiter
        return [
            (cell.strip(b" ") if is_quoted(cell) else quote(cell))
            if b'"' in cell or delimiter in cell
            else cell
            for cell in cells
        ]

    def _with_point(self, typed: bytes, otherwise: bytes) -> bytes:
        if (b"," not in typed and b"." not in typed) or (self.grid.is_sheet and typed[:1] != b'"'):
            return otherwise
        digits = with_point(plain(typed), ",")
        return otherwise if digits is None else digits.encode()

    def _spelled(self, values: NDArray[Any], mark: str, unit: str) -> list[bytes]:
        cells = spell(values, mark)
        if self.table.log:  # the standard has no exponents
            for at in [at for at, cell in enumerate(cells) if b"e" in cell]:
                cells[at] = (
                    np.format_float_positional(values[at], trim="0").replace(".", mark).encode()
                )
        if unit:
            cells = [cell + unit.encode() for cell in cells]
        return list(map(quote, cells)) if self.delimiter in (mark + unit).encode() else cells

    def _join(self, block: _Block) -> bytes:
        counts = np.diff(block.first)
        leads = np.full(len(block.cells), self.delimiter, object)
        leads[block.first[:-1]] = b""
        ends = np.full(len(block.rows), self.line_end, object)
        ends[self._continues(block.rows)] = self.delimiter
        if self.keeps_format and not self.table.upright:
            self._restore_spacing(block, leads, ends)
        pieces = np.empty(2 * len(leads) + len(ends), object)
        at = 2 * np.arange(len(leads)) + np.arange(len(ends)).repeat(counts)
        pieces[at], pieces[at + 1] = leads, block.cells
        pieces[2 * block.first[1:] + np.arange(len(ends))] = ends
        return b"".join(pieces.tolist())

    def _restore_spacing(self, block: _Block, leads: Cells, ends: Cells) -> None:
        grid, rows = self.grid, block.rows
        tails = np.where(
            grid.counts[rows], grid.ends[grid.first[rows + 1] - 1], grid.row_starts[rows]
        )
        ends[:] = grid.slices(tails, grid.row_starts[rows + 1])
        for at in np.flatnonzero(self.is_whole_line[rows]):
            ends[at] = ends[at].lstrip(b" \t")
        if not grid.is_spaced:
            return
        previous = grid.ends[np.maximum(block.sources - 1, 0)]
        previous[block.first[:-1]] = grid.row_starts[rows]
        starts = grid.starts[block.sources]
        is_typed = (block.sources != ABSENT) & (starts > previous)
        leads[is_typed] = grid.slices(previous[is_typed], starts[is_typed])
