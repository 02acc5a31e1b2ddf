"""`--penalty auto` and `--steps`, beside Savitzky–Golay, BM3D and PELT; and the manual's figure."""

import warnings
from functools import partial

import bm3d
import numpy as np
import ruptures
from matplotlib.figure import Figure
from scipy.signal import savgol_filter
from skimage import data, io

import tvcli
from benchmarks.measuring import DOCS, duration, noisy, section, table, timed, verdict
from benchmarks.quality import Pixels, psnr
from benchmarks.real_noise import DATA, real_pairs
from tests import noises

# Fryzlewicz (2014), appendix B: the segments' lengths and levels, and the noise.
STEP_SIGNALS = {
    "blocks": (
        [204, 62, 41, 164, 40, 308, 82, 430, 225, 41, 61, 390],
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
        10,
    ),
    "fms": ([138, 87, 18, 56, 9, 24, 165], [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16], 0.3),
    "mix": (np.repeat(np.arange(10, 80, 10), 2), np.outer(np.arange(7, 0, -1), [1, -1]).ravel(), 4),
    "teeth10": ([10] * 14, [0, 1] * 7, 0.4),
    "stairs10": ([10] * 15, np.arange(1, 16), 0.3),
}
TRIALS = 200


def shape_table() -> str:
    shapes, errors = noises.six_shapes(), []
    windows = np.unique(np.geomspace(2, 150, 30).astype(int)) * 2 + 1
    for clean in shapes.values():
        draws = []
        for seed in range(200, 205):
            signal = noisy(clean, 1, seed)
            filtered = (savgol_filter(signal, window, 3) for window in windows)
            ours = (tvcli.denoise(signal, penalty=kind).values for kind in ("tv", "auto"))
            draws.append(
                [min(np.std(u - clean) for u in filtered), *(np.std(u - clean) for u in ours)]
            )
        errors.append(np.mean(draws, axis=0))
    names = ("Savitzky–Golay, tuned with the truth", "`tv`", "`auto`")
    rows = [
        [name, *(f"{e:.3f}" for e in row)]
        for name, row in zip(names, np.transpose(errors), strict=True)
    ]
    ratios = (f"{peer / ours:.2f}: {verdict(peer / ours >= 1.1)}" for peer, _, ours in errors)
    return table(
        ["RMS error", *shapes], [*rows, ["Savitzky–Golay over `auto` (target 1.1)", *ratios]]
    )


def picture_table() -> str:
    set12 = [io.imread(file) for file in sorted(DATA.glob("images/Set12/*.png"))]
    sets = [
        (f"Set12, σ = {sigma}", [(noisy(u, sigma, k), u) for k, u in enumerate(set12)], target)
        for sigma, target in ((15, 31.5), (25, 29.1), (50, 25.9))
    ]
    rows = []
    for name, pairs, target in [*sets, ("Fluorescence microscopy", real_pairs("microscopy"), 34.5)]:
        if pairs:
            plain, best = (
                np.mean([psnr(clean, tvcli.denoise(f, penalty=kind).values) for f, clean in pairs])
                for kind in ("tv", "auto")
            )
            rows.append(
                [name, f"{plain:.2f}", f"{best:.2f}", f"{target}: {verdict(best >= target)}"]
            )
    return table(["Mean PSNR, dB", "`tv`", "`auto`", "Target"], rows)


def speed_table() -> str:
    clean = data.camera()
    image = noisy(clean, 25)
    peer, theirs = timed(partial(bm3d.bm3d, image, 25))
    seconds, ours = timed(partial(tvcli.denoise, image, penalty="auto"), 3)
    work = f"512×512, `auto` ({psnr(clean, ours.values):.2f} dB)"
    against = f"`bm3d` ({psnr(clean, theirs):.2f} dB) is {peer / seconds:.1f}× as slow"
    rows = [[work, duration(seconds), against, f"10: {verdict(peer / seconds >= 10)}"]]
    signal = noisy(np.tile(noises.six_shapes(10_000)["HeaviSine"], 100), 1)
    direct = timed(partial(tvcli.denoise, signal, 3))[0]
    runs = [
        ({"penalty": kind, "lam": lam}, 100) for kind in ("linear", "quadratic") for lam in (1, 1e4)
    ]
    for keywords, target in [*runs, ({"steps": "all"}, 50)]:
        seconds = timed(partial(tvcli.denoise, signal, **keywords))[0]
        work = "10⁶ samples, " + ", ".join(f"`{k}={v}`" for k, v in keywords.items())
        solves = seconds / direct
        rows.append(
            [
                work,
                duration(seconds),
                f"{solves:.0f} `direct` solves",
                f"{target}: {verdict(solves <= target)}",
            ]
        )
    return table(["Work", "Time", "Against", "Target"], rows)


