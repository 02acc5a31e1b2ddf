"""An input: a local file or standard input, and never a URL or a library's special name."""

import io
import os
import stat
import sys
from dataclasses import dataclass
from typing import BinaryIO

from tvcli.errors import InputError
from tvcli.files.options import STANDARD_STREAM

_HEAD_BYTES = 512


@dataclass(frozen=True)
class Source:
    """Readers get open streams from it, so no library ever interprets the name.

    Their errors leave the name out: the command puts it in front.
    """

    name: str
    head: bytes = b""
    """The first bytes, from which the format is told."""
    piped: bytes | None = None
    """All of a pipe, which can be read only once."""

    def open(self) -> BinaryIO:
        return open(self.name, "rb") if self.piped is None else io.BytesIO(self.piped)

    def content(self) -> bytes:
        with self.open() as stream:
            return stream.read()


def find_source(name: str) -> Source:
    try:
        if name == STANDARD_STREAM:
            source = _drain(name, sys.stdin.buffer)
        else:
            with open(name, "rb") as stream:
                is_file = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
                source = Source(name, stream.read(_HEAD_BYTES)) if is_file else _drain(name, stream)
    except FileNotFoundError:
        hint = "; tvcli reads local files only, so download it first" if "://" in name else ""
        raise InputError(f"no such file{hint}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if not source.head:
        raise InputError("it is empty")
    return source


def _drain(name: str, stream: BinaryIO) -> Source:
    content = stream.read()
    return Source(name, content[:_HEAD_BYTES], content)
