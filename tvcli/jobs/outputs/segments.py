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
from tvcli.model.segments import segment_means, segment_starts


def check_has_segments(job: Job, part: Part) -> None:
    if part.values.ndim > 1:
        raise UsageError("--segments is for signals, and this is an image")
    implied_by = None if job.request.scale is None else "--scale"
    problem = pose(part.values, implied_by, **job.model_keywords(part)).problem
    method = registry.choose(job.recipe.method, problem.features)
    if method.max_iter is not None:
        raise UsageError(
            f"--segments needs exactly flat pieces, which {method.name} only approaches; "
            "leave out --method, --beta, --huber and --blur"
        )


def write_segments(target: str, results: Mapping[Part, Result]) -> None:
    tables = []
    for part, result in results.items():
        seen = np.flatnonzero(~np.isnan(result.values))
        data = part.values[seen].astype(np.float64)
        weights = np.where(np.isnan(data), 0.0, 1.0 if part.weights is None else part.weights[seen])
        starts = segment_starts(result.values[seen])
        # A gap belongs to the segment before it, so that the segments cover every row.
        first = np.append(0, seen[starts[1:]])
        last = np.append(first[1:], len(result.values)) - 1
        rows = np.arange(len(result.values)) if part.rows is None else np.asarray(part.rows)
        table: dict[str, Any] = {
            "column": [part.column or "1"] * len(starts),
            **({} if part.group is None else {"group": [part.group] * len(starts)}),
            "start": rows[first],
            "end": rows[last],
            "length": last - first + 1,
            "value": result.values[seen[starts]],
            "mean": segment_means(np.nan_to_num(data), weights, starts),
        }
        if part.time is not None:
            table["start_time"] = [part.time.labels[index] for index in first]
            table["end_time"] = [part.time.labels[index] for index in last]
        tables.append(table)
    write_stacked(target, tables)
