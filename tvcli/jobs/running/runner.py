"""A whole run: plan the jobs, do those that are not up to date, and report."""

from contextlib import closing

from tvcli.errors import collect_warnings
from tvcli.files.scratch import remove_abandoned
from tvcli.jobs.job import WRONG_USAGE, Job
from tvcli.jobs.memory_needs import scratch_site
from tvcli.jobs.outputs.figures import check_figure_target
from tvcli.jobs.running.dispatch import outcomes
from tvcli.jobs.running.messages import Announcer, Screen
from tvcli.jobs.running.planning import Plan, make_plan
from tvcli.jobs.running.report import Report
from tvcli.jobs.running.updating import Update
from tvcli.jobs.settings import Batch


def run(batch: Batch, template: Job, screen: Screen) -> int:
    """The exit status. `template` is what every job is told; a fault of the whole run is raised."""
    plan = _planned(batch, template, screen)
    report = Report(plan)
    update = Update(plan, report, screen)
    if not batch.dry_run:
        plan.prepare()
        remove_abandoned(scratch_site(target) for _, target in plan.outputs())
    if batch.same_lambda and (update.skipped or not batch.dry_run):
        update.share_lambda()
    jobs, announcer = update.to_do, Announcer(plan, len(update.skipped), screen)
    if batch.dry_run:
        for job in jobs:
            screen.show_line(f"{job.name} -> {', '.join(plan.targets(job))}")
        announcer.sum_up({"to do": len(jobs)})
        return 0

    report.carry_over(update.skipped)
    if jobs:
        report.begin()
        with closing(outcomes(plan, jobs, screen)) as finished:
            for job, outcome in finished:
                update.record(job, outcome)
                report.add(job, outcome.reports)
                announcer.add(job, outcome)
    if plan.is_batch and announcer.exit_status == WRONG_USAGE:
        report.discard_journal()
    else:
        report.write()
    announcer.conclude()
    return announcer.exit_status


def _planned(batch: Batch, template: Job, screen: Screen) -> Plan:
    if template.targets.plot:
        check_figure_target(template.targets.plot)
    with collect_warnings() as warnings:
        try:
            return make_plan(batch, template)
        finally:
            for warning in warnings:
                screen.show_warning(warning)
