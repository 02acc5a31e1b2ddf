"""Which reader an input needs, and which writer a target."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import InputError, UsageError, warn
from tvcli.files import images
from tvcli.files.document import Document
from tvcli.files.folders import TABLE_SUFFIXES, is_folder, walk
from tvcli.files.images.formats import DICOM, FORMATS, identify, suffix_of
from tvcli.files.images.image_document import ImageDocument, read_picture
from tvcli.files.options import STANDARD_STREAM, ReadOptions, WriteOptions
from tvcli.files.series import SeriesOptions, for_series, series_at, series_function
from tvcli.files.slice_names import dicom_series_in
from tvcli.model.problem import Array

_ARRAY_SUFFIXES = {suffix for known in FORMATS if known.is_array for suffix in known.suffixes}


def read_document(name: str, options: ReadOptions) -> Document:
    """By what the file holds, whatever its extension."""
    if series := series_at(name, options) or _only_series_in(name, options):
        return ImageDocument(series_function("read")(series), DICOM, options)
    source, found = identify(name)
    if found:
        return ImageDocument(read_picture(source, found, options), found, options)
    from tvcli.files.tables import read_table

    return read_table(source, options)


def _only_series_in(name: str, options: ReadOptions) -> SeriesOptions | None:
    if name == STANDARD_STREAM or not is_folder(name):
        return None
    found, _ = dicom_series_in(name, walk(name, False, ()))
    return for_series(options, name, name, found[0]) if len(found) == 1 else None


def read_array(name: str) -> NDArray[Any]:
    """All the numbers of a file that holds one grey picture, matrix, row or column."""
    first, *others = read_document(name, ReadOptions(read_as="image")).parts
    if first.color or any(part.values.shape != first.values.shape for part in others):
        raise InputError("it is not one grey picture or stack")
    return np.stack([part.values for part in (first, *others)]) if others else first.values


def check_target(document: Document, target: str | None, options: WriteOptions) -> None:
    """Refuse, before any work, a target that cannot hold the results."""
    parts = document.parts
    if target is None and not _is_table(document) and parts[0].values.ndim > 1:
        raise UsageError("an image needs somewhere to go: give -o FILE or --out-dir DIR")
    if not changes_kind(document, target):
        if options.dtype and _is_table(document):
            warn("--dtype applies to images and arrays only, and was ignored")
        document.check_target(target or STANDARD_STREAM, options)
    elif not _is_table(document):
        if (target or "").lower().endswith((".las", ".las.gz")):
            raise UsageError(f"only a well log can be written as LAS; write .csv, not {target}")
        if len(parts) > 1 or parts[0].color or parts[0].values.ndim > 2:
            raise UsageError(
                f"a table cannot hold colour or pages; write .tif or .npy, not {target}"
            )
    elif parts[0].values.ndim == 1 and _suffix(target) not in _ARRAY_SUFFIXES:
        raise UsageError(f"{target} names an image, and this is a signal; for a picture use --plot")
    elif any(part.group is not None for part in parts):
        raise UsageError(f"{target} cannot hold groups; write a table")


def write_document(
    document: Document, target: str | None, results: Sequence[Array], options: WriteOptions
) -> None:
    """With no target, a table goes to standard output."""
    if not changes_kind(document, target):
        document.write(target or STANDARD_STREAM, results, options)
    elif _is_table(document):
        if options.append:
            warn(f"--append applies to tables, and {target} holds only the results")
        array = results[0] if len(results) == 1 else np.column_stack(results)
        writing = WriteOptions(dtype=options.dtype, digits=options.digits)
        images.array_document(array).write(str(target), [array], writing)
    else:
        from tvcli.files.tables import write_columns

        if options.digits is not None:
            warn("--digits applies to tables only, and was ignored, since the input is an array")
        kept = [document.parts[0].values] if options.append else []
        columns = dict(enumerate(np.column_stack([*kept, results[0]]).T))
        write_columns(target or STANDARD_STREAM, {str(k): c for k, c in columns.items()}, False)


def _is_table(document: Document) -> bool:
    return not isinstance(document, ImageDocument)


def changes_kind(document: Document, target: str | None) -> bool:
    if _is_table(document):
        return _suffix(target) in images.IMAGE_SUFFIXES
    return target is None or _suffix(target) in TABLE_SUFFIXES


def _suffix(target: str | None) -> str:
    return suffix_of(target or "")
