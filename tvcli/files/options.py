"""What a user can say about reading and writing. Each field is named after its flag."""

from dataclasses import dataclass
from typing import Literal

STANDARD_STREAM = "-"


@dataclass(frozen=True)
class ReadOptions:
    column: tuple[str, ...] = ()
    all_columns: bool = False
    missing: tuple[str, ...] = ()
    weights: str | None = None
    time: str | None = None
    group_by: str | None = None
    rows: slice | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    header: bool | None = None
    sheet: str | None = None
    dataset: str | None = None
    read_as: Literal["image"] | None = None
    stack: Literal["volume", "slices"] | None = None
    alpha: Literal["opacity", "band"] | None = None
    max_samples: int = 150_000_000
    """Cells of a table."""
    max_pixels: int = 2**31
    """Pixels of an image, over all its pages."""
    max_line_length: int = 2**28
    """In bytes; one row may hold a whole signal."""
    uses_times: bool = False
    """No flag: whether the model allows for uneven times."""


@dataclass(frozen=True)
class WriteOptions:
    append: bool = False
    keep_format: bool = False
    dtype: str | None = None
    digits: int | None = None
    lambdas: tuple[float, ...] = ()
    """No flag: those of the solves, for the formats that record what was done."""
