"""What `path` and `scales` both write: solutions and bands, and a short table."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from tvcli.api.path import Path
from tvcli.errors import UsageError
from tvcli.files import images
from tvcli.files.document import Part
from tvcli.files.options import WriteOptions
from tvcli.jobs.job import Job, ShortTable
from tvcli.jobs.outputs.tables import Table, check_tables, write_by_part
from tvcli.model.problem import Array

if TYPE_CHECKING:
    from tvcli.plots.subjects import Subject

Layers = dict[str, Array]

_STACK_SUFFIXES = (".tif", ".tiff", ".npy")
_LAYERED = ("solutions", "bands")
_ROWS_SHOWN = 16


def check_targets(job: Job, parts: Sequence[Part]) -> None:
    """Refuse, before any work, a file that cannot hold what it is to get."""
    is_signal = parts[0].values.ndim == 1
    check_tables(job.targets, "output", "merges", *(_LAYERED if is_signal else ()))
    for name, target in job.targets.named().items():
        if is_signal or name not in _LAYERED:
            continue
        if not target.lower().endswith(_STACK_SUFFIXES):
            raise UsageError(f"--{name} {target}: an image's pages need .tif or .npy")
        if len({part.values.shape for part in parts}) > 1:
            raise UsageError(f"--{name} needs the file's pages to be of one size")


def report_run(path: Path) -> dict[str, Any]:
    keys = "method", "gap", "residual", "status", "converged", "iterations", "seconds", "sampled"
    return {key: getattr(path, key) for key in (*keys, "edges")} | {"rows": len(path.lambdas)}


def solution_layers(name: str, points: Sequence[float], at: Callable[[float], Array]) -> Layers:
    return {f"{name}_{_spelled(point)}": at(point) for point in points}


def band_layers(cuts: Sequence[float], bands: Callable[[Sequence[float]], list[Array]]) -> Layers:
    cuts = sorted(set(cuts) - {0})
    edges = pairwise(["0", *map(_spelled, cuts), "inf"])
    return dict(zip((f"band_{low}_{high}" for low, high in edges), bands(cuts), strict=True))


def write_layers(target: str, layers: Mapping[Part, Layers]) -> None:
    """A signal's as columns after its times, and an image's as pages."""
    first = next(iter(layers))
    if first.values.ndim > 1:
        pages = [page for own in layers.values() for page in own.values()]
        if first.color and not target.lower().endswith(".npy"):
            pages = [np.moveaxis(page, -1, 0) for page in pages]
        stack = np.stack(pages) if len(pages) > 1 else pages[0]
        document = images.array_document(stack)
        document.write(target, [part.values for part in document.parts], WriteOptions())
        return
    tables = {
        part: ({} if part.time is None else {"time": part.time.labels[:]}) | own
        for part, own in layers.items()
    }
    write_by_part(target, tables)


def subject(job: Job, part: Part) -> "Subject":
    from tvcli.plots.subjects import Subject

    if part.time is not None:
        return Subject(job.title(part), part.values, None, part.time.positions, part.time.name)
    return Subject(job.title(part), part.values, part.color, part.rows)


def short_table(
    title: str, table: Table, shown: Sequence[int], marks: dict[int, str]
) -> ShortTable:
    """The marked rows and the `shown` ones, or all of a short table."""
    length = len(next(iter(table.values())))
    rows = range(length) if length <= _ROWS_SHOWN else sorted({*shown, *marks})
    cells = [
        [*("" if np.isnan(cell := column[row]) else short(cell) for column in table.values())]
        + [marks.get(row, "")] * bool(marks)
        for row in rows
    ]
    footnote = f"{len(rows)} of {length} rows; -o FILE or a pipe gives them all"
    return ShortTable(
        [*table, *[""] * bool(marks)], cells, title, 0, footnote * (len(rows) < length)
    )


def spread_rows(length: int) -> list[int]:
    """Row numbers from 0, ever farther apart."""
    return (np.geomspace(1, length, _ROWS_SHOWN).round().astype(int) - 1).tolist()


def short(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def _spelled(value: float) -> str:
    """As it reads back exactly."""
    return repr(float(value)).removesuffix(".0")
