"""How near a result is to the truth. Samples that are NaN on either side are left out."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.model.problem import Array

_WINDOW = 7
_CAMERA_BITS = 12  # many cameras fill no more of a 16-bit file


def natural_range(truth: NDArray[Any]) -> float:
    """The full scale of unsigned 8-bit and 16-bit data, and else the truth's own range."""
    if truth.dtype.kind == "u" and truth.dtype.itemsize <= 2:
        return float(np.iinfo(truth.dtype).max)
    values = truth.astype(np.float64)
    known = values[~np.isnan(values)]
    return float(np.ptp(known) if known.size else 0) or 1.0


def doubt_about_range(truth: NDArray[Any]) -> str | None:
    """Why `natural_range` is a guess, if it is one."""
    if truth.dtype.kind != "u" or truth.dtype.itemsize > 2:
        return "the truth's largest value less its smallest, as it is not 8-bit or 16-bit unsigned"
    if truth.dtype.itemsize == 2 and truth.max() < 1 << _CAMERA_BITS:
        return f"65535, the full scale of 16 bits, though the truth fits in {_CAMERA_BITS}"
    return None


def psnr(truth: Array, values: Array, data_range: float) -> float:
    """The peak signal-to-noise ratio, in dB."""
    squares = np.square((values - truth) / data_range)
    known = squares[~np.isnan(squares)]
    if not known.size:
        return math.nan
    return -10 * math.log10(known.mean()) if known.mean() else math.inf


def ssim(truth: Array, values: Array, data_range: float, channel_axis: int | None = None) -> float:
    """The mean structural similarity (Wang, Bovik, Sheikh and Simoncelli, 2004).

    The windows are uniform, 7 samples a side or as many as fit, and wholly inside the data, with
    sample covariances: scikit-image's defaults. It is NaN if no window is free of NaN.
    """
    window = [min(size, _WINDOW) for size in truth.shape]
    if channel_axis is not None:
        window[channel_axis] = 1
    count = math.prod(window)
    known = truth[~np.isnan(truth)]
    if count == 1 or not known.size:
        return math.nan

    def local_mean(array: Array) -> Array:
        for axis, width in enumerate(window):
            array = np.lib.stride_tricks.sliding_window_view(array, width, axis).mean(axis=-1)
        return array

    # Centred, so that an offset does not swallow the variances' digits.
    centre = known.mean()
    x, y = (truth - centre) / data_range, (values - centre) / data_range
    mean_x, mean_y = local_mean(x), local_mean(y)
    unbiased = count / (count - 1)
    variances = unbiased * (local_mean(x * x + y * y) - mean_x**2 - mean_y**2)
    covariance = unbiased * (local_mean(x * y) - mean_x * mean_y)
    mean_x, mean_y = mean_x + centre / data_range, mean_y + centre / data_range
    luminance = (2 * mean_x * mean_y + 0.01**2) / (mean_x**2 + mean_y**2 + 0.01**2)
    similarity = luminance * (2 * covariance + 0.03**2) / (variances + 0.03**2)
    whole = similarity[~np.isnan(similarity)]
    return float(whole.mean()) if whole.size else math.nan
