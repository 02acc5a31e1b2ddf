"""The linear solve inside each Newton-like step: H s = −g."""

import math
from functools import cached_property
from time import perf_counter

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from tvcli.methods.protocol import Options
from tvcli.methods.shared.conjugate_gradients import Operator, conjugate_gradients
from tvcli.model import operators, smoothed
from tvcli.model.problem import Array, Problem
from tvcli.model.smoothed import Curvature

_CG_LIMIT = 2000
_LOOSEST, _TIGHTEST = 0.1, 1e-6
_WIDEST_BAND = 64
_BAND_ENTRIES = 1 << 24
_SHIFT = 1e-14  # of the diagonal: it keeps a factorisation from failing on rounding


class LinearSolver:
    """Conjugate gradients, matrix-free.

    A signal's H is banded, and its Cholesky factor is the preconditioner, so that one step solves
    the system; only coupled channels or a very wide blur take more. On a grid the preconditioner
    is H's diagonal.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        self._seconds_left = math.inf if options.timeout is None else options.timeout
        self._first_gradient = 0.0

    @property
    def out_of_time(self) -> bool:
        """Whether the solves alone have used up the timeout. They are then cut short."""
        return self._seconds_left <= 0

    def step(self, curvature: Curvature, reduction: float | None = None) -> tuple[Array, int]:
        """s, and the CG steps that it took.

        Unless told, it solves more tightly as g shrinks, which keeps Newton's rate superlinear.
        """
        started, gradient = perf_counter(), curvature.point.gradient
        if reduction is None:
            size = operators.norm(gradient)
            self._first_gradient = max(self._first_gradient, size)
            progress = size / self._first_gradient if size else 0.0
            reduction = min(max(math.sqrt(progress), _TIGHTEST), _LOOSEST)
        precondition = (self._banded if self._problem.ndim == 1 else self._jacobi)(curvature)
        deadline = started + self._seconds_left
        solved = conjugate_gradients(
            curvature.multiply, -gradient, precondition, reduction, _CG_LIMIT, deadline
        )
        self._seconds_left = deadline - perf_counter()
        return solved

    def _jacobi(self, curvature: Curvature) -> Operator:
        problem = self._problem
        spread = 1.0 if problem.blur is None else float((problem.blur.kernel**2).sum())
        fit = problem.blur_adjoint(problem.weighted(np.full_like(problem.data, spread)))
        diagonal = np.abs(fit) + operators.incident(problem, curvature.couplings())
        inverse = 1 / (diagonal + _SHIFT * diagonal.max())
        return lambda residual: inverse * residual

    def _banded(self, curvature: Curvature) -> Operator:
        couplings = curvature.couplings()
        band = self._gram_band.copy()
        band[0] += operators.incident(self._problem, couplings).ravel()
        band[0] += _SHIFT * band[0].max()
        band[1] -= couplings.ravel()
        factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        return lambda residual: cho_solve_banded(
            (factor, True), residual.ravel(), check_finite=False
        ).reshape(residual.shape)

    @cached_property
    def _gram_band(self) -> Array:
        """KᵀWK's lower diagonals, channel after channel; W's alone if the band is too wide."""
        problem = self._problem
        length = problem.grid[0]
        width = 0 if problem.blur is None else min(len(problem.blur.kernel), length) - 1
        if not 0 < width <= min(_WIDEST_BAND, _BAND_ENTRIES // problem.data.size):
            weights = problem.weighted(np.ones_like(problem.data)).ravel()
            return np.stack([weights, np.zeros_like(weights)])
        band = np.zeros((width + 1, *problem.data.shape))
        # Columns this far apart share no row, so one product reads them all.
        period = 2 * width + 1
        for first in range(min(period, length)):
            comb = np.zeros_like(problem.data)
            comb[..., first::period] = 1
            columns = smoothed.gram(problem, comb)
            for below in range(width + 1):
                band[below, ..., first : length - below : period] = columns[
                    ..., first + below :: period
                ]
        return band.reshape(width + 1, -1)
