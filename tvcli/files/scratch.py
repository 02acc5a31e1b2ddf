"""Hidden files and folders beside a target, which last only as long as the run that made them.

Each has a lock file, which its run holds. The system lets go of a lock however a process ends, so
a later run can tell what a killed one left from what a live one is using, even on another machine.
"""

import fcntl
import os
import re
import shutil
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic, sleep

from tvcli.stopping import on_stop

_NAME_KEPT = 40  # of the target's name, to stay within the file system's limit
_SCRATCH_NAME = re.compile(r"(?P<prefix>.*)(?P<run>-[0-9a-f]{8})\.(part|part\.part|lock)", re.S)


def hidden_prefix(target: str) -> str:
    """How the path of each hidden file that belongs to the target begins."""
    folder, name = os.path.split(os.path.realpath(target))
    return os.path.join(folder, f".{name[:_NAME_KEPT]}.{zlib.crc32(os.fsencode(name)):08x}")


def scratch_name(target: str) -> str:
    """A free name, to be `claimed` before anything is made there."""
    return f"{hidden_prefix(target)}-{os.urandom(4).hex()}.part"


@contextmanager
def claimed(scratch: str) -> Iterator[str]:
    """Other runs spare the file or folder made there. This one removes it, even on a signal."""
    with on_stop(lambda: _discard(scratch)), ExitStack() as stack:
        stack.callback(_discard, scratch)
        # Where nothing can be written, the caller explains; where nothing locks, nothing is swept.
        with suppress(OSError):
            while not os.path.exists(lock := _lock_of(scratch)):  # a sweep may get there first
                fcntl.flock(stack.enter_context(open(lock, "xb")), fcntl.LOCK_EX)
        yield scratch


@contextmanager
def scratch_beside(target: str) -> Iterator[str]:
    with claimed(scratch_name(target)) as scratch:
        yield scratch


def remove_abandoned(targets: Iterable[str], patience: float = 0) -> None:
    """What killed runs left beside these targets. Dying ones get `patience` seconds to let go."""
    deadline = monotonic() + patience
    prefixes = defaultdict(set)
    for folder, prefix in map(os.path.split, map(hidden_prefix, targets)):
        prefixes[folder].add(prefix)
    for folder, wanted in prefixes.items():
        with suppress(OSError):
            matches = filter(None, map(_SCRATCH_NAME.fullmatch, os.listdir(folder)))
            for stem in {m["prefix"] + m["run"] for m in matches if m["prefix"] in wanted}:
                scratch = os.path.join(folder, f"{stem}.part")
                while not _discard_unless_held(scratch) and monotonic() < deadline:
                    sleep(0.01)


def _lock_of(scratch: str) -> str:
    return f"{scratch.removesuffix('.part')}.lock"


def _discard_unless_held(scratch: str) -> bool:
    try:
        with open(_lock_of(scratch), "r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _discard(scratch)
    except FileNotFoundError:
        _discard(scratch)
    except OSError:
        return False
    return True


def _discard(scratch: str) -> None:
    with suppress(OSError):
        os.remove(scratch)
    for _ in range(3):  # on a signal, other threads may still be adding chunks
        # Moved first, so that no thread can rename it into place half removed.
        with suppress(OSError):
            os.rename(scratch, f"{scratch}.part")
        shutil.rmtree(f"{scratch}.part", ignore_errors=True)
    with suppress(OSError):
        os.remove(_lock_of(scratch))
