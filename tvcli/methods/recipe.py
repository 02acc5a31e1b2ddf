"""What a user can say of how to solve. It loads no NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tvcli.kernels.threads import usable_cores
from tvcli.methods.registry import AUTO
from tvcli.model.arguments import count, number
from tvcli.model.terms import DEFAULT_TOL

if TYPE_CHECKING:
    from tvcli.methods.protocol import Options


@dataclass(frozen=True)
class Recipe:
    tol: float = DEFAULT_TOL
    max_iter: int | None = None
    timeout: float | None = None
    threads: int | None = None
    settings: Mapping[str, object] | None = None
    method: str = AUTO
    refit: bool = False
    fill: bool = False
    history: bool = False

    def effort(self) -> dict[str, Any]:
        """The keywords that all four functions take."""
        return {k: getattr(self, k) for k in ("tol", "max_iter", "timeout", "threads", "settings")}

    def options(self) -> "Options":
        from tvcli.methods.protocol import Options

        cores = usable_cores()
        return Options(
            tol=number("--tol", self.tol),
            max_iter=None if self.max_iter is None else count("--max-iter", self.max_iter),
            timeout=None if self.timeout is None else number("--timeout", self.timeout),
            threads=cores if self.threads is None else min(count("--threads", self.threads), cores),
            settings=self.settings or {},
        )
