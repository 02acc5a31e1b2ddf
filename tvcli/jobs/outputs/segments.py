"""`denoise --segments`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tvcli.errors import UsageError
from tvcli.files.document import Part
from tvcli.jobs.job import Job
from tvcli.jobs.outputs.tables import write_stacked
from tvcli.methods import registry
from tvcli.model.posing import pose
from tvcli.model.result import Result
from tvcli.model.segments import segment_table, with_times


def check_has_segments(job: Job, part: Part) -> None:
    if part.values.ndim > 1:
        raise UsageError("--segments is for signals, and this is an image")
    problem = pose(part.values, job.request.l1_implied_by, **job.model_keywords(part)).problem
    if job.request.penalty != "tv" and not job.model.uncompiled:
        return
    method = registry.choose(job.recipe.method, problem.features)
    if method.max_iter is not None:
        raise UsageError(
            f"--segments needs exactly flat pieces, which {method.name} only approaches; "
            "leave out --method, --beta, --huber and --blur"
        )


def write_segments(target: str, results: Mapping[Part, Result], digits: int | None) -> None:
    tables = []
    for part, result in results.items():
        found = segment_table(
            part.values.astype(np.float64), part.weights, result.values, result._pieces
        )
        first, last = found["start"], found["end"]
        rows = np.arange(len(result.values)) if part.rows is None else np.asarray(part.rows)
        table: dict[str, Any] = {
            "column": [part.column or "1"] * len(first),
            **({} if part.group is None else {"group": [part.group] * len(first)}),
            **found,
            "start": rows[first],
            "end": rows[last],
        }
        if part.time is not None:
            labels = part.time.labels
            table = with_times(table, [labels[k] for k in first], [labels[k] for k in last])
        tables.append(table)
    write_stacked(target, tables, digits)
