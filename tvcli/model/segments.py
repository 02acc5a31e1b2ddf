"""The flat pieces of a denoised signal."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcli.model.problem import Array, Problem

_ROUNDING = 8 * np.finfo(np.float64).eps


class Pieces(NamedTuple):
    """Of a signal whose values alone do not show them."""

    starts: NDArray[np.intp]
    slopes: Array


def segment_starts(values: Array, moved: float = 0.0) -> NDArray[np.intp]:
    """Where each segment begins. Neighbours that differ only by rounding share one.

    A level near 0 has the rounding of the data that it came from, up to `moved` away.
    """
    jumps = np.abs(np.diff(values)) > _ROUNDING * (np.abs(values[1:]) + moved)
    return np.flatnonzero(np.concatenate([[True], jumps]))


def segment_means(data: Array, weights: Array | None, starts: NDArray[np.intp]) -> Array:
    """The data's weighted mean on each segment; NaN for one with no weight."""
    lengths = np.diff(starts, append=len(data))
    # Sums relative to each segment's first sample keep their digits.
    offsets = data - np.repeat(data[starts], lengths)
    if weights is None:
        return data[starts] + np.add.reduceat(offsets, starts) / lengths
    with np.errstate(invalid="ignore"):
        totals = np.add.reduceat(weights, starts)
        return data[starts] + np.add.reduceat(weights * offsets, starts) / totals


def refit_segments(problem: Problem, values: Array) -> Array:
    """The same segments, each at the data's mean, which undoes TV's loss of contrast."""
    starts = segment_starts(values, float(np.abs(values - problem.data).max()))
    means = segment_means(problem.data, problem.weights, starts)
    means = np.where(np.isnan(means), values[starts], means)
    return np.repeat(means, np.diff(starts, append=len(values)))


def segment_table(
    data: Array, weights: Array | None, values: Array, pieces: Pieces | None = None
) -> dict[str, NDArray[Any]]:
    """The columns of `--segments`, less its names and times. NaN marks a missing sample."""
    seen = np.flatnonzero(~np.isnan(values))
    # A gap belongs to the segment before it, so that the segments cover every row.
    starts = (
        segment_starts(values[seen]) if pieces is None else np.searchsorted(seen, pieces.starts)
    )
    first = np.append(0, seen[starts[1:]])
    last = np.append(first[1:], len(values)) - 1
    weights = np.where(np.isnan(data[seen]), 0.0, 1.0 if weights is None else weights[seen])
    known = np.nan_to_num(data[seen])
    means = segment_means(known, weights, starts)
    deviations = known - np.repeat(np.nan_to_num(means), np.diff(starts, append=len(seen)))
    return {
        "start": first,
        "end": last,
        "length": last - first + 1,
        "value": values[seen[starts]],
        "mean": means,
        **({} if pieces is None else {"slope": pieces.slopes}),
        "std": np.sqrt(np.maximum(segment_means(deviations**2, weights, starts), 0)),
    }


def with_times(table: dict[str, Any], start_times: Any, end_times: Any) -> dict[str, Any]:
    """They follow `mean`."""
    later: dict[str, Any] = {name: table.pop(name) for name in ("slope", "std") if name in table}
    return {**table, "start_time": start_times, "end_time": end_times, **later}
