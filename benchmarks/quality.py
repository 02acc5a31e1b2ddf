"""How good automatic λ and the colour model are, in PSNR."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from skimage import data, io
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_tv_chambolle

import tvcli
from benchmarks.measuring import noisy, section, table, timed, verdict
from tvcli.model import posing

Pixels = NDArray[Any]


def psnr(clean: Pixels, values: Pixels) -> float:
    return peak_signal_noise_ratio(clean.astype(float), values, data_range=255)


def ours(image: Pixels, lam: Any = "auto", **keywords: Any) -> Pixels:
    return tvcli.denoise(image, lam, **keywords).values


def best_psnr(clean: Pixels, solve: Callable[[float], Pixels], sigma: float) -> float:
    """At the λ that only someone with the clean image could choose."""
    bounds, precision = (0.2 * sigma, 2.5 * sigma), {"xatol": 0.04 * sigma}
    return -minimize_scalar(
        lambda lam: -psnr(clean, solve(lam)), bounds=bounds, options=precision
    ).fun


def grey_table(images: list[Pixels]) -> str:
    rows = []
    for sigma in (15, 25, 50):
        scores, costs = [], []
        for seed, clean in enumerate(images):
            image = noisy(clean, sigma, seed)
            seconds, result = timed(partial(tvcli.denoise, image), 0.1)
            costs.append(seconds / timed(partial(tvcli.denoise, image, result.lam), 0.04)[0])
            scores.append(
                [
                    best_psnr(clean, partial(ours, image), sigma),
                    psnr(clean, result.values),
                    psnr(clean, ours(image, rule="discrepancy")),
                    psnr(clean, 255 * denoise_tv_chambolle(image / 255)),
                ]
            )
        means = np.mean(scores, axis=0)
        loss, cost = means[0] - means[1], max(costs)
        rows.append(
            [
                *(sigma, *(f"{mean:.2f}" for mean in means)),
                f"{loss:.2f}: {verdict(loss <= 0.15)}",
                f"{np.mean(costs):.1f}, at most {cost:.1f}: {verdict(cost <= 5)}",
            ]
        )
    header = ["σ", "Best λ", "`sure`", "`discrepancy`", "scikit-image's defaults"]
    return table([*header, "Loss (target 0.15)", "Time in solves (target 5)"], rows)


def colour_table(images: list[Pixels], gains: tuple[float, ...]) -> str:
    rows = []
    for sigma in (10, 25, 50):
        scores = []
        for seed, clean in enumerate(images):
            image = noisy(clean, sigma, seed)
            peer = partial(denoise_tv_chambolle, image.astype(np.float32), channel_axis=-1)
            solve = partial(ours, image, channel_axis=-1)
            line = [best_psnr(clean, peer, sigma), psnr(clean, solve())]
            line += [psnr(clean, solve(color=color)) for color in ("separate", "coupled")]
            for gain in gains:
                with patch.object(posing, "CHROMINANCE_GAIN", gain):
                    line.append(psnr(clean, solve()))
            scores.append(line)
        means = np.mean(scores, axis=0)
        lead = means[1] - means[0]
        rows.append(
            [sigma, *(f"{mean:.2f}" for mean in means), f"{lead:.2f}: {verdict(lead >= 1)}"]
        )
    header = ["σ", "scikit-image, best weight", "`opponent`", "`separate`", "`coupled`"]
    return table([*header, *(f"Gain {gain}" for gain in gains), "Lead (target 1)"], rows)


def middle(image: Pixels) -> Pixels:
    top, left = ((size - 256) // 2 for size in image.shape[:2])
    return image[top : top + 256, left : left + 256]


def run() -> str:
    folder = Path(os.environ.get("TVCLI_TEST_DATA", "")) / "images"
    set12 = [io.imread(file) for file in sorted(folder.glob("Set12/*.png"))]
    grey = set12 or [data.camera(), data.coins(), data.moon(), data.brick()]
    photographs = [
        *(data.astronaut(), data.coffee(), data.chelsea(), data.rocket()),
        *(data.immunohistochemistry(), data.stereo_motorcycle()[0]),
    ]
    paragraphs = [
        f"Mean PSNR in dB on {'Set12' if set12 else 'four grey pictures from scikit-image'}, with "
        "Gaussian noise added and not clipped. The time is that of a whole automatic run over one "
        "solve at the λ it chose.",
        grey_table(grey),
        "The middle 256×256 of six colour photographs from scikit-image, with automatic λ. The "
        f"chrominance gain of `opponent`, {posing.CHROMINANCE_GAIN}, was chosen on crops of these; "
        "the Gain columns show other values.",
        colour_table([middle(photograph) for photograph in photographs], (1.5, 4)),
    ]
    if (parrots := folder / "kodim23.png").exists():
        paragraphs += [
            "Kodak's parrots, which had no part in that choice.",
            colour_table([io.imread(parrots)], ()),
        ]
    return section("Automatic λ and colour", *paragraphs)
