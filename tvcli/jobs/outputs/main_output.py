"""Whether `denoise` writes its result, or only draws it."""

import math
from collections.abc import Iterable
from dataclasses import replace

from tvcli.errors import UsageError
from tvcli.files.document import Document
from tvcli.files.formats import changes_kind, check_target
from tvcli.files.options import WriteOptions
from tvcli.jobs.job import Job
from tvcli.model.result import Result


def with_plot_in_place(job: Job) -> Job:
    if not job.plot_is_output:
        return job
    return replace(job, targets=replace(job.targets, output=None, plot=job.targets.output))


def needs_output(document: Document) -> bool:
    """Only a table or a signal can go to standard output."""
    return changes_kind(document, None) and document.parts[0].values.ndim > 1


def is_only_drawn(job: Job, document: Document) -> bool:
    return not job.targets.output and (job.plot_is_output or needs_output(document))


def check_main_output(job: Job, document: Document) -> None:
    if not is_only_drawn(job, document):
        check_target(document, job.targets.output, job.writing)
    elif not job.targets.plot:
        raise UsageError(
            "an image needs somewhere to go: give -o FILE or --out-dir DIR, "
            "or only look at it with --plot FILE"
        )


def writing_for(job: Job, results: Iterable[Result]) -> WriteOptions:
    lambdas = tuple(result.lam for result in results if not math.isnan(result.lam))
    return replace(job.writing, lambdas=lambdas)
