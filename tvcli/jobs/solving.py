"""What the commands share in going through the parts of a file."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from tvcli.errors import warn
from tvcli.files.document import Part
from tvcli.jobs.job import Job
from tvcli.model.problem import Array
from tvcli.tuning.tuner import Tuning


def families_of(parts: Iterable[Part]) -> list[list[Part]]:
    families = defaultdict(list)
    for part in parts:
        families[part.family].append(part)
    return list(families.values())


def solvable_parts(parts: Sequence[Part]) -> list[Part]:
    """Beside others, an empty group or a transparent page is passed through."""

    def is_blank(part: Part) -> bool:
        if part.weights is not None and not part.weights.any():
            return True
        return part.values.dtype.kind == "f" and bool(np.isnan(part.values).all())

    solvable = []
    for part in parts:
        if not is_blank(part):
            solvable.append(part)
        elif len(parts) > 1:
            warn_of_blank(part)
    return solvable or list(parts)


def warn_of_blank(part: Part) -> None:
    warn(f"{part.label} has no values to work on, and is left as it is")


def series_key(part: Part, parts: Sequence[Part]) -> str | int:
    """Across files, the parts with one key share a λ: a column by name, a channel by number."""
    is_only_column = part.column == parts[0].column == parts[-1].column
    return part.family if part.column is None else 0 if is_only_column else part.column


def shared_tuning(job: Job, part: Part, parts: Sequence[Part]) -> Tuning | None:
    """The one that --same-lambda chose for this part, if any."""
    tuning = job.tunings.get(series_key(part, parts))
    if job.tunings and not tuning:
        warn(f"the inputs that --same-lambda sampled have no {part.label}, so it has its own λ")
    return tuning


def is_withheld(job: Job, converged: Iterable[bool]) -> bool:
    """An unconverged output would look up to date to `make` and to --update."""
    withheld = job.strict and not all(converged)
    if withheld:
        warn("under --strict, the unconverged result was not written")
    return bool(withheld)


def in_gamut(job: Job, part: Part, values: Array) -> Array:
    """Smoothing chrominance takes saturated pixels a little out of gamut; that is no news."""
    overshoot_matters = job.model.blur or job.recipe.refit or job.writing.dtype
    if part.color != "RGB" or part.values.dtype.kind != "u" or overshoot_matters:
        return values
    return np.clip(values, 0, np.iinfo(part.values.dtype).max, out=values)
