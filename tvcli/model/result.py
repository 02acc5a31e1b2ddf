"""What every solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tvcli.model.problem import Array
from tvcli.model.terms import Status


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A solution and the evidence for it."""

    values: Array = field(repr=False)
    """Float64, in the input's shape and units."""
    lam: float
    sigma: float | None = None
    """The noise level, as given or as estimated for automatic λ; else None."""
    noise: Mapping[str, Any] | None = field(default=None, repr=False)
    """What was found of the noise, as in a report; None if it was not looked at."""
    beta: float | None = None
    """The smoothing of the problem that was solved, given or by the method's default."""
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
    history: tuple[Mapping[str, float | None], ...] = field(default=(), repr=False)
    """On request, one row for each time the iterate was checked."""

    @property
    def converged(self) -> bool:
        return self.status.succeeded