def count_steps(signal: Pixels) -> int:
    return int(np.count_nonzero(np.diff(tvcli.denoise(signal, steps="all").values)))


def step_table() -> str:
    rows = []
    for name, (lengths, levels, sigma) in STEP_SIGNALS.items():
        clean, right = np.repeat(levels, lengths).astype(float), np.zeros(2)
        for seed in range(TRIALS):
            signal = noisy(clean, sigma, 1000 + seed)
            pelt = ruptures.KernelCPD("linear", min_size=1).fit(signal)
            found = len(pelt.predict(pen=2 * sigma**2 * np.log(len(signal)))) - 1
            right += np.array([count_steps(signal), found]) == len(lengths) - 1
        ours, peer = 100 * right / TRIALS
        rows.append(
            [name, f"{ours:.0f}%", f"{peer:.0f}%", f"within 10: {verdict(ours >= peer - 10)}"]
        )
    for kind in noises.FILTERS:
        clear = 100 * np.mean(
            [not count_steps(noises.filtered_noise(kind, 2048, seed)) for seed in range(100)]
        )
        rows.append([f"Only noise, {kind}", f"{clear:.0f}%", "", f"90%: {verdict(clear >= 90)}"])
    return table(["The right number of steps", "`--steps all`", "PELT, given σ", "Target"], rows)


def draw_figure() -> None:
    figure = Figure(figsize=(11, 8), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=(5, 3))
    shapes, kinds = noises.six_shapes(512), ("tv", "linear", "quadratic")
    shapes["Wave"] = 10 * np.sin(np.linspace(0, 20, 512))
    for row, name in zip(top.subplots(3, 3), ("Blocks", "Zigzag", "Wave"), strict=True):
        signal = noisy(shapes[name], 2)
        results = [tvcli.denoise(signal, penalty=kind).values for kind in kinds]
        errors = [np.std(values - shapes[name]) for values in results]
        for axes, kind, values, error in zip(row, kinds, results, errors, strict=True):
            is_best = error == min(errors)
            axes.plot(signal, color="#c3c9d0", lw=0.6)
            axes.plot(values, color="#0b5cad" if is_best else "#555555", lw=1.3)
            axes.set_title(
                f"{kind}: error {error:.2f}", weight="bold" if is_best else "normal", size=10
            )
            axes.set_axis_off()
    clean = data.brick()[200:360, 100:260]
    image = noisy(clean, 25)
    shown = {"noisy": image} | {
        k: tvcli.denoise(image, penalty=k).values for k in ("tv", "linear", "nonlocal")
    }
    for axes, (name, values) in zip(bottom.subplots(1, 4), shown.items(), strict=True):
        axes.imshow(values, "gray", vmin=50, vmax=210)
        axes.set_title(f"{name}: {psnr(clean, values):.1f} dB", size=10)
        axes.set_axis_off()
    figure.savefig(DOCS / "figures" / "penalties.png", dpi=90)


def run() -> str:
    warnings.simplefilter("ignore", tvcli.TvcliWarning)
    draw_figure()
    return section(
        "Other penalties, and steps",
        "Signals of 2,048 samples with a deviation of 7, under white noise of 1; five draws each.",
        shape_table(),
        "The penalties' constants were chosen on scikit-image's pictures, not on these. BM3D's "
        "published figures for Set12 are 32.37, 29.97 and 26.72 dB.",
        picture_table(),
        speed_table(),
        f"Fryzlewicz's five signals, {TRIALS} draws each, and 100 draws of 2,048 samples of noise. "
        "PELT is `ruptures` with a penalty of 2σ² log n.",
        step_table(),
    )
