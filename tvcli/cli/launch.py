"""From a command's flags to typed settings, once, and from those to an exit status."""

import sys
from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

import click

from tvcli.cli import terminal
from tvcli.errors import TvcliError
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.jobs.job import Job, status_of
from tvcli.jobs.running.runner import run
from tvcli.jobs.settings import Batch, Command, Model, Points, Race, Targets
from tvcli.methods.recipe import Recipe
from tvcli.tuning.request import Request

Group = TypeVar("Group")


def launch(command: Command, flags: Mapping[str, Any]) -> NoReturn:
    try:
        job = job_from(command, flags)
        _warn_of_idle_flags(job)
        status = run(_gathered(Batch, flags), job, terminal)
    except TvcliError as error:
        terminal.show_error(str(error))
        status = status_of(error)
    raise click.exceptions.Exit(status)


def job_from(command: Command, flags: Mapping[str, Any]) -> Job:
    """Without its input."""
    targets = _gathered(Targets, flags)
    recipe = {**flags, "settings": dict(flags["settings"]), "history": bool(targets.history)}
    is_unnamed = not (targets.output or flags["out_dir"])
    return Job(
        command,
        targets=targets,
        reading=_gathered(ReadOptions, flags),
        writing=_gathered(WriteOptions, flags),
        model=_gathered(Model, flags),
        request=_gathered(Request, flags),
        recipe=_gathered(Recipe, recipe),
        points=_gathered(Points, flags),
        race=_gathered(Race, flags),
        strict=flags["strict"],
        memory=flags.get("memory"),
        cluster=flags["cluster"],
        to_terminal=is_unnamed and sys.stdout is not None and sys.stdout.isatty(),
    )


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
