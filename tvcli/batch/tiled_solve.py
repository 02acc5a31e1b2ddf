"""pdhg on a grid that stays on disk: one iteration and one certificate for the whole of it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import TypeVar

import numpy as np

from tvcli.batch.executors import Executor, Lost
from tvcli.batch.footprint import iterate_itemsize
from tvcli.batch.stored_problem import Samples, StoredProblem
from tvcli.batch.tile_task import State, Taming, TileTask, advance_tile, bytes_per_pixel
from tvcli.batch.tiling import Field, plan_tiling
from tvcli.errors import OutputError
from tvcli.methods import registry
from tvcli.methods.driver import Checkpoint, rms_error, share_done, verdict
from tvcli.methods.primal_dual._steps import ending_feasibly, first_precision, schedule_for
from tvcli.methods.protocol import Iterate, Options
from tvcli.model.certificate import Certificate
from tvcli.model.disk import Window
from tvcli.model.problem import Array
from tvcli.model.result import Result
from tvcli.model.terms import Status
from tvcli.model.wild import find_bulk

Task = TypeVar("Task")
Answer = TypeVar("Answer")

METHOD = "pdhg"
_ATTEMPTS = 3
_USUAL_ITERATIONS = 200  # for the progress bar, until the first gap tells more
_NO_VALUES = np.empty(0)


@dataclass(frozen=True)
class Workshop:
    """Where the work is done."""

    executor: Executor
    scratch: str
    """A folder that every worker sees."""
    workspace: int
    """The bytes that one task may hold."""
    threads: int
    """For each task."""

    def run(
        self, function: Callable[[Task], Answer], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Answer]]:
        """Each task's index and answer. One whose worker dies is run again."""
        waiting = list(range(len(tasks)))
        for _ in range(_ATTEMPTS):
            sent, waiting = waiting, []
            for at, answer in self.executor.run(function, [tasks[index] for index in sent]):
                if isinstance(answer, Lost):
                    waiting.append(sent[at])
                else:
                    yield sent[at], answer
            if not waiting:
                return
        raise OutputError("the workers keep dying on its tiles; try a smaller --memory")


@dataclass(frozen=True, eq=False)
class TiledSolution:
    result: Result
    """Without its values."""
    problem: StoredProblem
    field: Field | None
    """None if the data is its own solution."""

    def read(self, window: Window, fill: bool) -> Array:
        solution = None if self.field is None else self.field.read(window)
        return self.problem.restore(solution, window, fill)


def scratch_bytes(samples: Samples, tol: float) -> int:
    """One state, and the part of the one before that is still to be read."""
    state = math.prod(samples.grid) * samples.channels * (2 + len(samples.grid))
    return state * iterate_itemsize(tol) * 3 // 2


def solve_in_tiles(
    problem: StoredProblem,
    options: Options,
    workshop: Workshop,
    name: str,
    progress: Callable[[float], None],
) -> TiledSolution:
    """Sweep over the tiles until the gap of the whole meets the tolerance.

    Args:
        name: Tells this problem's scratch files from those of others.
    """
    started = perf_counter()
    outline = problem.outline()
    options = replace(options, max_iter=options.max_iter or registry.find(METHOD).max_iter)
    certificate, status = Certificate(0.0, 0.0), Status.EXACT
    history: list[Mapping[str, float | None]] = []
    state, done = None, 0
    if outline.lam and outline.span:
        for checkpoint, state in _checkpoints(problem, options, workshop, name, progress):  # noqa: B007
            checkpoint = replace(checkpoint, seconds=perf_counter() - started)
            history.append({**checkpoint.row(), "excess": None, "error": None})
            if ending := verdict(checkpoint, options):
                certificate, status, done = checkpoint.certificate, ending, checkpoint.iteration
                break
    solution, *others = state.fields if state else [None]
    for field in filter(None, others):
        field.clear()
    result = Result(
        values=_NO_VALUES,
        lam=outline.lam,
        method=METHOD,
        status=status,
        objective=certificate.objective,
        gap=certificate.gap,
        rms_error=rms_error(outline, certificate),
        iterations=done,
        seconds=perf_counter() - started,
        history=tuple(history),
    )
    return TiledSolution(result, problem, solution)


def _checkpoints(
    problem: StoredProblem,
    options: Options,
    workshop: Workshop,
    name: str,
    progress: Callable[[float], None],
) -> Iterator[tuple[Checkpoint, State]]:
    """The steps, the checks and the precision are pdhg's own, and owe nothing to the tiling."""
    outline = problem.outline()
    schedule, dtype = schedule_for(problem.miniature, options), first_precision(outline, options)
    bulk = find_bulk(problem.miniature)
    is_tamed = bulk and outline.fidelity == "l1" and bulk.is_far_exceeded(outline)
    taming = Taming.ALL if is_tamed else Taming.NONE
    old, done, expected = None, 0, 0.0
    while True:
        tiling = plan_tiling(outline.grid, workshop.workspace // bytes_per_pixel(problem, dtype))
        until_check = schedule.next_steps((options.max_iter or 0) - done)
        expected = max(expected or _USUAL_ITERATIONS, schedule.done)
        for steps in np.array_split(until_check, math.ceil(len(until_check) / tiling.depth)):
            new = State(f"{workshop.scratch}/{name}-{done}", tiling, outline.channels, dtype)
            # A run that may be cut short needs its proof ready after every sweep.
            certifies = done + len(steps) == schedule.done or options.timeout is not None
            if certifies and options.timeout is not None:
                steps = ending_feasibly(steps)
            tasks = [
                TileTask(problem, old, new, tile, steps, certifies, workshop.threads, bulk, taming)
                for tile in tiling.tiles()
            ]
            shares = []
            for share in _sweep(tasks, workshop):
                shares.append(share)
                progress((done + len(steps) * len(shares) / len(tasks)) / expected)
            old, done = new, done + len(steps)
            taming = Taming.REMOVED if taming is Taming.RELEASE else taming
            if certifies:
                certificate = total_of(list(filter(None, shares)))
                yield Checkpoint(Iterate(_NO_VALUES), certificate, done, 0.0), new
        if taming is Taming.ALL and certificate.capped:
            certificate = certificate.capped
            if certificate.error <= options.tol:
                taming, dtype = Taming.RELEASE, np.dtype(np.float64)
        schedule.learn(certificate)
        expected = done / max(share_done(certificate.error, options.tol), 0.01)
        if schedule.needs_float64(outline, certificate):
            dtype = np.dtype(np.float64)


def _sweep(tasks: Sequence[TileTask], workshop: Workshop) -> Iterator[Certificate | None]:
    """Each old tile is removed once all that overlap it are done, which nearly halves the disk."""
    old = tasks[0].old
    sources = [list(old.tiling.touching(task.window)) if old else [] for task in tasks]
    readers = Counter(source for needed in sources for source in needed)
    for index, share in workshop.run(advance_tile, tasks):
        readers.subtract(sources[index])
        for source in sources[index]:
            for field in old.fields if old and not readers[source] else ():
                field.remove(source)
        yield share


def total_of(shares: Sequence[Certificate]) -> Certificate:
    """Summed exactly, so that the order in which the tiles finish leaves no trace."""
    slacks = [share.slack for share in shares if share.slack is not None]
    capped = [share.capped for share in shares if share.capped]
    return Certificate(
        math.fsum(share.objective for share in shares),
        math.fsum(slacks) if len(slacks) == len(shares) else None,
        math.fsum(share.fit_slack for share in shares),
        capped=total_of(capped) if capped else None,
    )
