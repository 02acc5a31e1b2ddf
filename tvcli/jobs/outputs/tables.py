"""The tables that tvcli composes, with the rows of one part after those of another."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tvcli.errors import UsageError
from tvcli.files.document import Part
from tvcli.files.images import IMAGE_SUFFIXES
from tvcli.files.images.formats import ZARR_SUFFIX
from tvcli.jobs.settings import Targets
from tvcli.model.result import Result

Table = Mapping[str, Any]


def check_tables(targets: Targets, *flags: str) -> None:
    """Refuse, before any work, a table that would be written under another format's name."""
    for flag in flags:
        target = targets.named().get(flag, "")
        if os.path.splitext(target)[1].lower() in (*IMAGE_SUFFIXES, ZARR_SUFFIX):
            raise UsageError(
                f"--{flag} {target}: this is a table, so name it .csv, .tsv or .xlsx; "
                "for a picture use --plot"
            )


def write_by_part(target: str, tables: Mapping[Part, Table]) -> None:
    """If there are several, each row is led by its `column` and `group`, or by its `part`."""
    labelled = []
    for part, table in tables.items():
        names = (
            {"column": part.column, "group": part.group} if part.column else {"part": part.label}
        )
        labels = {key: [name] * _length(table) for key, name in names.items() if name is not None}
        labelled.append({**labels, **table} if len(tables) > 1 else table)
    write_stacked(target, labelled)


def write_history(target: str, results: Mapping[Part, Iterable[Result]]) -> None:
    tables = {}
    for part, own in results.items():
        rows: list[Table] = [{"method": one.method, **row} for one in own for row in one.history]
        keys = {"method": None} | {key: None for row in rows for key in row}
        tables[part] = {key: [row.get(key) for row in rows] for key in keys}
    write_by_part(target, tables)


def write_stacked(target: str, tables: Sequence[Table], digits: int | None = None) -> None:
    from tvcli.files.tables import write_columns

    if len(tables) == 1:
        write_columns(target, tables[0], digits=digits)
        return
    columns: dict[str, list[object]] = {name: [] for table in tables for name in table}
    for table in tables:
        for name, column in columns.items():
            cells = table.get(name, [None] * _length(table))
            column += cells.tolist() if isinstance(cells, np.ndarray) else cells
    write_columns(target, columns, digits=digits)


def _length(table: Table) -> int:
    return len(next(iter(table.values())))
