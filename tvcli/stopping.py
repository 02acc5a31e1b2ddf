"""Ending at once on Ctrl-C, SIGTERM or a hang-up, and leaving nothing behind.

Python runs a handler only between bytecodes, which a long library call would delay. So a signal
keeps its default action, except while there is something to clean up. Then a thread stands by to
do that, in case the main one is busy. Either way the process dies by the signal, with no
unwinding: what must not be left behind needs `on_stop`, not only `finally`.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SECONDS_TO_WAIT = 0.7


class _Watch:
    """One process's state. A fork starts afresh, since the clean-ups are its parent's."""

    def __init__(self) -> None:
        self.signals: list[signal.Signals] = []
        self.cleanups: list[Callable[[], object]] = []
        self.stopping = threading.RLock()
        self.thread: threading.Thread | None = None


_watch = _Watch()


def stop_on_signals() -> None:
    """For a process of tvcli's own. An ignored signal, as under `nohup`, stays ignored."""
    global _watch
    _watch = _Watch()
    _watch.signals = [number for number in SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    signal.set_wakeup_fd(-1)
    _set_handlers()


@contextmanager
def on_stop(cleanup: Callable[[], object]) -> Iterator[None]:
    """If a signal ends the process within the block, `cleanup` runs first.

    It may run on any thread, and twice. It must import nothing.
    """
    _watch.cleanups.append(cleanup)
    _set_handlers()
    try:
        yield
    finally:
        _watch.cleanups.remove(cleanup)
        _set_handlers()


def stop(number: int, frame: object = None) -> NoReturn:
    """Clean up, and die by that signal, so that `make` and shells know to stop too."""
    _clean_up()
    signal.signal(number, signal.SIG_DFL)
    _die(number)


def _clean_up() -> None:
    # Never wait for long: the other thread may need a lock that this one was stopped holding.
    _watch.stopping.acquire(timeout=_SECONDS_TO_WAIT)
    for cleanup in _watch.cleanups[::-1]:
        with suppress(Exception):
            cleanup()


def _die(number: int) -> NoReturn:
    signal.raise_signal(number)
    os._exit(128 + number)


def _set_handlers() -> None:
    if not _watch.signals or threading.current_thread() is not threading.main_thread():
        return
    # A container's first process gets no signal that it does not handle.
    is_handled = bool(_watch.cleanups) or os.getpid() == 1
    if is_handled and _watch.thread is None:
        import ctypes

        # Unlike `signal.signal`, the C function works on any thread.
        set_action = ctypes.CDLL(None).signal
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        signal.set_wakeup_fd(writing)
        _watch.thread = threading.Thread(target=_stand_by, args=(reading, set_action), daemon=True)
        _watch.thread.start()
    handler: Any = stop if is_handled else signal.SIG_DFL
    for number in _watch.signals:
        signal.signal(number, handler)


def _stand_by(wakeups: int, set_action: Callable[[int, None], object]) -> None:
    while (number := os.read(wakeups, 1)[0]) not in _watch.signals:
        pass
    _clean_up()
    set_action(number, None)
    _die(number)
