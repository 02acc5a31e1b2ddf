"""What a file is to the rest of tvcli: parts to solve, and a way to write them back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tvcli.files.options import WriteOptions
from tvcli.model.problem import Array


@dataclass(frozen=True, eq=False)
class TimeAxis:
    name: str
    labels: Sequence[str]
    """Each sample's time, as the file has it."""
    positions: NDArray[Any]
    """The same as float64 or datetime64, for plots."""
    step: float | None = None
    """The time between samples, where that is regular."""
    unit: str = ""
    """The unit of `step`, such as "days"; empty if the file does not say."""


@dataclass(frozen=True, eq=False)
class Part:
    """One signal, image or volume of a file."""

    values: NDArray[Any]
    """In the file's units and numeric type, NaN where missing; colour is the last axis."""
    label: str = ""
    """What tells it from the file's other parts, such as "volume" or "channel 2, page 7"."""
    column: str | None = None
    """In a table, the column's name, or its number from 1 if there is no header."""
    group: str | None = None
    """Its value in the `--group-by` column."""
    rows: NDArray[Any] | range | None = None
    """In a table, each sample's data row, from 0."""
    time: TimeAxis | None = None
    weights: NDArray[Any] | None = None
    """One for each sample or pixel: a `--weights` column, or 0 where alpha hides the pixel."""
    spacing: tuple[float, ...] | None = None
    """The file's voxel size along each axis, in any one unit."""
    color: str | None = None
    """"RGB", "CMYK" or another space if the last axis holds channels; None for grey."""
    family: int = 0
    """Parts of one family, such as the pages of one channel, share one automatic λ."""

    @property
    def grid(self) -> tuple[int, ...]:
        return self.values.shape[:-1] if self.color else self.values.shape

    @property
    def missing(self) -> int:
        # The minimum needs no memory, which matters for an array that stays on disk.
        return int(np.isnan(self.values).sum()) if np.isnan(self.values.min()) else 0


class Document(Protocol):
    """A file that has been read."""

    @property
    def parts(self) -> Sequence[Part]: ...

    def check_target(self, target: str, options: WriteOptions) -> None:
        """Refuse, before any work, a target that cannot hold this document."""

    def write(self, target: str, results: Sequence[Array], options: WriteOptions) -> None:
        """Write the file again, with one result in the place of each part."""
