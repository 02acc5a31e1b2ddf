"""Tasks on Dask distributed, which does the scheduling and the retries.

Run as a program, this is the process behind `--cluster local`.
"""

import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

import dask
import distributed
from distributed.comm.addressing import get_address_host_port
from distributed.comm.core import CommClosedError

import tvcli
from tvcli.batch.executors import LOCAL_CLUSTER, Answer, Lost, Task
from tvcli.errors import TvcliError, UsageError
from tvcli.stopping import on_stop

_SECONDS_TO_CONNECT = 5
_SECONDS_WITHOUT_WORKERS = 30
_LOOPBACK = "127.0.0.1"
_USABLE_SHARE = 0.8  # of a worker's limit: there Dask pauses it, and at 0.95 kills it
_WORKER_ITSELF = 100 << 20  # what Dask adds to the interpreter that a budget allows for
_LEAST_MEMORY = 8 << 20


class Cluster:
    def __init__(self, client: distributed.Client, name: str) -> None:
        self._client, self._name = client, name
        self.workers = self._await_workers()

    @property
    def memory(self) -> int | None:
        """Any task may go to any worker, beside one on each of its other threads."""
        try:
            limits = self._client.run(_limits, on_error="ignore").values()
        except (OSError, CancelledError):
            raise self._gone() from None
        shares = [
            (int(limit * _USABLE_SHARE) - _WORKER_ITSELF) // threads
            for limit, threads in limits
            if limit
        ]
        return max(min(shares), _LEAST_MEMORY) if shares else None

    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Answer | Lost]]:
        waiting = enumerate(tasks)
        running: dict[Any, int] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        slots, due = self.workers, monotonic() + 1
        try:
            while True:
                # No more than can run, since Dask blames a death on all that a worker holds.
                while len(running) < slots and (entry := next(waiting, None)):
                    # Wrapped, or Dask would search the task for its own keys and collections.
                    call = partial(function, entry[1])
                    future = self._client.submit(call, key=f"tvcli-{uuid4().hex}")
                    running[future] = entry[0]
                    future.add_done_callback(finished.put)
                if not running:
                    return
                if monotonic() > due:
                    slots, due = self._await_workers(), monotonic() + 1
                try:
                    future = finished.get(timeout=1)
                except Empty:
                    continue
                yield running.pop(future), self._answer(future)
        finally:
            for future in running:
                future.release()

    def check_version(self) -> None:
        """Another version might give other values, or not understand the tasks."""
        try:
            versions = set(self._client.run(_version).values())
        except (ImportError, AttributeError):
            versions = set()
        if versions != {tvcli.__version__}:
            raise TvcliError(
                f"--cluster {self._name}: install tvcli {tvcli.__version__} for the scheduler "
                "and every worker"
            )

    def _answer(self, future: Any) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker as error:
            return Lost(
                f"it was tried on {error.allowed_failures + 1} workers, and each died, "
                "perhaps at its --memory-limit"
            )
        except (CancelledError, CommClosedError):
            raise self._gone() from None
        finally:
            future.release()

    def _await_workers(self) -> int:
        deadline = monotonic() + _SECONDS_WITHOUT_WORKERS
        while monotonic() < deadline:
            if self._client.status != "running":
                raise self._gone()
            try:
                if threads := sum(self._client.nthreads().values()):
                    return threads
            except (OSError, CancelledError):
                raise self._gone() from None
            sleep(0.1)
        raise TvcliError(
            f"--cluster {self._name}: it has had no workers for {_SECONDS_WITHOUT_WORKERS} s; "
            "start some with `dask worker`"
        )

    def _gone(self) -> TvcliError:
        return TvcliError(f"--cluster {self._name}: the scheduler is gone; --update resumes a run")


@contextmanager
def open_cluster(name: str, jobs: int) -> Iterator[Cluster]:
    if not os.environ.get("TVCLI_DEBUG"):
        _silence_dask()
    with ExitStack() as stack:
        address = stack.enter_context(_local_cluster(jobs)) if name == LOCAL_CLUSTER else name
        stack.enter_context(
            dask.config.set({"distributed.comm.timeouts.connect": _SECONDS_TO_CONNECT})
        )
        client = _connect(address)
        stack.callback(_disconnect, client)
        cluster = Cluster(client, name)
        cluster.check_version()
        yield cluster


def _silence_dask() -> None:
    warnings.filterwarnings("ignore", module="distributed")
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False


def _connect(address: str) -> distributed.Client:
    try:
        # Given no address, Dask would start a cluster of its own.
        get_address_host_port(address, strict=False)
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise UsageError(
            f"--cluster {address}: {error}; give local, or an address such as tcp://HOST:8786"
        ) from None
    except (OSError, RuntimeError):
        raise TvcliError(
            f"--cluster {address}: no Dask scheduler answered within {_SECONDS_TO_CONNECT} s; "
            "check the address that `dask scheduler` printed"
        ) from None


def _disconnect(client: distributed.Client) -> None:
    with suppress(OSError, CancelledError):
        client.close(timeout=1)


def _limits(dask_worker: Any) -> tuple[int | None, int]:
    """Dask fills in an argument of that name."""
    return dask_worker.memory_manager.memory_limit, dask_worker.state.nthreads


def _version() -> str:
    return tvcli.__version__


@contextmanager
def _local_cluster(jobs: int) -> Iterator[str]:
    """In a process group of its own: off the terminal, and ended by one signal."""
    scratch = tempfile.mkdtemp(prefix="tvcli-dask-")
    host = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(jobs), scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("TVCLI_DEBUG") else subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
        text=True,
    )

    def end() -> None:
        with suppress(ProcessLookupError):
            os.killpg(host.pid, signal.SIGKILL)
        shutil.rmtree(scratch, ignore_errors=True)

    with host, on_stop(end):
        try:
            address = host.stdout.readline().strip() if host.stdout else ""
            if not address:
                raise TvcliError("--cluster local: Dask did not start; TVCLI_DEBUG=1 shows why")
            yield address
        finally:
            end()


def _host_local_cluster(jobs: int, scratch: str) -> None:
    """Prints the address, and serves until the parent's end of standard input closes."""
    try:
        # Dask opens HTTP ports even without a dashboard: keep them on loopback, serving nothing.
        unused = f"{_LOOPBACK}:0"
        for role in ("scheduler", "worker"):
            dask.config.set({f"distributed.{role}.http.routes": []})
        dask.config.set({"temporary-directory": scratch})
        cluster = distributed.LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": unused},
        )
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
    except Exception:
        logging.exception("the local cluster failed")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    _host_local_cluster(int(sys.argv[1]), sys.argv[2])
