"""From a file's bytes to UTF-8 text: compression, limits, foreign formats and encodings."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tvcli.errors import InputError, UsageError, warn
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source

_CHUNK = 1 << 20
_BYTES_A_CELL = 64
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as a plain .xlsx",
    b"LASF": "a lidar point cloud, not a well log; export the values as CSV",
    b"%PDF-": "a PDF document; export the table as CSV",
    b"\x89HDF": "a compressed or damaged HDF5 file; unpack it, or copy it again",
    b"CDF\x01": "a NetCDF file; export the data as CSV or .npy",
    b"MATLAB 5.0": "a MATLAB file; export the data as CSV or .npy",
    b"PAR1\x15": "a compressed Parquet file; unpack it first",
    b"PARE\x15": "an encrypted Parquet file; save it without encryption",
    b"SQLite format 3": "an SQLite database; export the table as CSV",
    b"PK\x03\x04": "a compressed archive or workbook; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"SIMPLE  =  ": "a FITS file, packed in a way that is not read; unpack it first",
    b"\0\0\0\x0cjP  ": "a JPEG 2000 image; convert it to TIFF or PNG",
}
_CONTROLS = bytes([*range(1, 9), *range(14, 26), 28, 29, 30])


@dataclass(frozen=True)
class Encoding:
    name: str = "utf-8"
    mark: bytes = b""


def read_text(source: Source, options: ReadOptions) -> tuple[bytes, Encoding]:
    """The file as UTF-8 with a final line end, and how it was encoded."""
    _survey(source, options)
    content = b"".join(_chunks(source))
    encoding = _declared_encoding(content, options.encoding)
    text, encoding = _to_utf8(content, encoding)
    # DOS ends a file with Ctrl-Z; a CSV writer on a Windows text stream doubles the CR.
    text = text.rstrip(b"\x1a\0").replace(b"\r\r\n", b"\r\n")
    if not text or text.isspace():
        raise InputError("it is empty")
    if not text.endswith((b"\n", b"\r")):
        text += line_end_of(text)
    return text, encoding


def line_end_of(text: bytes) -> bytes:
    return b"\r\n" if b"\r\n" in text else b"\r" if b"\r" in text else b"\n"


def check_cell_count(cells: int, options: ReadOptions) -> None:
    if cells > options.max_samples:
        raise InputError(
            f"it has more than {options.max_samples:,} cells; raise the limit with --max-samples"
        )


def check_unpacked_size(size: int, options: ReadOptions) -> None:
    if size > _BYTES_A_CELL * options.max_samples + _CHUNK:
        raise InputError(
            f"it is too large for a table of at most {options.max_samples:,} cells; "
            "raise the limit with --max-samples"
        )


def _chunks(source: Source) -> Iterator[bytes]:
    try:
        with source.open() as raw:
            stream = gzip.GzipFile(fileobj=raw) if source.head.startswith(b"\x1f\x8b") else raw
            while chunk := stream.read(_CHUNK):
                yield chunk
    except EOFError:
        raise InputError("its gzip stream is truncated; copy or download it again") from None
    except (zlib.error, gzip.BadGzipFile):
        raise InputError("its gzip stream is damaged; copy or download it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _survey(source: Source, options: ReadOptions) -> None:
    """Refuse what is no table or is past a limit, while holding only one chunk of it."""
    size = open_line = 0
    counts = dict.fromkeys(b"\n\r,;\t|", 0)
    limit = options.max_line_length
    for chunk in _chunks(source):
        if size == 0:
            _check_is_text(chunk[:4096], options.encoding)
        size += len(chunk)
        check_unpacked_size(size, options)
        codes = np.frombuffer(chunk, np.uint8)
        for code in counts:
            if code in chunk:
                counts[code] += int(np.count_nonzero(codes == code))
        # The dialect is not known yet: a file's commas may be decimal marks or lie in its text.
        feeds, returns, commas, *others = counts.values()
        check_cell_count(max(feeds, returns, commas // 4, max(others) // 4), options)
        last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if open_line + len(chunk) > limit:
            ends = np.flatnonzero((codes == 10) | (codes == 13))
            if np.diff(ends, prepend=-1 - open_line, append=len(chunk)).max() - 1 > limit:
                raise InputError(
                    f"a line is longer than {limit:,} bytes; raise the limit with --max-line-length"
                )
        open_line = open_line + len(chunk) if last < 0 else len(chunk) - last - 1


def _check_is_text(head: bytes, named: str | None) -> None:
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"it is {what}")
    if head.startswith(b"ustar", 257):
        raise InputError("it is a tar archive; unpack it first")
    encoding = _declared_encoding(head, named)
    if encoding is not None:
        head = head.decode(encoding.name, "ignore").encode(errors="ignore")
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if controls > len(head) / 50 or head.count(0) > len(head) / 4:
        raise InputError("it holds binary data, not a table or an image in a known format")


def _declared_encoding(content: bytes, named: str | None) -> Encoding | None:
    if named is not None:
        try:
            b"0000".decode(named, "ignore")
        except (LookupError, ValueError):
            raise UsageError(
                f"--encoding {named!r} is unknown; try utf-8, utf-16, cp1252 or another code page"
            ) from None
        named = codecs.lookup(named).name.removesuffix("-sig")
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return Encoding(name, mark)
    if named not in (None, "utf-16"):
        return Encoding("utf-32-le" if named == "utf-32" else str(named))
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = content[0:4096:2], content[1:4096:2]
    if even.count(0) > len(even) / 2 > 10 * odd.count(0):
        return Encoding("utf-16-be")
    if named or odd.count(0) > len(odd) / 2 > 10 * even.count(0):
        return Encoding("utf-16-le")
    return None


def _to_utf8(content: bytes, declared: Encoding | None) -> tuple[bytes, Encoding]:
    encoding = declared or Encoding()
    content = content[len(encoding.mark) :]
    if encoding.name == "utf-8" and content.isascii():
        return content, encoding
    try:
        return content.decode(encoding.name).encode(), encoding
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode(encoding.name, "ignore")
        line = max(before.count("\n"), before.count("\r")) + 1
    if declared is not None:
        remedy = "the file is damaged" if declared.mark else "name another with --encoding"
        raise InputError(f"line {line} is not valid {encoding.name}; {remedy}")
    # Digits are the same in every code page, so a wrong guess can garble only the text.
    name = "latin-1" if any(code in content for code in b"\x81\x8d\x8f\x90\x9d") else "cp1252"
    warn(f"line {line} is not UTF-8, so the file is read as {name}; --encoding names another")
    return content.decode(name).encode(), Encoding(name)
