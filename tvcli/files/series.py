"""The files of a DICOM series as one input. They say where they lie, unlike other slices."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pkgutil import resolve_name
from typing import Any, Literal

from tvcli.files.images.formats import DICOM
from tvcli.files.options import ReadOptions


@dataclass(frozen=True)
class SeriesOptions(ReadOptions):
    """They also say which files one input stands for."""

    input: str = ""
    folder: str = ""
    names: tuple[str, ...] = ()


def for_series(options: ReadOptions, name: str, folder: str, names: Sequence[str]) -> SeriesOptions:
    name, folder = os.path.realpath(name), os.path.realpath(folder)
    return replace(SeriesOptions(**asdict(options)), input=name, folder=folder, names=tuple(names))


def series_at(name: str, options: ReadOptions) -> SeriesOptions | None:
    """The options may be reused for another file, such as the truth."""
    if isinstance(options, SeriesOptions) and os.path.realpath(name) == options.input:
        return options
    return None


def series_function(job: Literal["find", "read", "survey"]) -> Any:
    DICOM.check_installed()
    return resolve_name(f"tvcli.files.codecs.dicom.series:{job}")
