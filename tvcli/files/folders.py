"""Which files of a folder are inputs, and what their outputs are called."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase

from tvcli.files.images import IMAGE_SUFFIXES
from tvcli.files.images.formats import DICOM, FORMATS, GIF, Format, format_of
from tvcli.files.target import is_store

DIALECT_SUFFIXES = (".las", ".xy", ".xye", ".chi", ".lvm", ".bedgraph", ".cnr")
"""Text formats that have a dialect of their own. Like the next, in lower case."""
_TEXT = (".csv", ".tsv", ".txt", ".dat", *DIALECT_SUFFIXES)
PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_PACKED = (".xlsx", *PARQUET_SUFFIXES)
TABLE_SUFFIXES = (*_TEXT, *_PACKED, ".gz")
_OFTEN_PROSE = (".txt", ".dat")
_OFTEN_OTHER = (".map", ".rec", ".st", ".ali", ".fit", ".ima")
_SUFFIXES = {*_TEXT, *(f"{suffix}.gz" for suffix in _TEXT), *_PACKED, *IMAGE_SUFFIXES}
# A GIF's 256 colours would spoil a result, so it is written only where it is asked for by name.
_BECOME_PNG = {end for form in FORMATS if form is GIF or not form.writer for end in form.suffixes}
_BYTES_SNIFFED = 1 << 15


def is_folder(path: str) -> bool:
    return os.path.isdir(path) and not is_store(path)


def split_suffix(name: str) -> tuple[str, str]:
    """As `splitext`, but .csv.gz and .fits.fz are one suffix each."""
    stem, suffix = os.path.splitext(name)
    if suffix.lower() == ".gz" or name.lower().endswith(".fits.fz"):
        stem, inner = os.path.splitext(stem)
        return stem, inner + suffix
    return stem, suffix


def output_suffix(suffix: str) -> str:
    return ".png" if suffix.lower() in _BECOME_PNG else suffix


def walk(folder: str, recursive: bool, excluded: Collection[str], below: str = "") -> Iterator[str]:
    """Sorted paths within the folder, without hidden ones, and never through a linked folder.

    `excluded` holds real paths of folders. One that cannot be listed is given as if it were a
    file, to fail in its turn.
    """
    try:
        entries = sorted(os.scandir(os.path.join(folder, below)), key=lambda entry: entry.name)
    except OSError:
        yield below
        return
    for entry in entries:
        name = os.path.join(below, entry.name)
        if entry.name.startswith((".", "~$")):  # the second is Excel's lock on an open file
            continue
        if not is_folder(entry.path):
            yield name
        elif recursive and not entry.is_symlink() and os.path.realpath(entry) not in excluded:
            yield from walk(folder, recursive, excluded, name)


def is_input(folder: str, name: str, patterns: Sequence[str]) -> bool:
    """For a name that `walk` gave."""
    path = os.path.join(folder, name)
    if is_folder(path):
        return True
    matched = [pattern for pattern in patterns if _matches(name, pattern)]
    if patterns and not matched:
        return False
    if os.path.isdir(path):
        return True
    if os.path.exists(path) and not os.path.isfile(path):
        return False  # reading a pipe could wait for ever
    if any(not pattern.endswith("*") for pattern in matched):
        return True  # the pattern gave the suffix, so the user means these
    suffix = split_suffix(name)[1].lower()
    if suffix in _OFTEN_OTHER:
        return _format_at(path) is not None
    if suffix not in _SUFFIXES:
        return is_dicom(path)
    return suffix not in _OFTEN_PROSE or _holds_numbers(path)


def is_dicom(path: str) -> bool:
    """By its content, since scanners give no suffix; unless it is named as something else."""
    suffix = split_suffix(path)[1].lower()
    return (suffix in DICOM.suffixes or suffix not in _SUFFIXES) and _format_at(path) is DICOM


def _format_at(path: str) -> Format | None:
    if not os.path.isfile(path):
        return None
    with suppress(OSError), open(path, "rb") as stream:
        return format_of(stream.read(512))
    return None


def last_change(path: str) -> int:
    """In nanoseconds; for a store, that of its newest file."""
    inside = (os.path.join(top, name) for top, _, names in os.walk(path) for name in names)
    return max(os.stat(each).st_mtime_ns for each in (path, *inside))


def _matches(name: str, pattern: str) -> bool:
    if os.sep not in pattern:
        return fnmatchcase(os.path.basename(name), pattern)
    return fnmatchcase(name, pattern) or fnmatchcase(name, pattern.replace("**/", ""))


def _holds_numbers(path: str) -> bool:
    """Whether, past any preamble, it has more digits than letters."""
    try:
        with open(path, "rb") as stream:
            lines = stream.read(_BYTES_SNIFFED).splitlines()
    except OSError:
        return True  # so that the failure is reported
    lines = [line for line in lines if line.strip() and not line.startswith((b"#", b"%"))]
    body = re.sub(rb"(?i)\bnan?\b", b"", b" ".join(lines[len(lines) // 2 :]))
    return len(re.findall(rb"\d", body)) > len(re.findall(rb"[A-Za-z]", body))
