from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels.grids import Grid

def widest_isa() -> int: ...
def pdhg_sweep(
    isa: int,
    grid: Grid,
    lead: NDArray[Any],
    clear: NDArray[Any] | None,
    radius: float,
    steps: NDArray[np.float64],
    band: tuple[int, int, int, int],
    slots: NDArray[np.int32] | None,
    /,
) -> None: ...
def measure_gap(
    isa: int,
    grid: Grid,
    lam_beta_huber_cap: tuple[float, float, float, float],
    first: tuple[int, ...],
    stop: tuple[int, ...],
    /,
) -> tuple[float, float, float, float, float]: ...
