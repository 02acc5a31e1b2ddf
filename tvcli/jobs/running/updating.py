"""Which inputs `--update` may skip, and what a run records for the next one to tell."""

import zlib
from dataclasses import replace
from typing import TYPE_CHECKING

from tvcli.files.stamps import Stamp, read_stamp, version_of, write_stamp
from tvcli.files.target import is_stream
from tvcli.jobs.job import Job, Outcome
from tvcli.jobs.running.messages import Screen
from tvcli.jobs.running.planning import Plan
from tvcli.jobs.running.report import Report, fell_short

if TYPE_CHECKING:
    from tvcli.tuning.tuner import Tuning


class Update:
    """A plan's jobs, less those whose outputs this run would not improve on."""

    def __init__(self, plan: Plan, report: Report, screen: Screen) -> None:
        self._plan, self._report, self._screen = plan, report, screen
        self._tunings: dict[str | int, Tuning] = {}
        self._versions = {self._output(job): version_of(self._output(job)) for job in plan.jobs}
        self._skipped: dict[str, Stamp] = {}
        if plan.batch.update:
            fresh = list(filter(plan.is_up_to_date, plan.jobs))
            self._skipped = {self._output(job): read_stamp(self._output(job)) for job in fresh}
            self._redo(
                [job for job in fresh if not report.covers(job)], "--report lacks their lines"
            )
        if plan.template.strict:
            self._redo(list(filter(self._is_unconverged, self.skipped)), "they did not converge")

    @property
    def skipped(self) -> list[Job]:
        return [job for job in self._plan.jobs if self._output(job) in self._skipped]

    @property
    def to_do(self) -> list[Job]:
        jobs = (job for job in self._plan.jobs if self._output(job) not in self._skipped)
        return [replace(job, tunings=self._tunings) for job in jobs]

    def share_lambda(self) -> None:
        """An added or changed input moves the series' λ, and then no earlier output stands."""
        series = {stamp.series for stamp in self._skipped.values()}
        if not self.to_do and len(series) == 1 and None not in series:
            return
        from tvcli.jobs.running.same_lambda import shared_tunings

        self._tunings = shared_tunings(self._plan.jobs, self._screen)
        if self._tunings:
            others = [job for job in self.skipped if self._stamp(job).series != self._series]
            self._redo(others, "they were made with another λ than --same-lambda now chooses")

    def record(self, job: Job, outcome: Outcome) -> None:
        output = self._output(job)
        if not is_stream(output) and version_of(output) != self._versions[output]:
            write_stamp(output, Stamp(not fell_short(outcome.reports), self._series))

    @property
    def _series(self) -> str | None:
        return f"{zlib.crc32(repr(self._tunings).encode()):08x}" if self._tunings else None

    def _output(self, job: Job) -> str:
        return self._plan.main_output(job)

    def _stamp(self, job: Job) -> Stamp:
        return self._skipped[self._output(job)]

    def _is_unconverged(self, job: Job) -> bool:
        return not self._stamp(job).converged or fell_short(self._report.earlier_lines(job))

    def _redo(self, jobs: list[Job], reason: str) -> None:
        for job in jobs:
            del self._skipped[self._output(job)]
        if jobs and not self._plan.batch.quiet:
            self._screen.show_note(f"--update does {len(jobs)} of the outputs again, as {reason}")
