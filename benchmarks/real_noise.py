"""How near automatic denoising comes to the best λ, on noise that is not white."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from skimage import data, io
from skimage.restoration import denoise_tv_chambolle

import tvcli
from benchmarks.measuring import noisy, section, table, timed, verdict
from benchmarks.quality import Pixels, psnr
from tests import noises

Pair = tuple[Pixels, Pixels]
DATA = Path(os.environ.get("TVCLI_TEST_DATA", ""))
FACTORS = 2 ** np.arange(-1, 1.3, 0.25)


def real_pairs(folder: str) -> list[Pair]:
    files = sorted((DATA / "real-noise" / folder).glob("*_noisy.png"))
    return [(io.imread(f), io.imread(str(f).replace("_noisy", "_clean"))) for f in files]


def picture_row(name: str, pairs: list[Pair], target: float | None) -> list[object]:
    scores, costs, totals = [], [], []
    for image, clean in pairs:
        colour: dict[str, Any] = {"channel_axis": -1 if image.ndim == 3 else None}
        denoise = partial(tvcli.denoise, image, **colour)
        seconds, result = timed(denoise, 0.3)
        costs.append(seconds / timed(partial(denoise, result.lam), 0.2)[0])
        totals.append(abs(result.values.sum() / image.sum() - 1))
        tried = (denoise(k * result.lam, noise="auto", tol=1e-3) for k in FACTORS)
        peer = 255 * denoise_tv_chambolle(image / 255, **colour)
        others = (image.astype(float), peer, denoise(noise="white").values, result.values)
        best = max(psnr(clean, each.values) for each in tried)
        scores.append([*(psnr(clean, values) for values in others), best])
    means, worst = np.mean(scores, axis=0), max(line[-1] - line[-2] for line in scores)
    cells = [f"{mean:.2f}" for mean in means]
    if target:
        cells[-2] += f" (target {target}: {verdict(means[-2] >= target)})"
    cost = f"{np.mean(costs):.1f}, at most {max(costs):.1f}"
    return [name, *cells, f"{worst:.2f}", f"{max(totals):.2%}", cost]


def picture_table() -> str:
    grey = [data.camera(), data.coins(), data.moon(), data.brick(), data.cell()]
    scenes = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket()]
    sets = [
        ("Fluorescence microscopy", real_pairs("microscopy"), 33.9),
        ("Cameras at high ISO", real_pairs("camera"), 36.6),
        ("Made: photons and read noise", [(noises.photons(u), u) for u in grey], None),
        ("Made: enlarged 1.6 times", [noises.resampled(u[:320, :320]) for u in grey], None),
        ("Made: mosaic, gamma and JPEG", [noises.photographed(u) for u in scenes], None),
    ]
    header = ["Pictures", "Noisy", "scikit-image's defaults", "`--noise white`", "No options"]
    header += ["Best λ", "Worst loss (target 1)", "Change in total", "Time in solves (target 8)"]
    return table(header, [picture_row(*each) for each in sets if each[1]])


def white_table() -> str:
    files = [*sorted(DATA.glob("images/Set12/*.png")), *sorted(DATA.glob("images/textures/*.png"))]
    images = [io.imread(file) for file in files] or [data.camera(), data.grass(), data.coins()]
    rows = []
    for sigma in (3, 5, 10, 25, 50):
        gains, costs = [], []
        for seed, clean in enumerate(images):
            denoise = partial(tvcli.denoise, noisy(clean, sigma, seed))
            seconds, result = timed(denoise, 0.05)
            white_seconds, white = timed(partial(denoise, noise="white"), 0.05)
            gains.append(psnr(clean, result.values) - psnr(clean, white.values))
            costs.append(seconds / white_seconds)
        mean, least, cost = np.mean(gains), min(gains), np.mean(costs)
        rows.append(
            [
                sigma,
                f"{mean:+.2f}: {verdict(mean >= -0.1)}",
                f"{least:+.2f}: {verdict(least >= -0.5)}",
                f"{cost:.2f}: {verdict(cost <= 1.5)}",
            ]
        )
    return table(["σ", "Mean (target −0.1)", "Worst (target −0.5)", "Time (target 1.5)"], rows)


def signal_table() -> str:
    shapes, rows = noises.six_shapes(), []
    for kind in (*noises.FILTERS, "Poisson counts of 1 to 50"):
        ratios = []
        for shape in shapes.values():
            clean = shape if kind in noises.FILTERS else noises.as_rates(shape)
            ratios.append(np.mean([error_over_best(clean, kind, seed) for seed in range(100, 110)]))
        target = 1.15 if kind in noises.FILTERS else 1.25
        rows.append(
            [kind, *(f"{r:.2f}" for r in ratios), f"{target}: {verdict(max(ratios) <= target)}"]
        )
    return table(["Noise", *shapes, "Target"], rows)


def error_over_best(clean: Pixels, kind: str, seed: int) -> float:
    if kind in noises.FILTERS:
        signal = clean + noises.filtered_noise(kind, len(clean), seed)
    else:
        signal = np.random.default_rng(seed).poisson(clean)
    lam = tvcli.denoise(signal).lam
    tried = (tvcli.denoise(signal, lam * k, noise="auto") for k in 2 ** np.arange(-2, 4, 0.25))
    errors = [np.linalg.norm(each.values - clean) for each in tried]
    return float(errors[8] / min(errors))


def run() -> str:
    warnings.simplefilter("ignore", tvcli.TvcliWarning)
    return section(
        "Real noise",
        "Mean PSNR in dB. The microscopy is twelve frames from Zhang et al. (2019) and the cameras "
        "five from Nam et al. (2016), each against the mean of many frames. The estimator was "
        "developed with these and the made pictures in view, so neither is a blind test. The time "
        "is that of a whole automatic run over one plain solve at the same λ.",
        picture_table(),
        "With white noise added to Set12 and ten Berkeley textures: the change in dB, and the "
        "ratio of times, from measuring the noise and not assuming that it is white.",
        white_table(),
        "Signals of 2,048 samples: the RMS error over that at the best λ, averaged over ten draws "
        "that had no part in choosing the constants.",
        signal_table(),
    )
