"""`denoise --plot`."""

from collections import defaultdict
from collections.abc import Mapping

from tvcli.files.document import Document, Part
from tvcli.files.images.image_document import ImageDocument
from tvcli.jobs.job import Job
from tvcli.jobs.outputs.figures import write_figure
from tvcli.jobs.outputs.summary import describe_strength
from tvcli.model.result import Result
from tvcli.plots.denoise import MOST_PANELS, Panel, before_and_after, end_to_end
from tvcli.tuning.tuner import Tuning


def write_before_and_after(
    target: str,
    job: Job,
    document: Document,
    results: Mapping[Part, Result],
    tunings: Mapping[Part, Tuning],
) -> None:
    columns = defaultdict(list)
    for part, result in results.items():
        before, after = part.values, result.values
        if isinstance(document, ImageDocument):
            before, after = document.upright(part, before), document.upright(part, after)
        panel = Panel(
            title=f"{job.title(part)}: {describe_strength(result.lam, result.sigma)}",
            before=before,
            after=after,
            color=part.color,
            noise=tunings[part].noise,
            is_flat=result.penalty == "tv",
            positions=part.rows if part.time is None else part.time.positions,
            axis_name="sample" if part.time is None else part.time.name,
        )
        columns[part.column].append((part.group, panel))
    panels = [panel for members in columns.values() for _, panel in members]
    if len(panels) > MOST_PANELS and job.reading.group_by and panels[0].before.ndim == 1:
        panels = [
            end_to_end(f"{job.name}, {column}", job.reading.group_by, dict(members))
            for column, members in columns.items()
        ]
    write_figure(target, before_and_after(panels))
