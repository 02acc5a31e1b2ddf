"""Writing the tables that tvcli composes: segments, paths, signatures and the like."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.files.tables.cells.grid import BLOCK
from tvcli.files.tables.cells.numbers import rounded, spell
from tvcli.files.tables.write.targets import (
    check_sheet_size,
    delimiter_for,
    is_parquet,
    is_workbook,
    open_text,
    text_cell,
)
from tvcli.files.tables.write.workbook import Number, write_new_workbook

Column = Sequence[object] | NDArray[Any]


def write_columns(
    target: str, columns: Mapping[str, Column], header: bool = True, digits: int | None = None
) -> None:
    """Write columns of one length in the format that the target's suffix names.

    None and NaN become empty cells, numbers read back exactly, and text is never a formula.
    With `digits`, the columns that hold only floats are rounded to that many significant digits.
    """
    if digits is not None:
        columns = {name: _shortened(column, digits) for name, column in columns.items()}
    length = max(map(len, columns.values()), default=0)
    if is_workbook(target):
        check_sheet_size(target, length + header, len(columns))
        write_new_workbook(target, _sheet_rows(columns, header))
        return
    if is_parquet(target):
        from tvcli.files.tables.write.parquet import write_parquet_columns

        write_parquet_columns(target, columns)
        return
    delimiter = delimiter_for(target)
    step = max(1, BLOCK // max(len(columns), 1))
    with open_text(target) as stream:
        if header:
            stream.write(delimiter.join(text_cell(name, delimiter) for name in columns) + b"\n")
        for start in range(0, length, step):
            cells = [_cells(column[start : start + step], delimiter) for column in columns.values()]
            if len(cells) == 1:  # readers skip an empty line
                cells = [[cell or b'""' for cell in cells[0]]]
            stream.write(b"\n".join(map(delimiter.join, zip(*cells, strict=True))) + b"\n")


def _shortened(column: Column, digits: int) -> Column:
    is_array = isinstance(column, np.ndarray) and column.dtype.kind == "f"
    if len(column) and (is_array or all(isinstance(cell, float | None) for cell in column)):
        return rounded(np.array(column, float), digits)
    return column


def _cells(values: Column, delimiter: bytes) -> list[bytes]:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return spell(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return "\n".join(map(str, values.tolist())).encode().split(b"\n")
    texts = list(map(_spelled, values))
    escaped = {text: text_cell(text, delimiter) for text in set(texts) if type(text) is str}
    return [text.encode() if isinstance(text, Number) else escaped[text] for text in texts]


def _sheet_rows(columns: Mapping[str, Column], header: bool) -> Iterator[list[str]]:
    if header:
        yield list(columns)
    for row in zip(*columns.values(), strict=True):
        yield list(map(_spelled, row))


def _spelled(value: object) -> str:
    if isinstance(value, str):
        return str(value)
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | Integral):
        return Number(value)
    if isinstance(value, float | Real):
        number = float(value)
        if math.isinf(number):
            return repr(number)  # a sheet has no such number
        return "" if math.isnan(number) else Number(repr(number))
    return str(value)
