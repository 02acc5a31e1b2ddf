"""K: convolution with a point-spread function, mirrored at the edges."""

import math
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from tvcli.errors import UsageError
from tvcli.model import cosine
from tvcli.model.cosine import Array

MAX_TAPS = 1 << 24
_GAUSSIAN_REACH = 4  # standard deviations
_WIDEST_MARGIN, _USUAL_ENTRIES, _ENTRIES_PER_SAMPLE = 512, 1 << 23, 4
_FORMS = "use gaussian:S, box:N, or a file that holds the point-spread function"


class _Transfer(NamedTuple):
    """The kernel, made ready for the FFT of one padded grid."""

    reach: tuple[int, ...]
    size: tuple[int, ...]
    spectrum: NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Blur:
    """Its methods act on the last axes of an array, in O(N log N)."""

    kernel: Array
    """One axis for each axis of the grid, centred on index `length // 2`; it sums to 1."""
    is_open: bool = False
    """Whether the grid includes a margin of `reach`, with the weight 0: see margins.py."""
    _eigenvalues: dict[tuple[int, ...], Array] = field(default_factory=dict, repr=False)
    _transfers: dict[tuple[int, ...], _Transfer] = field(default_factory=dict, repr=False)

    @cached_property
    def symmetric(self) -> bool:
        """Whether it is its own mirror image along every axis. Then K = Kᵀ, diagonal in the DCT."""
        kernel = np.pad(self.kernel, [(0, 1 - length % 2) for length in self.kernel.shape])
        rounding = 4 * np.finfo(np.float64).eps * np.abs(kernel).max()
        return all(
            np.abs(kernel - np.flip(kernel, axis)).max() <= rounding for axis in range(kernel.ndim)
        )

    @cached_property
    def reach(self) -> tuple[tuple[int, int], ...]:
        """Along each axis, how far before and after it a sample draws on others."""
        places = zip(np.nonzero(self.kernel), self.kernel.shape, strict=True)
        return tuple(
            (max(int(taps.max()) - size // 2, 0), max(size // 2 - int(taps.min()), 0))
            for taps, size in places
        )

    def opens_quickly(self, grid: tuple[int, ...]) -> bool:
        """Whether `admm` can afford the matrices with which it solves for this grid's margin."""
        whole = [cosine.quick_length(n + sum(r)) for n, r in zip(grid, self.reach, strict=True)]
        widths, samples = np.subtract(whole, grid), math.prod(whole)
        entries = samples * (widths**2 / whole).sum() / 2
        allowed = max(_USUAL_ENTRIES, _ENTRIES_PER_SAMPLE * samples)
        return bool(widths.max() <= _WIDEST_MARGIN and entries <= allowed)

    def apply(self, values: Array, threads: int = 1) -> Array:
        """K u."""
        ndim = self.kernel.ndim
        grid = values.shape[-ndim:]
        # A margin makes a grid of a length that the transform is slow at.
        if self.symmetric and not self.is_open:
            spectrum = cosine.transform(values, ndim, threads)
            spectrum *= self.eigenvalues(grid)
            return cosine.inverse(spectrum, ndim, threads)
        reach, size, spectrum_of_kernel = self._transfer(grid)
        margins = [(0, 0)] * (values.ndim - ndim) + [(r, r) for r in reach]
        whole = _filter(np.pad(values, margins, "symmetric"), spectrum_of_kernel, size, threads)
        inside = [slice(2 * r, 2 * r + n) for r, n in zip(reach, grid, strict=True)]
        return np.ascontiguousarray(whole[*map(slice, values.shape[:-ndim]), *inside])

    def adjoint(self, values: Array, threads: int = 1) -> Array:
        """Kᵀ v: correlate, then add each margin back onto the samples that it mirrored."""
        if self.symmetric:
            return self.apply(values, threads)
        ndim = self.kernel.ndim
        grid = values.shape[-ndim:]
        reach, size, spectrum_of_kernel = self._transfer(grid)
        margins = [(0, 0)] * (values.ndim - ndim) + [(2 * r, 0) for r in reach]
        whole = _filter(np.pad(values, margins), spectrum_of_kernel.conj(), size, threads)
        for axis, r, n in zip(range(-ndim, 0), reach, grid, strict=True):
            lines = np.moveaxis(whole, axis, 0)
            lines[r : 2 * r] += lines[:r][::-1]
            lines[n : n + r] += lines[n + r : n + 2 * r][::-1]
            whole = np.moveaxis(lines[r : r + n], 0, axis)
        return np.ascontiguousarray(whole)

    def eigenvalues(self, grid: tuple[int, ...]) -> Array:
        """Those of a symmetric K, in the order of the cosine transform."""
        if grid not in self._eigenvalues:
            response = fft.rfftn(self._periodic(grid))
            self._eigenvalues[grid] = response[*map(slice, grid)].real.copy()
        return self._eigenvalues[grid]

    def gram_spectrum(self, grid: tuple[int, ...]) -> Array:
        """KᵀK in the cosine basis: exact if K is symmetric, else its nearest diagonal, roughly."""
        if self.symmetric:
            return self.eigenvalues(grid) ** 2
        power = np.abs(fft.rfftn(self._periodic(grid))) ** 2
        # A cosine is made of the frequencies of both signs along each axis.
        signed = [(np.arange(n), -np.arange(n)) for n in grid[:-1]]
        parts = [power[np.ix_(*rows, np.arange(grid[-1]))] for rows in product(*signed)]
        return np.mean(parts, axis=0)

    def norm_squared(self, grid: tuple[int, ...]) -> float:
        """A bound on ‖K‖². Mirroring can count a sample twice, so it may exceed 1."""
        if self.symmetric:
            return float(self.gram_spectrum(grid).max())
        sizes = np.abs(self.kernel)
        return float(sizes.sum() * Blur(sizes).adjoint(np.ones(grid)).max())

    def wrapped(self, period: tuple[int, ...]) -> Array:
        """The kernel on a grid that wraps around, with its centre at 0."""
        return _wrap(self.kernel, [0] * len(period), list(period))

    def _periodic(self, grid: tuple[int, ...]) -> Array:
        return self.wrapped(tuple(2 * n for n in grid))

    def _transfer(self, grid: tuple[int, ...]) -> _Transfer:
        if grid not in self._transfers:
            reach = [min(taps // 2, n) for taps, n in zip(self.kernel.shape, grid, strict=True)]
            lengths = [min(2 * r + 1, 2 * n) for r, n in zip(reach, grid, strict=True)]
            size = [fft.next_fast_len(n + 2 * r, True) for r, n in zip(reach, grid, strict=True)]
            spectrum = fft.rfftn(_wrap(self.kernel, reach, lengths), size)
            self._transfers[grid] = _Transfer(tuple(reach), tuple(size), spectrum)
        return self._transfers[grid]


def parse_blur(spec: str | ArrayLike, spacing: tuple[float, ...]) -> Blur:
    """`gaussian:S` or `box:N`, in steps of the finest axis, or an array of taps."""
    kernel = _named(spec, spacing) if isinstance(spec, str) else _given(spec, len(spacing))
    return Blur(kernel / kernel.sum())


def _named(spec: str, spacing: tuple[float, ...]) -> Array:
    kind, _, number = spec.partition(":")
    if kind not in ("gaussian", "box"):
        raise UsageError(f"--blur {spec}: {_FORMS}")
    try:
        width = float(number)
    except ValueError:
        width = math.nan
    if kind == "box" and not (width >= 1 and width.is_integer()):
        raise UsageError(f"--blur {spec}: N is a whole number of samples, as in box:5")
    if not 0 < width < math.inf:
        raise UsageError(f"--blur {spec}: S is a standard deviation above 0, as in gaussian:1.5")
    widths = [min(width / step, MAX_TAPS + 1) for step in spacing]
    if kind == "box":
        lengths = [max(1, int(along + 0.5)) for along in widths]
    else:
        lengths = [2 * int(_GAUSSIAN_REACH * along + 0.5) + 1 for along in widths]
    if math.prod(lengths) > MAX_TAPS:
        raise UsageError(f"--blur {spec}: it would have over {MAX_TAPS:,} taps; use a narrower one")
    if kind == "box":
        # An even box averages from N/2 samples before to N/2 − 1 after, as image libraries' do.
        return np.pad(np.ones(lengths), [(1 - length % 2, 0) for length in lengths])
    profiles = [
        np.exp(-(((np.arange(length) - length // 2) / along) ** 2) / 2) if length > 1 else [1.0]
        for length, along in zip(lengths, widths, strict=True)
    ]
    return reduce(np.multiply.outer, map(np.asarray, profiles))


def _given(taps: ArrayLike, ndim: int) -> Array:
    try:
        kernel = np.asarray(taps)
    except ValueError:
        kernel = np.empty(0)
    if kernel.dtype.kind not in "biuf" or kernel.ndim == 0 or kernel.size == 0:
        raise UsageError(f"--blur: this is not an array of real numbers; {_FORMS}")
    if kernel.size > MAX_TAPS:
        raise UsageError(f"--blur: the point-spread function has over {MAX_TAPS:,} taps; crop it")
    if kernel.ndim > ndim:
        kernel = kernel.squeeze()
    if kernel.ndim > ndim:
        raise UsageError(
            f"--blur: the point-spread function has {kernel.ndim} axes and the data {ndim}; "
            "give one with a single channel and no more axes than the data"
        )
    kernel = kernel.astype(np.float64).reshape((1,) * (ndim - kernel.ndim) + kernel.shape)
    if not np.isfinite(kernel).all():
        raise UsageError("--blur: the point-spread function has missing or infinite values")
    kernel /= np.abs(kernel).max() or 1
    if kernel.sum() <= 1e-6 * np.abs(kernel).sum():
        raise UsageError("--blur: the point-spread function must have a sum above 0")
    return kernel


def _wrap(kernel: Array, centres: list[int], lengths: list[int]) -> Array:
    """The taps around new centres, those that fall beyond an end added in from the other."""
    for axis, (centre, length) in enumerate(zip(centres, lengths, strict=True)):
        taps = np.moveaxis(kernel, axis, 0)
        wrapped = np.zeros((length, *taps.shape[1:]))
        np.add.at(wrapped, (np.arange(len(taps)) - len(taps) // 2 + centre) % length, taps)
        kernel = np.moveaxis(wrapped, 0, axis)
    return kernel


def _filter(
    values: Array, response: NDArray[np.complex128], size: tuple[int, ...], threads: int
) -> Array:
    workers = cosine.workers(values, threads)
    spectrum = fft.rfftn(values, size, workers=workers)
    spectrum *= response
    return fft.irfftn(spectrum, size, overwrite_x=True, workers=workers)
