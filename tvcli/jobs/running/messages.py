"""What a run says as its inputs finish, and its exit status."""

from collections import Counter, defaultdict
from contextlib import AbstractContextManager
from time import perf_counter
from typing import Protocol

from tvcli.jobs.job import (
    FAILED,
    NOT_CONVERGED,
    WRONG_USAGE,
    Job,
    Outcome,
    Progress,
    ShortTable,
    duration,
)
from tvcli.jobs.running.planning import Plan
from tvcli.tuning.request import Request


class Screen(Protocol):
    """Where a run's messages go."""

    def show_note(self, message: str) -> None: ...
    def show_warning(self, message: str) -> None: ...
    def show_error(self, message: str) -> None: ...
    def show_hint(self, message: str) -> None: ...
    def show_line(self, line: str) -> None: ...
    def show_table(self, table: ShortTable) -> None: ...
    def progress_bar(
        self, label: str, quiet: bool, files: int = 0
    ) -> AbstractContextManager[Progress]: ...


class Announcer:
    def __init__(self, plan: Plan, up_to_date: int, screen: Screen) -> None:
        self._plan, self._up_to_date, self._screen = plan, up_to_date, screen
        self._statuses: Counter[int] = Counter()
        self._misused: dict[str, list[str]] = defaultdict(list)
        """For each usage error, the inputs that met it."""
        self._hints: dict[str, None] = {}
        self._frames: list[tuple[tuple[int, ...], float]] = []
        """The shape and the automatic λ of each picture."""
        self._started = perf_counter()

    def add(self, job: Job, outcome: Outcome) -> None:
        self._statuses[outcome.exit_status] += 1
        if outcome.error is not None and outcome.exit_status == WRONG_USAGE:
            self._misused[outcome.error].append(job.name)
            if len(self._misused[outcome.error]) > 1:
                return
        for table in outcome.tables:
            self._screen.show_table(table)
        for warning in outcome.warnings:
            self._screen.show_warning(f"{job.name}: {warning}")
        if outcome.error is not None:
            self._screen.show_error(f"{job.name}: {outcome.error}")
        if not self._plan.batch.quiet:
            for summary in outcome.summaries:
                self._screen.show_note(summary)
        self._hints.update(dict.fromkeys(outcome.hints))
        if job.command == "denoise" and job.request == Request() and not job.tunings:
            lines = [line for line in outcome.reports if len(line.get("shape", ())) > 1]
            self._frames += [(tuple(line["shape"]), line["lambda"]) for line in lines[:1]]

    @property
    def exit_status(self) -> int:
        """A usage error that every readable input meets is the options' fault, not a file's."""
        statuses, misused = self._statuses, self._statuses[WRONG_USAGE]
        none_worked = not (statuses[0] or statuses[NOT_CONVERGED] or self._up_to_date)
        if len(self._misused) == 1 and none_worked and (misused > 1 or not statuses[FAILED]):
            return WRONG_USAGE
        if misused or statuses[FAILED]:
            return FAILED
        return NOT_CONVERGED if statuses[NOT_CONVERGED] else 0

    def conclude(self) -> None:
        if self.exit_status == WRONG_USAGE:
            return
        for first, *others in self._misused.values():
            if others:
                self._screen.show_error(f"{', '.join(others)}: the same as for {first}")
        statuses = self._statuses
        counts = {
            "done": statuses[0],
            "not converged": statuses[NOT_CONVERGED],
            "failed": statuses[FAILED] + statuses[WRONG_USAGE],
        }
        self.sum_up(counts, f"; {duration(perf_counter() - self._started)}")
        if len(self._frames) > 2:
            shapes, lambdas = zip(*self._frames, strict=True)
            if len(set(shapes)) == 1 and min(lambdas) < max(lambdas) < 2 * min(lambdas):
                self._hints["if these are frames of one series, --same-lambda gives them one λ"] = (
                    None
                )
        for hint in () if self._plan.batch.quiet else self._hints:
            self._screen.show_hint(hint)

    def sum_up(self, counts: dict[str, int], ending: str = "") -> None:
        plan = self._plan
        counts = {
            **counts,
            "up to date": self._up_to_date,
            f"unrelated file{'s' * (plan.unrelated != 1)} skipped": plan.unrelated,
        }
        if not plan.batch.quiet and (plan.is_batch or self._up_to_date or plan.unrelated):
            told = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
            self._screen.show_note(told + ending)
