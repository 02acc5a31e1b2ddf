"""Deblurring pictures that were cut from a wider scene, and what it costs."""

import os
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data, draw, io

import tvcli
from benchmarks.measuring import duration, noisy, section, table, timed, verdict
from benchmarks.quality import Pixels, psnr

DATA = Path(os.environ.get("TVCLI_TEST_DATA", ""))
SIDE, CROP = 256, np.s_[40:216, 40:216]
SIGMAS = (0.5, 2, 8)


def streak() -> Pixels:
    taps = np.zeros((7, 11))
    rows, columns, shares = draw.line_aa(0, 0, 6, 10)
    taps[rows, columns] = shares
    return taps / taps.sum()


BLURS: dict[str, tuple[Any, Any]] = {
    "`gaussian:1.5`": ("gaussian:1.5", partial(ndimage.gaussian_filter, sigma=1.5)),
    "`gaussian:3`": ("gaussian:3", partial(ndimage.gaussian_filter, sigma=3)),
    "`box:9`": ("box:9", partial(ndimage.uniform_filter, size=9)),
    "A streak of 12 pixels": (streak(), partial(ndimage.convolve, weights=streak())),
}


def scenes() -> list[Pixels]:
    files = sorted(DATA.glob("images/Set12/*.png"))
    pictures = [io.imread(file) for file in files] or [data.camera(), data.coins(), data.moon()]
    corners = [(np.array(picture.shape) - SIDE) // 2 for picture in pictures]
    return [
        picture[top : top + SIDE, left : left + SIDE].astype(float)
        for picture, (top, left) in zip(pictures, corners, strict=True)
    ]


def crop_table(each: int = 3) -> str:
    pictures, rows = scenes(), []
    for case, (name, sigma) in enumerate(product(BLURS, SIGMAS)):
        blur, apply = BLURS[name]
        scores = []
        for k in range(each):
            clean = pictures[(case + 4 * k + k // 3) % len(pictures)]
            seen = noisy(apply(clean), sigma, case)
            whole, crop = (tvcli.denoise(part, blur=blur) for part in (seen, seen[CROP]))
            mirrored = tvcli.denoise(seen[CROP], crop.lam, blur=blur, tol=1e-2)
            results = seen[CROP], mirrored.values, crop.values, whole.values[CROP]
            scores.append([psnr(clean[CROP], values) for values in results])
        before, _, after, best = np.transpose(scores)
        gain, loss = min(after - before), max(best - after)
        means = (f"{mean:.2f}" for mean in np.mean(scores, axis=0))
        judged = f"{gain:.2f}: {verdict(gain > 0)}", f"{loss:.2f}: {verdict(loss <= 0.5)}"
        rows.append([name, sigma, *means, *judged])
    header = ["Blur", "σ", "Input", "`--edges mirror`", "No options", "Cut from the whole"]
    return table([*header, "Least gain (target 0)", "Worst loss (target 0.5)"], rows)


def false_warnings() -> str:
    count, pictures = 0, scenes()
    for k, (clean, width) in enumerate(product(pictures, (3, 4))):
        seen = noisy(ndimage.gaussian_filter(clean, width), SIGMAS[k % 3], k)[CROP]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            tvcli.denoise(seen, blur=f"gaussian:{width}", edges="open", max_iter=1)
        count += any("cautious guess" in str(each.message) for each in caught)
    return (
        f"With white noise and `gaussian:3` or `gaussian:4`, {count} of {2 * len(pictures)} crops "
        f"draw the warning about rough data (target 0: {verdict(count == 0)})."
    )


def speed_table() -> str:
    clean = data.camera().astype(float)
    denoising = timed(partial(tvcli.denoise, noisy(clean, 20)))[0]
    scene = ndimage.gaussian_filter(np.pad(clean, 16, "wrap"), 1.5)
    rows = []
    for blurred in (ndimage.gaussian_filter(clean, 1.5), scene[8:520, 8:520]):
        seconds, result = timed(partial(tvcli.denoise, noisy(blurred, 2), blur="gaussian:1.5"))
        ratio = seconds / denoising
        judged = f"{ratio:.0f}× automatic denoising (target 25: {verdict(ratio <= 25)})"
        rows.append([f"512×512, which gets `--edges {result.edges}`", duration(seconds), judged])
    large = noisy(ndimage.gaussian_filter(ndimage.zoom(clean, (2, 2.7), order=1), 1.5), 2)
    started = perf_counter()
    tvcli.denoise(large, blur="gaussian:1.5", timeout=1)
    seconds = perf_counter() - started
    rows.append(["1.4 megapixels, `timeout=1`", duration(seconds), f"2 s: {verdict(seconds <= 2)}"])
    return table(["Automatic run with `gaussian:1.5`", "Time", "Against the target"], rows)


def run() -> str:
    warnings.simplefilter("ignore", tvcli.TvcliWarning)
    return section(
        "Deblurring",
        "The middle 256×256 of each picture of Set12 is blurred, given noise, and cropped to "
        "176×176. Each row is the mean PSNR in dB of three such crops. The loss is against the "
        "same crop cut from the deblurred whole. The constants were chosen on scikit-image's "
        "pictures.",
        crop_table(),
        false_warnings(),
        speed_table(),
    )
