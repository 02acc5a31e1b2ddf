"""`--report`: one file in input order, which survives an interrupted batch.

The report itself appears whole or not at all. Until then its lines gather in a hidden journal
beside it, where `--update` finds those of the inputs that it skips.
"""

import json
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tvcli.files.target import is_stream, open_target
from tvcli.jobs.job import Job
from tvcli.jobs.running.planning import Plan
from tvcli.model.terms import Status

_FINISHED = [status for status in Status if status.succeeded]

Lines = Sequence[dict[str, Any]]


class Report:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._target = plan, plan.batch.report
        self._lines: dict[str, Lines] = {}
        self._earlier: dict[str, Lines] = {}
        self._journalled: dict[str, Lines] = {}
        self._journal = None
        if self._target and not is_stream(self._target):
            folder, name = os.path.split(os.path.realpath(self._target))
            journal = os.path.join(folder, f".{name}.journal")
            self._journal = journal if _is_free_for_journal(journal) else None
            if plan.batch.update:
                self._earlier, self._journalled = _read(self._target), _read(journal)

    def earlier_lines(self, job: Job) -> Lines:
        """Those that describe an up-to-date input's output as it now is."""
        key = os.path.abspath(job.input)
        if key in self._journalled:
            lines, source = self._journalled[key], self._journal
        else:
            lines, source = self._earlier.get(key, ()), self._target
        with suppress(OSError):
            written = os.path.getmtime(self._plan.main_output(job))
            if lines and source and written <= os.path.getmtime(source):
                return lines
        return ()

    def covers(self, job: Job) -> bool:
        """Whether it can do without the job. A pipe gets only the lines of this run."""
        return not self._target or is_stream(self._target) or bool(self.earlier_lines(job))

    def carry_over(self, skipped: Sequence[Job]) -> None:
        self._lines = {job.input: self.earlier_lines(job) for job in skipped}

    def begin(self) -> None:
        self._note([line for lines in self._lines.values() for line in lines], "wb")

    def add(self, job: Job, lines: Lines) -> None:
        if self._target:
            self._lines[job.input] = lines
            self._note(lines, "ab")

    def write(self) -> None:
        if self._target:
            with open_target(self._target) as stream:
                for job in self._plan.jobs:
                    stream.write(_encoded(self._lines.get(job.input, ())))
            self.discard_journal()

    def discard_journal(self) -> None:
        if self._journal:
            with suppress(OSError):
                os.remove(self._journal)

    def _note(self, lines: Lines, mode: str) -> None:
        if self._journal and self._plan.is_batch:
            # Without its lines here, an input is only done again.
            with suppress(OSError), open(self._journal, mode) as stream:
                stream.write(_encoded(lines))


def fell_short(lines: Lines) -> bool:
    """Whether any solve did not converge, or for `compare` any method."""
    return any(
        line.get("converged") is False
        or any(row["status"] not in _FINISHED for row in line.get("methods", ()))
        for line in lines
    )


def _is_free_for_journal(path: str) -> bool:
    """A file of that name that tvcli did not write is left alone."""
    if os.path.islink(path) or not os.path.isfile(path):
        return not os.path.lexists(path)
    with suppress(OSError), open(path, "rb") as stream:
        return b'{"input": '.startswith(stream.read(10))
    return False


def _encoded(lines: Lines) -> bytes:
    def plain(value: object) -> object:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    texts = (json.dumps({key: plain(value) for key, value in line.items()}) for line in lines)
    return "".join(f"{text}\n" for text in texts).encode()


def _read(path: str) -> dict[str, Lines]:
    """Each input's lines, leaving out failures and whatever is not a report's line."""
    found = defaultdict(list)
    with suppress(OSError), open(path, "rb") as stream:
        for text in stream:
            with suppress(ValueError, TypeError, KeyError):
                if "error" not in (line := json.loads(text)):
                    found[os.path.abspath(line["input"])].append(line)
    return dict(found)
