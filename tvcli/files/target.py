"""Writing that never leaves a partial file under a target's name."""

import io
import json
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from tvcli.errors import OutputError
from tvcli.files.options import STANDARD_STREAM
from tvcli.files.scratch import scratch_beside
from tvcli.stopping import on_stop

_STANDARD_OUTPUT = (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_STORE_MARKS = ("zarr.json", ".zarray", ".zgroup")
_ARRAY_METADATA = ("zarr.json", ".zarray", ".zattrs")
_CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*")


def is_standard_output(target: str) -> bool:
    return target in _STANDARD_OUTPUT


def is_stream(target: str) -> bool:
    """Whether the target is a pipe or a device, which is written through and not replaced."""
    if target in (*_STANDARD_OUTPUT, "/dev/stderr") or target.startswith("/dev/fd/"):
        return True
    try:
        mode = os.stat(target).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_store(path: str) -> bool:
    """Whether it is a Zarr store: a folder that counts as one file."""
    return any(os.path.isfile(os.path.join(path, mark)) for mark in _STORE_MARKS)


def check_writable(target: str) -> None:
    """Fail now, not after the work, where that can be foreseen."""
    if is_stream(target):
        return
    folder = os.path.dirname(os.path.realpath(target))
    if os.path.normpath(target).lower().endswith(".zarr"):
        _check_is_replaceable_by_store(target)
    elif os.path.isdir(target) or target.endswith(os.sep):
        raise OutputError(
            f"cannot write {target}: it names a folder; give a file name, or use --out-dir"
        )
    if not os.path.isdir(folder):
        raise OutputError(f"cannot write {target}: its folder does not exist")
    if not os.access(folder, os.W_OK) or (
        os.path.exists(target) and not os.access(target, os.W_OK)
    ):
        raise OutputError(f"cannot write {target}: permission denied")


def make_folder(folder: str) -> None:
    try:
        os.makedirs(folder or os.curdir, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise OutputError(f"cannot create the folder {folder}: {cause}") from None


@contextmanager
def draft_of(target: str) -> Iterator[str]:
    """A free name beside the target. The file or store made there replaces it on success."""
    final = os.path.realpath(target)
    with _failures_named(target), scratch_beside(final) as draft:
        yield draft
        with suppress(FileNotFoundError):
            shutil.copymode(final, draft)
        if os.path.isdir(draft):
            os.utime(draft)  # --update and make go by the folder's time
            _check_is_replaceable_by_store(target)
            _replace_store(draft, final)
        else:
            os.replace(draft, final)


@contextmanager
def open_target(target: str) -> Iterator[BinaryIO]:
    """A binary stream to the target. For a pipe or a device it may not be seekable."""
    if is_standard_output(target):
        if sys.stdout is None:
            raise OutputError("cannot write to standard output: it is closed")
        with _failures_named("to standard output"):
            if isinstance(sys.stdout.buffer, io.RawIOBase):
                # Under PYTHONUNBUFFERED, a write may stop short without an error.
                with open(sys.stdout.fileno(), "wb", closefd=False) as buffered:
                    yield buffered
            else:
                yield sys.stdout.buffer
                sys.stdout.buffer.flush()
    elif is_stream(target):
        with _failures_named(target), open(target, "ab") as stream:
            yield stream
    else:
        with draft_of(target) as draft, open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())


def write_bytes(target: str, content: bytes) -> None:
    with open_target(target) as stream:
        stream.write(content)


def _check_is_replaceable_by_store(target: str) -> None:
    """Replacing a folder deletes all that is in it, so it must be one array, or our own group."""
    if not os.path.exists(target := target.rstrip(os.sep)):
        return
    if not is_store(target):
        cause = "it exists, and is not a Zarr store"
    elif is_group(target):
        from tvcli.files.seal import is_sealed

        if is_sealed(target):
            return
        cause = (
            "it is a Zarr group that is not just as tvcli wrote it, and its arrays would be lost"
        )
    elif stranger := next(_strangers_in(target), None):
        cause = f"it holds {stranger}, which is no part of a Zarr array and would be lost"
    else:
        return
    raise OutputError(f"cannot write {target}: {cause}; pick a new name")


def is_group(store: str) -> bool:
    with suppress(OSError, ValueError, AttributeError), open(f"{store}/zarr.json", "rb") as stream:
        if json.load(stream).get("node_type") == "group":
            return True
    return os.path.exists(f"{store}/.zgroup")


def _strangers_in(store: str, below: str = "") -> Iterator[str]:
    with _failures_named(store):
        entries = list(os.scandir(os.path.join(store, below)))
    for entry in entries:
        key = os.path.join(below, entry.name)
        if not _CHUNK_KEY.fullmatch(key):
            if key not in _ARRAY_METADATA or entry.is_dir():
                yield key
        elif entry.is_dir(follow_symlinks=False):
            yield from _strangers_in(store, key)


def _replace_store(draft: str, final: str) -> None:
    """A folder cannot be renamed over another, so the old one steps aside until that is done."""

    def restore() -> None:
        if os.path.exists(old) and not os.path.exists(final):
            os.rename(old, final)

    with scratch_beside(final) as old, on_stop(restore):
        try:
            with suppress(FileNotFoundError):
                os.rename(final, old)
            os.rename(draft, final)
        finally:
            restore()


@contextmanager
def _failures_named(target: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {target}: {error.strerror or error}") from None
