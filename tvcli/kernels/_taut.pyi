import numpy as np
from numpy.typing import NDArray

def pull_taut(
    data: NDArray[np.float64],
    weights: NDArray[np.float64] | None,
    lam: float,
    outer_duals: tuple[float, float],
    values: NDArray[np.float64],
    dual: NDArray[np.float64],
    start: int,
    pause: int,
    /,
) -> int: ...
def lay_flat(
    data: NDArray[np.float64], lam: float, values: NDArray[np.float64], dual: NDArray[np.float64], /
) -> bool: ...
