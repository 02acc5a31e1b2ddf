"""Worker processes on this machine.

The standard pools fail every task, or hang, when one worker is killed. Here each worker has its
own pipe and holds one task at a time, so its death costs that task alone.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING

from tvcli.batch.executors import Answer, Lost, Task
from tvcli.errors import TvcliError
from tvcli.stopping import SIGNALS, on_stop, stop_on_signals

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

_SECONDS_TO_CLEAN_UP = 0.5


@dataclass(eq=False)
class _Worker:
    process: BaseProcess
    pipe: Connection


class Processes(ExitStack):
    """Workers start when a task first needs them, and last until the block ends."""

    memory = None

    def __init__(self, workers: int) -> None:
        super().__init__()
        self.workers = workers
        self._started: list[_Worker] = []
        self._is_watched = False

    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Answer | Lost]]:
        from multiprocessing.connection import wait

        waiting = enumerate(tasks)
        busy: dict[_Worker, int] = {}
        try:
            while True:
                while len(busy) < self.workers and (entry := next(waiting, None)):
                    worker = self._idle_worker(busy)
                    busy[worker] = entry[0]
                    with suppress(ConnectionError):  # its death shows when its answer is read
                        worker.pipe.send((function, entry[1]))
                if not busy:
                    return
                ready = wait([worker.pipe for worker in busy])
                for worker in [worker for worker in busy if worker.pipe in ready]:
                    try:
                        answer, error = worker.pipe.recv()
                    except (EOFError, OSError):
                        self._dismiss([worker])
                        answer, error = Lost(_cause_of_death(worker.process.exitcode)), None
                    index = busy.pop(worker)
                    if error is not None:
                        raise error
                    yield index, answer
        finally:
            self._dismiss([worker for worker in busy if worker in self._started])

    def _idle_worker(self, busy: dict[_Worker, int]) -> _Worker:
        for worker in [worker for worker in self._started if worker not in busy]:
            if worker.process.is_alive():
                return worker
            self._dismiss([worker])
        return self._start()

    def _start(self) -> _Worker:
        import multiprocessing

        if not self._is_watched:
            self._is_watched = True
            self.enter_context(on_stop(lambda: _end(self._started)))
            self.callback(lambda: self._dismiss(self._started[:]))
        # A fork takes a millisecond, where a new interpreter would import everything again.
        context = multiprocessing.get_context("fork")
        # Until the worker has handlers of its own, it would run this process's.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            ours, theirs = context.Pipe()
            with theirs:
                worker = _Worker(context.Process(target=_serve, args=(theirs,), daemon=True), ours)
                worker.process.start()
            self._started.append(worker)
        except OSError as error:
            raise TvcliError(f"cannot start a worker: {error.strerror}; lower --jobs") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return worker

    def _dismiss(self, workers: list[_Worker]) -> None:
        _end(workers)
        for worker in workers:
            self._started.remove(worker)
            worker.pipe.close()


def _end(workers: list[_Worker]) -> None:
    processes = [worker.process for worker in workers]
    for process in processes:
        process.terminate()
    deadline = monotonic() + _SECONDS_TO_CLEAN_UP
    for process in processes:
        process.join(max(0, deadline - monotonic()))
    for process in processes:
        process.kill()
        process.join()


def _cause_of_death(status: int | None) -> str:
    if status == -signal.SIGKILL:
        return "its worker was killed, perhaps for want of memory; lower --jobs"
    if status is not None and status < 0:
        return f"its worker died ({signal.strsignal(-status)})"
    return f"its worker ended with status {status}"


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    stop_on_signals()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            _answer_one(pipe)


def _answer_one(pipe: Connection) -> None:
    function, task = pipe.recv()
    reply: tuple[object, Exception | None]
    try:
        reply = function(task), None
    except Exception as error:
        import traceback

        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        reply = None, error
    pipe.send(reply)


def _end_with_parent() -> None:
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
