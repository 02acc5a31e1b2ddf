"""Runs a command's work on each input, and turns the outcomes into messages and an exit status."""

from collections.abc import Sequence
from contextlib import closing
from typing import NoReturn

import click

from tvcli.cli import terminal
from tvcli.cli.flags import values
from tvcli.errors import TvcliError, collect_warnings
from tvcli.files.figures import check_figure_target
from tvcli.files.scratch import remove_abandoned
from tvcli.jobs.job import WRONG_USAGE, Flags, Work, status_of
from tvcli.jobs.memory_needs import scratch_site
from tvcli.jobs.running.dispatch import Split, outcomes
from tvcli.jobs.running.messages import Tally
from tvcli.jobs.running.planning import Plan, make_plan
from tvcli.jobs.running.report import Report
from tvcli.jobs.running.updating import Update


def run(
    work: Work,
    flags: Flags,
    *,
    writes: Sequence[str] = (),
    reads: Sequence[str] = (),
    suffix: str | None = None,
    split: Split | None = None,
) -> NoReturn:
    """Do a command.

    Args:
        work: A module-level function, so that another process can run it.
        writes: The command's own flags that name output files, besides `output` and `plot`.
        reads: Its own flags that name input files, which are never overwritten.
        suffix: For outputs that the runner names; by default the input's.
        split: Tried before `work`, for an input that may be too large to do whole.
    """
    _warn_of_idle_flags(flags)
    try:
        if flags["plot"]:
            check_figure_target(flags["plot"])
        status = _carry_out(_planned(flags, writes, reads, suffix), work, split)
    except TvcliError as error:
        terminal.show_error(str(error))
        status = status_of(error)
    raise click.exceptions.Exit(status)


def _warn_of_idle_flags(flags: Flags) -> None:
    if "lam" in flags and flags["sigma"] is not None:
        if flags["lam"] != "auto" or flags["scale"] is not None or flags["n_segments"]:
            terminal.show_warning("--sigma serves to choose λ, so here it changes nothing")
    elif flags.get("at") and not any(flags[name] for name in ("solutions", "bands", "plot")):
        terminal.show_warning("--at picks no rows; it is for --solutions, --bands and --plot")


def _planned(flags: Flags, writes: Sequence[str], reads: Sequence[str], suffix: str | None) -> Plan:
    with collect_warnings() as warnings:
        try:
            return make_plan(flags, writes, reads, suffix)
        finally:
            for warning in warnings:
                terminal.show_warning(warning)


def _carry_out(plan: Plan, work: Work, split: Split | None) -> int:
    flags, report = plan.flags, Report(plan)
    update = Update(plan, report)
    if not flags["dry_run"]:
        plan.prepare()
        remove_abandoned(scratch_site(target) for _, target in plan.outputs())
    if flags.get("same_lambda") and (update.skipped or not flags["dry_run"]):
        update.share_lambda()
    jobs, tally = update.to_do, Tally(plan, up_to_date=len(update.skipped))
    if flags["dry_run"]:
        for job in jobs:
            click.echo(terminal.as_text(f"{job.name} -> {', '.join(plan.targets(job))}"))
        tally.sum_up({"to do": len(jobs)})
        return 0

    report.carry_over(update.skipped)
    if jobs:
        report.begin()
        with closing(outcomes(plan, jobs, work, split, _path_flags())) as finished:
            for job, outcome in finished:
                update.record(job, outcome)
                report.add(job, outcome.reports)
                tally.add(job, outcome)
    if plan.is_batch and tally.exit_status == WRONG_USAGE:
        report.discard_journal()
    else:
        report.write()
    tally.conclude()
    return tally.exit_status


def _path_flags() -> list[str]:
    parameters = click.get_current_context().command.params
    options = [each for each in parameters if isinstance(each, click.Option)]
    return [str(option.name) for option in options if option.type is values.FILE]
