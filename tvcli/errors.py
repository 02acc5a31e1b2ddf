"""What tvcli raises and warns of. A message gives the place, the cause and the remedy."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class TvcliError(Exception):
    """Base of every error that tvcli raises on purpose."""


class UsageError(TvcliError, ValueError):
    """The options are wrong, or do not go together."""


class InputError(TvcliError, ValueError):
    """The data cannot be read or solved."""


class OutputError(TvcliError):
    """A result cannot be written."""


class TvcliWarning(UserWarning):
    """The run went on, but its result deserves a look."""


_VALUES = "l1|l2|tv|linear|quadratic|nonlocal|auto|fixed|opponent|coupled|steps|sure|white|poisson"
_FLAG = rf"(?<![\w-])--([a-z][a-z-]*)(?: ({_VALUES})\b)?"
_KEYWORDS = {"lambda": "lam", "set": "settings"}

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(_in_keywords(message), TvcliWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Divert `warn` into a list. Unlike `warnings.catch_warnings`, it is safe among threads."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def is_in_a_job() -> bool:
    """And so not called from someone's own Python."""
    return _collected.get() is not None


def naming_keywords(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Messages are written with flags, and a caller in Python knows them as keywords."""

    @wraps(function)
    def call(*args: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        try:
            return function(*args, **keywords)
        except TvcliError as error:
            if not is_in_a_job():
                error.args = (_in_keywords(str(error)),)
            raise

    return call


def _in_keywords(message: str) -> str:
    def keyword(flag: re.Match[str]) -> str:
        name = _KEYWORDS.get(flag[1], flag[1].replace("-", "_"))
        return f'{name}="{flag[2]}"' if flag[2] else name

    return re.sub(_FLAG, keyword, message)
