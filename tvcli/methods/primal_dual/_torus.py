"""`admm` with open edges. No sample sees round the grid, so it may as well wrap around.

Then the FFT makes any K diagonal. The differences across the seam go unpenalised, and the margin
gets the data that K u itself gives there, which is the same as having none.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from tvcli.methods.primal_dual._splitting import Penalty
from tvcli.methods.primal_dual._systems import Diagonal, Work
from tvcli.methods.protocol import Iterate
from tvcli.model import cosine
from tvcli.model.problem import Array, Problem


def suits(problem: Problem) -> bool:
    blur = problem.blur
    if blur is None or not blur.is_open:
        return False
    inside = [size - sum(reach) for size, reach in zip(problem.grid, blur.reach, strict=True)]
    return blur.opens_quickly(tuple(inside))


class Torus:
    """A problem on a grid that is slightly larger, and the way there and back."""

    def __init__(self, problem: Problem) -> None:
        assert problem.weights is not None and problem.blur is not None
        self._inner, self._grid = problem.grid, tuple(map(cosine.quick_length, problem.grid))
        axes = zip(problem.blur.reach, self._inner, self._grid, strict=True)
        self.bands = [
            np.arange(n - after, whole + before) % whole for (before, after), n, whole in axes
        ]
        """Along each axis, the indices that have no data, in one run across the seam."""
        weights = self._grown(problem.weights, "constant")
        self.is_seen = np.ones(self._grid, bool)
        for axis, band in enumerate(self.bands):
            np.moveaxis(self.is_seen, axis, 0)[band] = False
        self.problem = replace(
            problem,
            data=self._grown(problem.data, "edge"),
            weights=None if (weights == self.is_seen).all() else weights,
        )
        channels = [1] * (problem.data.ndim - problem.ndim)
        self.is_penalised = np.zeros((problem.ndim, *channels, *self._grid), bool)
        for axis, component in enumerate(self.is_penalised):
            component[..., *(slice(n - (k == axis)) for k, n in enumerate(self._inner))] = True

    def entered(self, start: Iterate) -> Iterate:
        dual, fit_dual = start.dual, start.fit_dual
        return replace(
            start,
            values=self._grown(start.values, "edge"),
            dual=None if dual is None else self._grown(dual, "constant"),
            fit_dual=None if fit_dual is None else self._grown(fit_dual, "constant"),
        )

    def left(self, iterate: Iterate) -> Iterate:
        inside: Any = (..., *map(slice, self._inner))

        def cut(array: Work | None) -> Work | None:
            return None if array is None else array[inside]

        values = iterate.values[inside].copy()
        return replace(
            iterate, values=values, dual=cut(iterate.dual), fit_dual=cut(iterate.fit_dual)
        )

    def _grown(self, array: Work, mode: str) -> Work:
        widths = [(0, whole - size) for whole, size in zip(self._grid, self._inner, strict=True)]
        return np.pad(array, [(0, 0)] * (array.ndim - len(widths)) + widths, mode)  # type: ignore[call-overload]


class SeamlessPenalty(Penalty):
    def __init__(self, torus: Torus, start: Iterate | None) -> None:
        super().__init__(torus.problem, start)
        self._is_penalised = torus.is_penalised

    def settle(self, trial: Work) -> None:
        if self._problem.lam:
            super().settle(np.multiply(trial, self._is_penalised, out=self.dual))


class OpenSystem(Diagonal):
    """The margin's data z must equal K u there, for the u that they lead to.

    The residual z − K u is C z plus known terms, where C = ρ∇ᵀ∇ / (μKᵀK + ρ∇ᵀ∇). The margin is one
    band across each axis. Along a band the FFT makes C diagonal, which leaves a small matrix across
    it for each frequency. The bands meet only in the corners, so each is solved once in a step.
    Merely giving the margin the weight 0 takes ten times as many steps.
    """

    wraps = True

    def __init__(self, torus: Torus, start: Array, threads: int) -> None:
        self._torus, self._axes = torus, tuple(range(-torus.problem.ndim, 0))
        self._workers = cosine.workers(start, threads)
        super().__init__(torus.problem, start, threads)

    def weigh(self, mu: float, rho: float, precision: type) -> None:
        super().weigh(mu, rho, precision)
        self._filled: Work = np.zeros(self.problem.data.shape, precision)
        self._gain = self._response.astype(np.result_type(precision, np.complex64)) * self._inverse
        self._adjoint = self._gain.conj()
        stiffness = rho * self._laplacian
        kept = stiffness / (mu * np.abs(self._response) ** 2 + stiffness)
        self._kept, self._gain = kept.astype(precision), self._gain * precision(mu)
        kernel = self._restore(kept)
        self._solvers = [
            (axis, band, self._inverted(kernel, axis, band))
            for axis, band in zip(self._axes, self._torus.bands, strict=True)
            if len(band)
        ]

    def aim_at(self, target: Array) -> None:
        np.copyto(self._filled, target - self._mu * self._seen, where=self._torus.is_seen)
        self._source = self._transform(self._filled)

    def _solved(self, outflow: Work) -> Work:
        known = self._gain * outflow
        for axis, band, inverse in self._solvers:
            residual = self._kept * self._source
            residual += known
            if axis == -1:
                strip = self._along(self._restore(residual)[..., band])
            else:  # the other axes can stay transformed
                lines = fft.ifft(residual, axis=axis, overwrite_x=True, workers=self._workers)
                strip = np.moveaxis(lines.take(band, axis), axis, -1)
            step = np.einsum("...ij,...j->...i", inverse, strip)
            np.moveaxis(self._filled, axis, -1)[..., band] -= self._across(step, axis)
            if axis == -1:
                self._source = self._transform(self._filled)
            else:
                lines.fill(0)
                np.moveaxis(lines, axis, -1)[..., band] = step
                self._source -= fft.fft(lines, axis=axis, overwrite_x=True, workers=self._workers)
        outflow *= self._inverse
        return np.subtract(self._adjoint * self._source, outflow, out=outflow)

    def _inverted(self, kernel: Array, axis: int, band: Work) -> Work:
        lags = np.arange(1 - len(band), len(band)) % kernel.shape[axis]
        taps = self._along(np.moveaxis(kernel.take(lags, axis), axis, -1))
        taps[..., len(band) - 1] += 10 * np.finfo(self._precision).eps  # above the rounding of C z
        places = np.arange(len(band))
        inverse = np.linalg.inv(taps[..., places[:, np.newaxis] - places + len(band) - 1])
        return inverse.astype(self._gain.dtype if self.problem.ndim > 1 else self._precision)

    def _along(self, strip: Work) -> Work:
        """The spectrum along a band whose width is the last axis."""
        return fft.rfftn(strip, axes=self._axes[:-1]) if self.problem.ndim > 1 else strip

    def _across(self, spectrum: Work, axis: int) -> Work:
        if self.problem.ndim == 1:
            return spectrum
        return fft.irfftn(spectrum, np.delete(self.problem.grid, axis), self._axes[:-1])

    def _spectra(self) -> tuple[Work, Array]:
        problem, grid = self.problem, self.problem.grid
        assert problem.blur is not None
        cycles = np.meshgrid(
            *map(fft.fftfreq, grid[:-1]), fft.rfftfreq(grid[-1]), indexing="ij", sparse=True
        )
        laplacian = sum(
            (2 * problem.by_channel(gains) * np.sin(np.pi * along)) ** 2
            for gains, along in zip(problem.gains, cycles, strict=True)
        )
        return fft.rfftn(problem.blur.wrapped(grid)), np.asarray(laplacian)

    def _transform(self, values: Work, overwrite: bool = False) -> Work:
        return fft.rfftn(values, axes=self._axes, workers=self._workers)

    def _restore(self, spectrum: Work) -> Work:
        return fft.irfftn(
            spectrum, self.problem.grid, self._axes, overwrite_x=True, workers=self._workers
        )
