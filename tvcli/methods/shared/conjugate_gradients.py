"""Preconditioned conjugate gradients.

SciPy's takes its inner products from BLAS, whose rounding changes with the number of threads.
"""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from tvcli.model.operators import dot
from tvcli.model.problem import Array

Operator = Callable[[Array], Array]


def conjugate_gradients(
    multiply: Operator,
    target: Array,
    precondition: Operator,
    reduction: float,
    limit: int,
    deadline: float = math.inf,
) -> tuple[Array, int]:
    """x with A x ≈ target, from x = 0, and the steps it took.

    It stops once the preconditioned residual has shrunk by `reduction`, at `limit` steps, or when
    `perf_counter` passes the deadline. Every step lowers ½xᵀAx − xᵀtarget.
    """
    solution, residual = np.zeros_like(target), target.copy()
    direction = precondition(residual)
    size = dot(residual, direction)
    goal = reduction**2 * size
    steps = 0
    while steps < limit and size > goal:
        image = multiply(direction)
        curvature = dot(direction, image)
        if not curvature > 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        preconditioned = precondition(residual)
        previous, size = size, dot(residual, preconditioned)
        direction *= size / previous
        direction += preconditioned
        steps += 1
        if perf_counter() > deadline:
            break
    return solution, steps
