"""Turns oversized, cut and damaged files into short errors, and keeps decoders quiet."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, BinaryIO

from tvcli.errors import InputError, TvcliError

if TYPE_CHECKING:
    import numpy as np

DEFLATE_RATIO = 1032  # the most that the deflate format can expand

# Some codecs store a blank image in next to nothing, so only an absurd claim can be refused.
_ANY_RATIO = 40_000
_HARMLESS_BYTES = 2**27

_complaints: ContextVar[list[str] | None] = ContextVar("complaints", default=None)


class Damage(Exception):
    """A reader's finding that the file breaks its format; `decoding` words the error."""


def check_pixels(width: int, height: int, limit: int, pages: int = 1) -> None:
    if min(width, height, pages) < 1:
        raise InputError("it has no pixels")
    if width * height * pages > limit:
        stack = f" × {pages:,}" if pages > 1 else ""
        check_total(width * height * pages, limit, f"{width:,} × {height:,}{stack}")


def check_total(pixels: int, limit: int, size: str = "") -> None:
    if pixels > limit:
        raise InputError(
            f"its header claims {size or f'{pixels:,}'} pixels, over the limit of {limit:,}; "
            "if that is right, raise --max-pixels"
        )


def check_array(shape: tuple[int, ...], dtype: "np.dtype[Any]", limit: int) -> None:
    if dtype.kind == "c":
        raise InputError("it holds complex numbers; save the magnitude, or each part on its own")
    if dtype.kind not in "biuf":
        held = "Python objects" if dtype.hasobject else "records" if dtype.names else dtype.name
        raise InputError(f"it holds {held}, not plain numbers; save an integer or float array")
    if not shape:
        raise InputError("it holds one number with no axis; save an array of one or more axes")
    if 0 in shape:
        raise InputError(f"the array is empty: its shape is {shape}")
    check_total(math.prod(shape), limit, " × ".join(f"{side:,}" for side in shape))


def check_backed(claimed: int, stored: int, ratio: int | None = None) -> None:
    """Refuse, before allocating, more bytes than the stored ones can expand to."""
    if claimed > (stored * ratio if ratio else max(stored * _ANY_RATIO, _HARMLESS_BYTES)):
        raise Damage(f"{stored:,} bytes cannot hold the {claimed:,} that its header claims")


def bytes_left(stream: BinaryIO) -> int:
    here = stream.tell()
    end = stream.seek(0, os.SEEK_END)
    stream.seek(here)
    return end - here


def logged_errors() -> list[str]:
    """What the decoders have logged as errors, and carried on from, during this `decoding`."""
    return list(_complaints.get() or ())


def _divert(record: logging.LogRecord) -> bool:
    complaints = _complaints.get()
    # A tag that lies beyond the file's end is an error or a warning, by tifffile's version.
    is_error = record.levelno >= logging.ERROR or "invalid value offset" in record.getMessage()
    if complaints is not None and is_error:
        complaints.append(record.getMessage())
    return complaints is None


@contextmanager
def decoding(format_name: str) -> Iterator[None]:
    for library in ("tifffile", "imagecodecs"):
        logging.getLogger(library).addFilter(_divert)
    token = _complaints.set([])
    try:
        yield
    except (TvcliError, ImportError):
        raise
    except MemoryError:
        raise InputError("there is not enough memory to read it") from None
    # Decoders meet bad bytes with every kind of exception, from KeyError to SyntaxError.
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise InputError(f"cannot read it: {error.strerror}") from None
        raise InputError(
            f"the {format_name} file is cut short or damaged ({cause_of(error)})"
        ) from None
    finally:
        _complaints.reset(token)


def cause_of(error: Exception) -> str:
    """One short, printable line: a library's message may quote the file."""
    line = str(error).partition("\n")[0][:120]
    return "".join(filter(str.isprintable, line)) or type(error).__name__
