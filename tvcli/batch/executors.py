"""Where tasks run: in this process, in worker processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")

LOCAL_CLUSTER = "local"


@dataclass(frozen=True)
class Lost:
    """In place of an answer, when the task's worker died for good."""

    reason: str


class Executor(Protocol):
    @property
    def workers(self) -> int:
        """How many tasks run at once."""

    @property
    def memory(self) -> int | None:
        """The bytes that a task may use, if the workers have a limit of their own."""

    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Answer | Lost]]:
        """Each task's index and answer, as they complete. What the function raises is re-raised.

        The function, tasks and answers must pickle, and paths in them must be absolute. Tasks are
        drawn only as workers fall free. A cluster may run a task twice, if its worker dies.
        """


class InProcess:
    workers = 1
    memory = None

    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Answer | Lost]]:
        return enumerate(map(function, tasks))
