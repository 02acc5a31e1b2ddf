"""The cosine transform, in which ∇ᵀ∇ and every symmetric blur are diagonal."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.float64]

_SAMPLES_PER_THREAD = 30_000  # with fewer, waking a thread costs more than it saves
_LITTLE_SLACK, _MOST_SLACK = 20, 128


def transform(values: Array, ndim: int, threads: int = 1, overwrite: bool = False) -> Array:
    """The orthonormal DCT-II along the last `ndim` axes."""
    axes, count = range(-ndim, 0), workers(values, threads)
    return fft.dctn(values, axes=axes, norm="ortho", overwrite_x=overwrite, workers=count)


def inverse(spectrum: Array, ndim: int, threads: int = 1) -> Array:
    """It overwrites the spectrum."""
    count = workers(spectrum, threads)
    return fft.idctn(spectrum, axes=range(-ndim, 0), norm="ortho", overwrite_x=True, workers=count)


def workers(values: Array, threads: int) -> int:
    return max(1, min(threads, values.size // _SAMPLES_PER_THREAD))


def quick_length(size: int) -> int:
    """One that is a little greater and has only small factors, if there is one."""
    quickest, quick = fft.next_fast_len(size, real=True), fft.next_fast_len(size)
    if quickest - size <= _LITTLE_SLACK:
        return int(quickest)
    return int(quick) if quick - size <= _MOST_SLACK else size


def laplacian_spectrum(shape: tuple[int, ...], gains: Array) -> Array:
    """The eigenvalues of ∇ᵀ∇, for data of that shape with those gains by axis and channel."""
    grid = shape[-len(gains) :]
    spectrum = np.zeros((gains.shape[1], *grid))
    for axis, size in enumerate(grid):
        along = np.outer(gains[axis], 2 * np.sin(np.pi * np.arange(size) / (2 * size)))
        spectrum += along.reshape(-1, *[size if k == axis else 1 for k in range(len(grid))]) ** 2
    return spectrum.reshape(shape)
