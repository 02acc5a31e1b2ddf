"""What `tvcli.compare` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tvcli.model.problem import Array
from tvcli.model.result import Result
from tvcli.model.terms import Fidelity

if TYPE_CHECKING:
    from pandas import DataFrame

FAILED = "failed"
"""The status of a method that raised an error."""

_COLUMNS = ("method", "status", "iterations", "seconds", "objective", "excess", "error")


@dataclass(frozen=True, eq=False)
class Run:
    """One method's row. A number that could not be measured is NaN."""

    method: str
    status: str = FAILED
    iterations: int | None = None
    seconds: float = math.nan
    objective: float = math.nan
    """The unsmoothed E."""
    excess: float = math.nan
    """(E − E*) / E*, in the reference's model."""
    error: float = math.nan
    """‖u − u*‖ / ‖u*‖, over the samples that are present."""
    psnr: float = math.nan
    ssim: float = math.nan
    result: Result | None = field(default=None, repr=False)
    """With `values` and `history`; None if the method failed."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    runs: tuple[Run, ...]
    """Those within the tolerance of the reference, fastest first; then the rest, nearest first."""
    reference: Result
    """The tight solution u*. Its `gap` is None where there is no proof."""
    is_smoothed: bool
    """Whether the reference solves the model smoothed by `beta` or `huber`."""
    fidelity: Fidelity
    data: Array = field(repr=False)
    """What the methods were given, with any added noise."""
    timeout: float
    """The seconds that each method had."""
    data_range: float | None = None
    """That of PSNR and SSIM; None if the truth is not known."""
    data_psnr: float = math.nan
    data_ssim: float = math.nan

    def __repr__(self) -> str:
        first = self.runs[0].method
        return f"<Comparison: {len(self.runs)} methods at λ = {self.lam:.4g}; {first} first>"

    @property
    def lam(self) -> float:
        return self.reference.lam

    @property
    def sigma(self) -> float | None:
        return self.reference.sigma

    def __getitem__(self, method: str) -> Run:
        return {run.method: run for run in self.runs}[method]

    def columns(self) -> dict[str, list[Any]]:
        """The table of `tvcli compare`."""
        names = _COLUMNS if self.data_range is None else (*_COLUMNS, "psnr", "ssim")
        return {name: [getattr(run, name) for run in self.runs] for name in names}

    def to_frame(self) -> DataFrame:
        import pandas

        return pandas.DataFrame(self.columns())
