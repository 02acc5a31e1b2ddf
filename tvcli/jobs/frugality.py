"""Which parts `denoise` solves without a float64 copy."""

from typing import TYPE_CHECKING

from tvcli.files.document import Part
from tvcli.jobs.job import Job
from tvcli.methods.registry import AUTO

if TYPE_CHECKING:
    from tvcli.batch.frugal import Frugal

_LEAST_SAMPLES = 1 << 24  # below this the usual solve is quicker, and takes under a gigabyte


def frugal_problem(job: Job, part: Part) -> "Frugal | None":
    if part.values.size < _LEAST_SAMPLES or len(part.grid) == 1 or part.weights is not None:
        return None
    request, recipe, model = job.request, job.recipe, job.model
    if recipe.method not in (AUTO, "pdhg") or recipe.refit or recipe.history:
        return None
    if model.uncompiled or request.penalty != "tv" or request.steps:
        return None
    from tvcli.batch.frugal import Frugal
    from tvcli.batch.stored_problem import Model

    posing = Model(job.model_keywords(part), request.l1_implied_by)
    return Frugal.of(part.values, bool(part.color), posing)
