from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Starts: TypeAlias = NDArray[np.int32]
_Signs: TypeAlias = NDArray[np.int8]
_Signal: TypeAlias = tuple[_Array, _Array, _Array, int]  # positions, weights, data and order

def sum_moments(signal: _Signal, starts: _Starts, signs: _Signs, moments: _Array, /) -> None: ...
def fit(
    signal: _Signal,
    starts: _Starts,
    signs: _Signs,
    moments: _Array,
    lam: float,
    polynomials: _Array,
    scratch: _Array,
    bends: _Array | None,
    reach: int,
    /,
) -> int: ...
def integrate(
    signal: _Signal,
    starts: _Starts,
    signs: _Signs,
    polynomials: _Array,
    lam: float,
    dual: _Array,
    /,
) -> float: ...
def add_knots(
    signal: _Signal,
    starts: _Starts,
    signs: _Signs,
    bends: _Array,
    dual: _Array,
    limit: float,
    more: tuple[_Starts, _Signs, _Array],
    /,
) -> int: ...
