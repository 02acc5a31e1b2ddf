"""Reading a Parquet file into a grid, beside which its typed columns are kept for writing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tvcli.errors import InputError, TvcliError
from tvcli.files.images.guards import cause_of
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.tables.cells.grid import Grid
from tvcli.files.tables.read.decoding import check_cell_count, check_unpacked_size
from tvcli.files.tables.read.layout import Layout

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

_TEXT = pa.large_string()


@dataclass(frozen=True)
class Parquet:
    columns: Any
    """An Arrow table."""
    footer: Any


def read_parquet(source: Source, options: ReadOptions) -> tuple[Grid, Layout, Parquet]:
    with source.open() as stream, _damage_named():
        file = pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
        footer = file.metadata
        if not (footer.num_rows and footer.num_columns):
            raise InputError("it has no data rows")
        check_cell_count(footer.num_rows * footer.num_columns, options)
        groups = list(map(footer.row_group, range(footer.num_row_groups)))
        chunks = (group.column(at) for group in groups for at in range(group.num_columns))
        check_cell_count(sum(chunk.num_values for chunk in chunks), options)
        check_unpacked_size(sum(group.total_byte_size for group in groups), options)
        columns = file.read(use_threads=False)
        grid = _grid_of(_with_periods_named(columns))
    stored = pandas_notes(columns.schema).get("index_columns", ())
    index = tuple(at for at, name in enumerate(columns.column_names) if name in stored)
    texts = tuple(at for at, kind in enumerate(columns.schema.types) if not _is_plain(kind))
    layout = Layout(np.arange(1, len(grid)), columns.num_columns, 0, index=index, texts=texts)
    return grid, layout, Parquet(columns, footer)


def pandas_notes(schema: Any) -> dict[str, Any]:
    """What pandas needs to make its index and types again. Empty if it did not write the file."""
    with suppress(KeyError, TypeError, ValueError):
        return dict(json.loads(schema.metadata[b"pandas"]))
    return {}


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (TvcliError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file is cut short or damaged ({cause_of(error)})") from None


def _grid_of(table: Any) -> Grid:
    """As a worksheet's: text is quoted and numbers are not."""
    cells = [
        pa.chunked_array([_quoted(pa.array([name], _TEXT)), *map(_spelled, column.chunks)])
        .fill_null("")
        .combine_chunks()
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    lines = _joined(_joined(*cells, between="\t"), "\n")
    index: Any = np.int32 if lines.nbytes < 2**31 - 2 else np.int64
    lengths = np.column_stack([np.asarray(pc.binary_length(own)).astype(index) for own in cells])
    del cells
    ends = np.cumsum(lengths.ravel() + 1, dtype=index) - 1
    starts = ends - lengths.ravel()
    text = lines.buffers()[2][: int(ends[-1]) + 1].to_pybytes()
    first = np.arange(0, len(ends) + 1, table.num_columns, dtype=index)
    row_starts = np.append(starts[:: table.num_columns], index(len(text)))
    return Grid(text, b"\t", starts, ends, first, row_starts, sheet_row_starts=row_starts[1:])


def _spelled(values: Any) -> Any:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return _spelled(values.dictionary_decode())
    if pa.types.is_duration(kind):
        values = pc.divide(values.cast("int64").cast("float64", safe=False), PER_SECOND[kind.unit])
    elif pa.types.is_timestamp(kind):
        with suppress(pa.ArrowInvalid):
            values = values.cast(pa.timestamp("s", kind.tz))
    try:
        text = values.cast(_TEXT)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, records, bytes and the like
        text = pa.array([None if one is None else str(one) for one in values.to_pylist()], _TEXT)
    return text if _is_plain(kind) else _quoted(text)


def _is_plain(kind: Any) -> bool:
    return bool(pa.types.is_primitive(kind) or pa.types.is_decimal(kind))


def _with_periods_named(table: Any) -> Any:
    """pandas stores a month or a quarter as a count since 1970."""
    for entry in pandas_notes(table.schema).get("columns", ()):
        at = table.schema.get_field_index(entry.get("field_name") or "")
        if at >= 0 and str(entry.get("numpy_type")).startswith("period["):
            import pandas as pd

            counts = table[at].cast("int64").fill_null(np.iinfo(np.int64).min).to_numpy()
            periods = pd.arrays.PeriodArray(counts, dtype=entry["numpy_type"])
            names = pa.array(np.asarray(periods.astype(str)), _TEXT, mask=periods.isna())
            table = table.set_column(at, table.field(at).name, names)
    return table


def _quoted(text: Any) -> Any:
    return _joined('"', pc.replace_substring(text, '"', '""'), '"')


def _joined(*pieces: Any, between: str = "") -> Any:
    typed = (pa.scalar(one, _TEXT) if isinstance(one, str) else one for one in (*pieces, between))
    return pc.binary_join_element_wise(*typed)
