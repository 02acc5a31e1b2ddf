import numpy as np
from numpy.typing import NDArray

from tvcli.kernels.graphs import Likeness
from tvcli.kernels.mixtures import Arrays, Numbers, Operator

def sweep(
    isa: int,
    kind: int,
    operator: Operator,
    arrays: Arrays,
    numbers: Numbers,
    first_stop_band_stride: tuple[int, int, int, int],
    /,
) -> None: ...
def shrink_blocks(
    isa: int,
    shape: tuple[int, ...],
    values: NDArray[np.float32],
    precision: NDArray[np.float32],
    threshold: float,
    pilot: NDArray[np.float32],
    top: int,
    /,
) -> None: ...
def join_similar(
    isa: int,
    shape: tuple[int, ...],
    pilot: NDArray[np.float32],
    precision: NDArray[np.float32],
    likeness: Likeness,
    codes: NDArray[np.uint8],
    bonds: NDArray[np.uint8],
    top: int,
    /,
) -> None: ...
