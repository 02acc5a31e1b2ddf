import numpy as np
from numpy.typing import NDArray

def partition(
    data: NDArray[np.float64],
    weights: NDArray[np.float64],
    penalty: float,
    bounds: tuple[float, float],
    last_starts: NDArray[np.int32],
    arcs: NDArray[np.float64],
    count: int,
    first: int,
    stop: int,
    /,
) -> int: ...
