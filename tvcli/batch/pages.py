"""A part that fits in memory, of a file that does not: it is solved whole, by any method."""

from dataclasses import dataclass, replace

import numpy as np

from tvcli.api.denoise import solve_tuned
from tvcli.batch.stored_problem import Model, Samples
from tvcli.batch.tiling import Field
from tvcli.errors import collect_warnings
from tvcli.methods.recipe import Recipe
from tvcli.model.disk import whole
from tvcli.model.result import Result
from tvcli.tuning.tuner import Tuning


@dataclass(frozen=True, eq=False)
class PageTask:
    samples: Samples
    model: Model
    tuning: Tuning
    recipe: Recipe
    field: Field
    """Of one tile, for the solution."""


def solve_page(task: PageTask) -> tuple[Result | None, int, list[str]]:
    """The result without its values (None for a blank), the missing samples, and the warnings."""
    values, hidden = task.samples.read(whole(task.samples.grid))
    gaps = np.isnan(values)
    missing = int(np.count_nonzero(gaps))
    if (gaps if hidden is None else gaps | hidden).all():
        return None, missing, []
    weights = ~hidden if hidden is not None and hidden.any() else None
    with collect_warnings() as warnings:
        result = solve_tuned(task.model.posed(values, weights), task.tuning, task.recipe)
    task.field.write((0,) * len(task.samples.grid), result.values)
    return replace(result, values=np.empty(0)), missing, warnings
