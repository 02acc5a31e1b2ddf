"""What a target's name says about the table to write, and how text is kept harmless in it."""

import gzip
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import BinaryIO, cast

from tvcli.errors import OutputError, UsageError
from tvcli.files.folders import PARQUET_SUFFIXES
from tvcli.files.tables.cells.grid import SPACES, quote
from tvcli.files.tables.cells.numbers import is_number
from tvcli.files.tables.read.workbook import SHEET_ROWS
from tvcli.files.target import open_target

_SHEET_COLUMNS = 16_384
_NOT_WRITTEN = (
    *(".xls", ".xlsb", ".xlsm", ".ods", ".xlsx.gz", ".parquet.gz"),
    *(".feather", ".json", ".xml", ".h5", ".hdf5", ".nc", ".mat", ".npz", ".pkl"),
    *(".zip", ".bz2", ".xz", ".pdf", ".svg", ".html"),
)
_DELIMITERS = {
    **dict.fromkeys((".tsv", ".lvm", ".bedgraph", ".cnr"), b"\t"),
    **dict.fromkeys((".las", ".xy", ".xye", ".chi"), SPACES),
}
_FORMULA_LEAD = re.compile(r"[\t\r]|\s*[-+=@]")


def check_arrow_installed() -> None:
    if find_spec("pyarrow") is None:
        raise UsageError(
            'Parquet needs an extra; in a clone of tvcli, run: pip install ".[science]"'
        )


def is_parquet(target: str) -> bool:
    return target.lower().endswith(PARQUET_SUFFIXES)


def is_workbook(target: str) -> bool:
    """It also refuses a target that cannot be written."""
    if is_parquet(target):
        check_arrow_installed()
    for suffix in _NOT_WRITTEN:
        if target.lower().endswith(suffix):
            raise UsageError(
                f"cannot write {target}: tables are written as .csv, .tsv, .txt "
                f"(each also with .gz), .xlsx or .parquet, not as {suffix}"
            )
    return target.lower().endswith(".xlsx")


def suffix_of(name: str) -> str:
    return os.path.splitext(name.lower().removesuffix(".gz"))[1]


def delimiter_for(target: str) -> bytes:
    return _DELIMITERS.get(suffix_of(target), b",")


def check_sheet_size(target: str, rows: int, columns: int) -> None:
    if rows > SHEET_ROWS or columns > _SHEET_COLUMNS:
        raise OutputError(
            f"cannot write {target}: a sheet holds {SHEET_ROWS:,} rows of {_SHEET_COLUMNS:,} "
            f"cells, and this table has {rows:,} of {columns:,}; write a .csv"
        )


@contextmanager
def open_text(target: str) -> Iterator[BinaryIO]:
    with open_target(target) as stream:
        if target.lower().endswith(".gz"):
            # Without a name and a time in it, equal tables give equal files.
            with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield stream


def text_cell(text: str, delimiter: bytes) -> bytes:
    """A CSV cell that a spreadsheet will show as text and never run."""
    if _FORMULA_LEAD.match(text) and text.strip("-+ ") and not is_number(text.strip()):
        text = "'" + text
    cell = text.encode(errors="replace")
    # A spreadsheet may split at a semicolon or a tab, whatever the file's own delimiter.
    needs_quotes = re.search(rb'["\r\n;\t]|^[#%]', cell) or delimiter[:1] in cell
    return quote(cell) if needs_quotes else cell
