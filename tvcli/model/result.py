"""What every solve returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tvcli.errors import UsageError
from tvcli.model.labelled import Labels, Signal
from tvcli.model.problem import Array
from tvcli.model.segments import Pieces
from tvcli.model.terms import Edges, Penalty, Status


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """A solution and the evidence for it."""

    values: Array
    """Float64, in the input's shape and units."""
    lam: float
    sigma: float | None = None
    """The noise level, as given or as estimated for automatic λ; else None."""
    noise: Mapping[str, Any] | None = None
    """What was found of the noise, as in a report; None if it was not looked at."""
    beta: float | None = None
    """The smoothing of the problem that was solved, given or by the method's default."""
    penalty: Penalty = "tv"
    edges: Edges | None = None
    """With blur, "mirror" or "open"."""
    method: str
    status: Status
    objective: float
    gap: float | None
    """A proven bound on (E(u) − min E) / E(u); None where none is known."""
    residual: float | None = None
    """With blur, the optimality residual that `tol` bounds in place of the gap."""
    rms_error: float | None = None
    """A proven bound on the RMS distance to the minimiser: `l2`, unit weights, no blur."""
    iterations: int
    seconds: float
    history: tuple[Mapping[str, float | None], ...] = ()
    """On request, one row for each time the iterate was checked."""
    by_column: Mapping[Any, "Result"] = field(default_factory=dict)
    """For a DataFrame, each numeric column's own result."""
    _labels: Labels = field(default_factory=Labels)
    _signal: Signal | None = None
    _frame: Any = None
    _pieces: Pieces | None = None

    def __repr__(self) -> str:
        size = "×".join(map(str, self.values.shape))
        lam = "" if math.isnan(self.lam) else f", λ = {self.lam:.4g}"
        gap = f", gap {self.gap:.1e}" if self.gap is not None and self.status != "exact" else ""
        return f"<Result: {size} values{lam}; {self.method} {self.status}{gap}>"

    @property
    def converged(self) -> bool:
        return self.status.succeeded

    def to_pandas(self) -> Any:
        """A Series or a DataFrame, with the input's index, its names and its other columns."""
        if self._frame is None:
            return self._labels.put_on(self.values)
        frame = self._frame.copy()
        for name, result in self.by_column.items():
            frame[name] = result.values
        return frame

    def segments(self) -> Any:
        """A DataFrame of a signal's pieces, as `--segments` writes it."""
        if self.by_column:
            import pandas as pd

            return pd.concat([one.segments() for one in self.by_column.values()], ignore_index=True)
        if self._signal is None:
            raise UsageError("only a signal that was solved exactly has pieces")
        return self._signal.segments(self.values, self._pieces, self._labels)
