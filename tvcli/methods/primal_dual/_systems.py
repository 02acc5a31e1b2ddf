"""The linear step of `admm`: (μKᵀK + ρ∇ᵀ∇) u = Kᵀ target + ∇ᵀ pull."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.methods.shared.conjugate_gradients import conjugate_gradients
from tvcli.model import cosine, operators
from tvcli.model.problem import Array, Problem

Work = NDArray[Any]
"""In the precision of the iteration."""

_CG_REDUCTION, _CG_LIMIT = 0.1, 20


class System(ABC):
    """It holds u."""

    def __init__(self, problem: Problem, start: Array, threads: int) -> None:
        self.problem, self._base, self._threads = problem, start, threads

    @abstractmethod
    def weigh(self, mu: float, rho: float, precision: type) -> None:
        """`aim_at` must follow."""

    @abstractmethod
    def aim_at(self, target: Array) -> None: ...

    @abstractmethod
    def solve(self, pull: Work) -> Work:
        """Move u, and give ∇u in an array that the caller may overwrite."""

    def values(self) -> Array:
        return self._base

    def blurred(self) -> Array:
        """K u, in an array that the caller may overwrite."""
        return self.problem.blurred(self._base.copy(), self._threads)

    def gradient(self, values: Work) -> Work:
        return differences(self.problem, values, wraps=False)

    def _transform(self, values: Work, overwrite: bool = False) -> Work:
        return cosine.transform(values, self.problem.ndim, self._threads, overwrite)

    def _restore(self, spectrum: Work) -> Work:
        """It overwrites the spectrum."""
        return cosine.inverse(spectrum, self.problem.ndim, self._threads)


class General(System):
    """By DCT without blur, and by CG with one that is not symmetric."""

    def __init__(self, problem: Problem, start: Array, threads: int) -> None:
        super().__init__(problem, start, threads)
        self._laplacian = cosine.laplacian_spectrum(problem.data.shape, problem.gains)
        self._gram = 1.0 if problem.blur is None else problem.blur.gram_spectrum(problem.grid)

    def weigh(self, mu: float, rho: float, precision: type) -> None:
        self._mu, self._rho = mu, rho
        self._inverse = 1 / (mu * self._gram + rho * self._laplacian)

    def aim_at(self, target: Array) -> None:
        self._source = self.problem.blur_adjoint(target, self._threads)

    def solve(self, pull: Work) -> Work:
        wanted = self._source - operators.divergence(self.problem, pull)
        if self.problem.blur is None:
            self._base = self._divide(wanted)
        else:
            residual = wanted - self._multiply(self._base)
            step, _ = conjugate_gradients(
                self._multiply, residual, self._divide, _CG_REDUCTION, _CG_LIMIT
            )
            self._base = self._base + step
        return self.gradient(self._base)

    def _multiply(self, values: Array) -> Array:
        problem, threads = self.problem, self._threads
        gram = problem.blur_adjoint(problem.blurred(values, threads), threads)
        diffusion = operators.divergence(problem, operators.gradient(problem, values))
        return self._mu * gram - self._rho * diffusion

    def _divide(self, values: Array) -> Array:
        spectrum = self._transform(values)
        return self._restore(np.multiply(spectrum, self._inverse, out=spectrum))


class Diagonal(System):
    """Where one transform makes both K and ∇ᵀ∇ diagonal: for a symmetric K, the DCT.

    It solves for the change in u since the last `weigh`. That is small, so float32 can hold it,
    in which a step takes less than half the time.
    """

    wraps = False

    def __init__(self, problem: Problem, start: Array, threads: int) -> None:
        super().__init__(problem, start, threads)
        self._response, self._laplacian = self._spectra()
        self._change: Work | None = None

    def weigh(self, mu: float, rho: float, precision: type) -> None:
        self._base, self._change = self.values(), None
        self._mu, self._precision = mu, precision
        self._seen = self.blurred()
        self._slopes: Work = self.gradient(self._base).astype(precision, copy=False)
        self._outflow = rho * sums(self.problem, self._slopes, self.wraps)
        inverse = 1 / (mu * np.abs(self._response) ** 2 + rho * self._laplacian)
        self._inverse = inverse.astype(precision, copy=False)

    def aim_at(self, target: Array) -> None:
        unexplained: Work = (target - self._mu * self._seen).astype(self._precision, copy=False)
        self._source = self._transform(unexplained)
        self._source *= self._response

    def solve(self, pull: Work) -> Work:
        outflow = sums(self.problem, pull, self.wraps)
        outflow -= self._outflow
        self._change = self._restore(self._solved(self._transform(outflow, overwrite=True)))
        slopes = self.gradient(self._change)
        slopes += self._slopes
        return slopes

    def values(self) -> Array:
        return self._base if self._change is None else self._base + self._change

    def blurred(self) -> Array:
        if self._change is None:
            return self._restore(self._response * self._transform(self._base))
        return self._seen + self._restore(self._response * self._transform(self._change))

    def gradient(self, values: Work) -> Work:
        return differences(self.problem, values, self.wraps)

    def _solved(self, outflow: Work) -> Work:
        """The spectrum of the change, from that of the outflow."""
        np.subtract(self._source, outflow, out=outflow)
        outflow *= self._inverse
        return outflow

    def _spectra(self) -> tuple[Work, Array]:
        """The eigenvalues of K and of ∇ᵀ∇."""
        problem = self.problem
        assert problem.blur is not None
        laplacian = cosine.laplacian_spectrum(problem.data.shape, problem.gains)
        return problem.blur.eigenvalues(problem.grid), laplacian


def differences(problem: Problem, values: Work, wraps: bool) -> Work:
    """∇u in the precision of u. If it wraps, each far edge's neighbour is the near edge."""
    field = np.empty((problem.ndim, *values.shape), values.dtype)
    flat = values.ravel()
    for axis, component in enumerate(field):
        # One long subtraction is quicker than one for each line; the far edge is then put right.
        stride, first, last = _layout(problem, axis)
        np.subtract(flat[stride:], flat[:-stride], out=component.ravel()[:-stride])
        component[last] = values[first] - values[last] if wraps else 0
        if (problem.gains[axis] != 1).any():
            component *= problem.by_channel(problem.gains[axis]).astype(values.dtype)
    return field


def sums(problem: Problem, field: Work, wraps: bool) -> Work:
    """−∇ᵀp, likewise. Unless it wraps, p must be 0 at each far edge."""
    total = np.zeros(field.shape[1:], field.dtype)
    for axis, flux in enumerate(field):
        stride, first, last = _layout(problem, axis)
        if (problem.gains[axis] != 1).any():
            flux = flux * problem.by_channel(problem.gains[axis]).astype(field.dtype)
        total += flux
        edge = total[first] - flux[last] * wraps
        total.ravel()[stride:] -= flux.ravel()[:-stride]
        total[first] = edge
    return total


def _layout(problem: Problem, axis: int) -> tuple[int, tuple[slice, ...], tuple[slice, ...]]:
    """How far apart neighbours along an axis are in memory, and its first and last planes."""
    before = (slice(None),) * (problem.data.ndim - problem.ndim + axis)
    stride = int(np.prod(problem.grid[axis + 1 :]))
    return stride, (*before, slice(1)), (*before, slice(-1, None))
