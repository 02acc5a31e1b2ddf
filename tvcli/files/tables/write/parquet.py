"""Writing Parquet: an input again with some columns changed, or a table that had no types."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tvcli.errors import warn
from tvcli.files.tables.cells.grid import Indices, in_blocks
from tvcli.files.tables.read.parquet import PER_SECOND, Parquet, pandas_notes
from tvcli.files.tables.read.table import Table
from tvcli.files.tables.write.edits import Edits
from tvcli.files.target import open_target
from tvcli.model.problem import Array

# Spark believes its own copy of the schema, and without it goes by the file's.
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4", "LZO": "SNAPPY", "UNKNOWN": "SNAPPY"}
_TEXT_TYPES = (pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.bool_())


def patch_parquet(target: str, original: Parquet, edits: Edits) -> None:
    old, rows = original.columns, range(original.columns.num_rows)
    rows = rows[edits.table.options.rows or slice(None)]
    table = old.slice(rows.start, len(rows)) if rows.step == 1 else old.take(np.asarray(rows))
    notes = pandas_notes(old.schema)
    for position, source in enumerate(edits.sources):
        field, values = old.field(source), _result(edits, position)
        column = _like(field.type, values)
        if edits.append:
            name = edits.new_names[position]
            if len(notes.get("column_indexes", ())) > 1:  # pandas reads such a name as a tuple
                name = re.sub(r"""(['"]\))(_tv\d*)$""", r"\2\1", name)
            table = table.append_column(name, column)
        else:
            if pa.types.is_floating(field.type):  # NaN and null each stay what they were
                column = pc.coalesce(column, table[source].cast(column.type))
            field = field.with_type(column.type)
            field = field.with_nullable(field.nullable or column.null_count > 0)
            table = table.set_column(source, field, column)
    metadata = dict(old.schema.metadata or {})
    if not table.schema.equals(old.schema):
        metadata.pop(_SPARK_SCHEMA, None)
    if notes:
        metadata[b"pandas"] = json.dumps(_renewed(notes, old.schema, table.schema, rows))
    _write(target, table.replace_schema_metadata(metadata), **_settings_of(original.footer))


def write_new_parquet(target: str, edits: Edits) -> None:
    """From text or a worksheet."""
    table, layout = edits.table, edits.table.layout
    results = {
        column: pa.array(_result(edits, position), from_pandas=True)
        for position, column in enumerate(edits.columns.tolist())
    }
    columns = [
        results.pop(column) if column in results else _typed(table, column, edits.rows)
        for column in range(table.width)
    ]
    names = list(map(table.name, range(table.width)))
    if edits.append:
        names += edits.new_names or [f"{table.name(source)}_tv" for source in edits.sources]
    names = [name if name not in names[:at] else f"{name}.{at}" for at, name in enumerate(names)]
    is_other = ~table.grid.blank
    is_other[layout.data] = False
    if (count := int(is_other.sum()) - (layout.header is not None) - len(layout.repeats)) > 0:
        lines = "the line" if count == 1 else f"the {count:,} lines"
        warn(f"Parquet has no place for {lines} around the table, such as titles and units")
    _write(target, pa.table([*columns, *results.values()], names=names))


def write_parquet_columns(target: str, columns: Mapping[str, Any]) -> None:
    _write(target, pa.table({name: _array_of(values) for name, values in columns.items()}))


def _result(edits: Edits, position: int) -> Array:
    """Where nothing is put, a mark such as -999 stays, unless the column is a new one."""
    values = edits.values[:, position].copy()
    if not edits.append and (gaps := np.isnan(values)).any():
        values[gaps] = edits.table.scan(edits.sources[position], edits.rows[gaps])[0]
    return values


def _like(kind: Any, values: Array) -> Any:
    """Integers would round the denoising away, so they become floats, as they do in CSV."""
    if pa.types.is_duration(kind):
        ticks = pa.array(np.rint(values * PER_SECOND[kind.unit]), from_pandas=True)
        return ticks.cast("int64").cast(kind)
    is_single = pa.types.is_float32(kind) or pa.types.is_float16(kind)
    return pa.array(values.astype(np.float32) if is_single else values, from_pandas=True)


def _renewed(notes: dict[str, Any], old: Any, new: Any, rows: range) -> dict[str, Any]:
    """pandas would turn the results back into the old type, and drop a range that is too long."""
    entries = {entry.get("field_name", entry["name"]): entry for entry in notes["columns"]}
    for at, field in enumerate(new):
        if at >= len(old):
            entries[field.name] = {"name": field.name, "field_name": field.name}
            for level in notes.get("column_indexes", ()):  # the new name is no number or date
                level.update(pandas_type="unicode", numpy_type="object", metadata=None)
        elif field.type == old.field(at).type or field.name not in entries:
            continue
        entry, kind = entries[field.name], np.dtype(field.type.to_pandas_dtype()).name
        is_masked = entry.get("numpy_type", "").startswith(("Int", "UInt"))
        entry.update(
            pandas_type=kind, numpy_type=kind.title() if is_masked else kind, metadata=None
        )
    for index in notes.get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            kept = range(index["start"], index["stop"], index["step"])
            kept = kept[rows.start : rows.stop : rows.step]
            index.update(start=kept.start, stop=kept.stop, step=kept.step)
    return {**notes, "columns": list(entries.values())}


def _settings_of(footer: Any) -> dict[str, Any]:
    groups = list(map(footer.row_group, range(footer.num_row_groups)))
    chunks = list(map(groups[0].column, range(footer.num_columns)))
    return {
        "compression": _CODECS.get(chunks[0].compression, chunks[0].compression),
        "row_group_size": max(group.num_rows for group in groups),
        "use_deprecated_int96_timestamps": any(one.physical_type == "INT96" for one in chunks),
    }


def _typed(table: Table, column: int, rows: Indices) -> Any:
    """The narrowest type that loses nothing: 007 and 5 °C stay text."""
    blocks = [table.texts(column, block) for block in in_blocks(rows)]
    text = pa.chunked_array(blocks, pa.string())
    values, is_text = table.scan(column, rows)
    known = pc.if_else(np.isnan(values) & ~is_text, None, text)

    def matches(pattern: str) -> Any:
        return pc.match_substring_regex(known, pattern)

    is_code = pc.any(matches(r"^[-+]?0\d+$")).as_py()
    if is_text.any():
        kinds: Sequence[Any] = _TEXT_TYPES
    elif is_code or table.unit(column) or table.mark(column) is None:
        kinds = ()
    elif pc.all(matches(r"^-?\d+$")).as_py():
        kinds = (pa.int64(), pa.uint64())
    else:
        return pa.array(values, from_pandas=True)
    for kind in kinds:
        with suppress(pa.ArrowInvalid):
            return known.cast(kind)
    return pc.if_else(pc.equal(text, ""), None, text)


def _array_of(values: Any) -> Any:
    try:
        return pa.array(values if isinstance(values, np.ndarray) else values[:], from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # text among numbers
        return pa.array([None if value is None else str(value) for value in values])


def _write(target: str, table: Any, **settings: Any) -> None:
    with open_target(target) as stream:
        pq.write_table(table, stream, **settings)
