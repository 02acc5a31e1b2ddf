"""A table that has been read, and the way back from results to a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tvcli.errors import OutputError, UsageError, warn
from tvcli.files.document import Part
from tvcli.files.folders import DIALECT_SUFFIXES
from tvcli.files.options import WriteOptions
from tvcli.files.tables.cells.grid import Indices
from tvcli.files.tables.cells.numbers import rounded
from tvcli.files.tables.read.table import Table
from tvcli.files.tables.read.workbook import Sheet
from tvcli.files.tables.write.edits import Edits
from tvcli.files.tables.write.targets import (
    check_sheet_size,
    delimiter_for,
    is_parquet,
    is_workbook,
    open_text,
    suffix_of,
)
from tvcli.files.tables.write.text import Rewriter
from tvcli.files.tables.write.workbook import patch_workbook, write_new_workbook
from tvcli.model.problem import Array

if TYPE_CHECKING:
    from tvcli.files.tables.read.parquet import Parquet


@dataclass(frozen=True, eq=False)
class TableDocument:
    parts: Sequence[Part]
    slots: Sequence[tuple[Indices | slice, int | slice]]
    """Each part's place among the rows that were read and the columns that were chosen."""
    table: Table
    rows: Indices
    columns: list[int]
    original: "Sheet | Parquet | None"
    """What an output of the same format is made from, unless that is text."""
    source_name: str

    def check_target(self, target: str, options: WriteOptions) -> None:
        table = self.table
        if options.append and table.options.read_as == "image":
            raise UsageError("--append is for signals, and does not go with --as image")
        if suffix_of(target) == ".las" and table.log is None:
            raise UsageError(
                f"cannot write {target}: only a well log has a LAS header; write a .csv"
            )
        if not is_workbook(target):
            return
        is_turned = bool(table.upright) and (options.append or table.options.rows is not None)
        if isinstance(self.original, Sheet) and is_turned:
            raise OutputError(
                f"cannot write {target}: --append and --rows need a signal that runs down its "
                "sheet; write a .csv"
            )
        width = table.width + options.append * len(self.columns)
        if table.upright and not options.append:
            check_sheet_size(target, 1, len(self.rows))
        else:
            check_sheet_size(
                target, len(table.grid) - len(table.layout.data) + len(self.rows), width
            )

    def write(self, target: str, results: Sequence[Array], options: WriteOptions) -> None:
        self.check_target(target, options)
        values = np.full((len(self.rows), len(self.columns)), np.nan)
        for slot, result in zip(self.slots, results, strict=True):
            values[slot] = _to_digits(np.asarray(result), options.digits)
        edits = Edits(self.table, self.rows, self.columns, values, options.append)
        if is_parquet(target):
            from tvcli.files.tables.write.parquet import patch_parquet, write_new_parquet

            if self.original is None or isinstance(self.original, Sheet):
                write_new_parquet(target, edits)
            else:
                patch_parquet(target, self.original, edits)
        elif not is_workbook(target):
            rewriter = Rewriter(edits, self._delimiter(target, options))
            with open_text(target) as stream:
                stream.writelines(rewriter.chunks())
        elif isinstance(self.original, Sheet):
            patch_workbook(target, self.original, edits)
        else:
            write_new_workbook(target, Rewriter(edits, b",", for_sheet=True).rows())

    def _delimiter(self, target: str, options: WriteOptions) -> bytes | None:
        """None if the table keeps its own format."""
        table, suffix, delimiter = self.table, suffix_of(target), delimiter_for(target)
        if self.original is not None:
            return delimiter
        is_same = suffix == suffix_of(self.source_name) or delimiter == table.grid.delimiter
        if options.keep_format or (suffix in DIALECT_SUFFIXES and is_same):
            return None
        own = {
            "delimiter": table.grid.delimiter not in (delimiter, b""),
            "decimal commas": any(table.mark(column) == "," for column in self.columns),
            "encoding": table.encoding.name != "utf-8",
        }
        if delimiter == b"," and (lost := ", ".join(filter(own.get, own))):
            warn(f"the output is standard CSV; --keep-format keeps the input's dialect ({lost})")
        return delimiter


def _to_digits(result: Array, digits: int | None) -> Array:
    if digits is None:
        return result
    shorter = rounded(result, digits)
    extent = float(np.fmax.reduce(result, None)) - float(np.fmin.reduce(result, None))
    if np.fmax.reduce(np.abs(shorter - result), None) > extent / 4 > 0:
        warn(f"--digits {digits} rounds away much of the signal's variation; give more digits")
    return shorter
