"""What `--update` must know of an output that its time does not tell.

A stamp is an extended attribute of the output, or a hidden file beside it where the file system
has none. An ordinary output has nothing to tell, and gets no stamp.
"""

import json
import os
from contextlib import suppress
from typing import NamedTuple

from tvcli.files.scratch import hidden_prefix

_ATTRIBUTE = "user.tvcli"


class Stamp(NamedTuple):
    converged: bool = True
    series: str | None = None
    """Equal for the outputs that got the same λ from `--same-lambda`."""


def version_of(target: str) -> tuple[int, int] | None:
    """It changes whenever the target is written."""
    with suppress(OSError):
        status = os.stat(target)
        return status.st_ino, status.st_mtime_ns
    return None


def write_stamp(target: str, stamp: Stamp) -> None:
    """On an output that has just been written."""
    with suppress(OSError):
        os.remove(_file_for(target))
    if stamp == Stamp():
        return
    with suppress(OSError):
        content = json.dumps([os.stat(target).st_mtime_ns, *stamp]).encode()
        try:
            os.setxattr(target, _ATTRIBUTE, content)
        except (OSError, AttributeError):  # the second, on systems other than Linux
            with open(_file_for(target), "xb") as stream:
                stream.write(content)


def read_stamp(target: str) -> Stamp:
    """One that was made for an earlier version of the target does not count."""
    with suppress(OSError, ValueError, TypeError):
        try:
            content = os.getxattr(target, _ATTRIBUTE)
        except (OSError, AttributeError):
            with open(_file_for(target), "rb") as stream:
                content = stream.read()
        written, *fields = json.loads(content)
        if written == os.stat(target).st_mtime_ns:
            return Stamp(*fields)
    return Stamp()


def _file_for(target: str) -> str:
    return f"{hidden_prefix(target)}.stamp"
