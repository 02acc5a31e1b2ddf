"""From a command's flags to typed settings, once, and from those to an exit status."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

import click

from tvcli.cli import terminal
from tvcli.cli.flags.sections import given_words
from tvcli.errors import TvcliError, UsageError
from tvcli.files.folders import is_folder
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.jobs.job import Job, status_of
from tvcli.jobs.outputs.figures import check_figure_target, is_page
from tvcli.jobs.running.planning import PLACEHOLDER
from tvcli.jobs.running.runner import run
from tvcli.jobs.settings import Batch, Command, Model, Points, Race, Targets
from tvcli.methods.recipe import Recipe
from tvcli.tuning.request import Request

Group = TypeVar("Group")


def launch(command: Command, flags: Mapping[str, Any]) -> NoReturn:
    try:
        job, batch = job_from(command, flags), _gathered(Batch, flags)
        job = _ready_to_plot(job, batch)
        _warn_of_idle_flags(job)
        status = run(batch, job, terminal)
    except TvcliError as error:
        terminal.show_error(str(error))
        status = status_of(error)
    raise click.exceptions.Exit(status)


def job_from(command: Command, flags: Mapping[str, Any]) -> Job:
    """Without its input."""
    targets, request = _gathered(Targets, flags), _gathered(Request, flags)
    recipe = {**flags, "settings": dict(flags["settings"]), "history": bool(targets.history)}
    is_unnamed = not (targets.output or flags["out_dir"])
    return Job(
        command,
        targets=targets,
        reading=_gathered(ReadOptions, {**flags, "uses_times": request.penalty != "tv"}),
        writing=_gathered(WriteOptions, flags),
        model=_gathered(Model, flags),
        request=request,
        recipe=_gathered(Recipe, recipe),
        points=_gathered(Points, flags),
        race=_gathered(Race, flags),
        strict=flags["strict"],
        memory=flags.get("memory"),
        cluster=flags["cluster"],
        to_terminal=is_unnamed and sys.stdout is not None and sys.stdout.isatty(),
    )


def _ready_to_plot(job: Job, batch: Batch) -> Job:
    targets = job.targets
    if job.command != "denoise" and is_page(targets.plot):
        raise UsageError(
            f"--plot {targets.plot}: only `tvcli denoise` makes a preview page; "
            f"`tvcli {job.command}` draws .png, .svg, .pdf or .jpg"
        )
    if job.command != "denoise" or not targets.plot:
        return job
    check_figure_target(targets.plot)
    is_batch = len(batch.inputs) > 1 or is_folder(batch.inputs[0])
    is_alone = is_batch and PLACEHOLDER in targets.plot and not (targets.output or batch.out_dir)
    if is_alone:
        job = replace(job, targets=replace(targets, output=targets.plot, plot=None))
    words = given_words(click.get_current_context())
    return replace(job, given_inputs=batch.inputs, given_flags=words, plot_is_output=is_alone)


def _gathered(group: type[Group], flags: Mapping[str, Any]) -> Group:
    """A flag that this command lacks keeps its default."""
    return group(**{name: flags[name] for name in group.__annotations__ if name in flags})


def _warn_of_idle_flags(job: Job) -> None:
    request, targets = job.request, job.targets
    is_given = request.given_lambda is not None or not request.looks_at_noise
    if request.sigma is not None and is_given and job.command != "path":
        terminal.show_warning("--sigma serves to choose λ, so here it changes nothing")
    elif job.points.at and not (targets.solutions or targets.bands or targets.plot):
        terminal.show_warning("--at picks no rows; it is for --solutions, --bands and --plot")
