"""What the four functions make of pandas objects, and of arrays that look like something else."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tvcli.errors import InputError, is_in_a_job, warn
from tvcli.model.labelled import Labels
from tvcli.model.posing import ModelKeywords
from tvcli.model.result import Result


def labels_of(array: object) -> Labels:
    pandas = sys.modules.get("pandas")  # if it is not loaded, this is none of its objects
    if pandas and isinstance(array, pandas.Series):
        return Labels(array.index, array.name)
    if pandas and isinstance(array, pandas.DataFrame):
        return Labels(array.index, array.columns)
    return Labels()


def times_of(array: Any) -> Any:
    """A Series' index, if it holds numbers or dates."""
    index = labels_of(array).index
    if index is None or array.ndim != 1 or index.dtype.kind not in "iufmM":
        return None
    return (index.tz_convert(None) if getattr(index, "tz", None) else index).to_numpy()


def is_table(array: Any, model: ModelKeywords) -> bool:
    """A DataFrame whose columns are only numbered from 0 holds a matrix."""
    if labels_of(array).index is None or array.ndim == 1 or model.get("channel_axis") is not None:
        return False
    return list(array.columns) != list(range(array.shape[1]))


def warn_of_surprises(array: Any, model: ModelKeywords) -> None:
    if is_in_a_job() or model.get("channel_axis") is not None or model.get("spacing") is not None:
        return
    shape: tuple[int, ...] = getattr(array, "shape", ())
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 4:
        warn(
            f"an array of shape {shape} is solved as a volume; if it is a colour picture give "
            "channel_axis=-1, and if it is a volume, spacing=1"
        )
    elif is_table(array, model) and shape[1] > 1:
        warn("the DataFrame is solved as an image; pass one column, or .to_numpy() for an image")


def by_column(frame: Any, weights: Any, solve: Callable[[Any, Any], Result]) -> Result:
    """Each numeric column as a signal. What differs between them is summed, or is the worst."""
    numeric = frame.select_dtypes("number", exclude="timedelta")
    for name in numeric.columns[numeric.isna().all()] if numeric.notna().any(axis=None) else ():
        warn(f"column {name} has no values to work on, and is left out")
        numeric = numeric.drop(columns=name)
    if numeric.empty or not frame.columns.is_unique:
        raise InputError("a DataFrame needs some numeric columns, and names that differ")
    results = {}
    for k, name in enumerate(numeric):
        own = np.asarray(weights)[:, k] if np.shape(weights) == numeric.shape else weights
        try:
            results[name] = solve(numeric[name].astype(np.float64), own)
        except InputError as error:
            raise InputError(f"column {name}: {error}") from None
    each = list(results.values())
    worst = max(each, key=lambda one: (not one.converged, one.residual or one.gap or 0))
    errors = [one.rms_error for one in each if one.rms_error is not None]
    return replace(
        worst,
        values=np.column_stack([one.values for one in each]),
        lam=worst.lam if all(one.lam == worst.lam for one in each) else math.nan,
        sigma=worst.sigma if all(one.sigma == worst.sigma for one in each) else None,
        noise=worst.noise if len(each) == 1 else None,
        objective=sum(one.objective for one in each),
        rms_error=max(errors) if len(errors) == len(each) else None,
        seconds=sum(one.seconds for one in each),
        by_column=results,
        _frame=frame.copy(),
    )
