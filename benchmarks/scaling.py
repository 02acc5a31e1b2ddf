"""tvcli against itself: large images, small images, and the whole range of λ."""

import os
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data

import tvcli
from benchmarks.measuring import (
    duration,
    in_new_process,
    noisy,
    peak_rise,
    section,
    table,
    timed,
    verdict,
)
from tvcli.errors import collect_warnings

LAMBDA, SIGMA = 0.08, 0.1
_FLOOR = "The arithmetic alone takes about 0.2 ns on two cores"


def photograph(side: int) -> np.ndarray:
    return noisy(np.tile(data.camera() / 255, (8, 8))[:side, :side], SIGMA).astype(np.float32)


def nanoseconds(side: int, lam: float = LAMBDA, threads: int | None = None) -> float:
    """For each pixel and iteration, all overheads included. A timeout rules out a coarse start."""
    solve = partial(tvcli.denoise, photograph(side), lam, threads=threads, timeout=600)
    seconds, result = timed(solve, 0.7)
    return 1e9 * seconds / side**2 / result.iterations


def bytes_per_pixel(side: int) -> float:
    image = photograph(side)
    tvcli.denoise(image[:512, :512], LAMBDA)
    return peak_rise(partial(tvcli.denoise, image, LAMBDA)) / side**2


def cost_of_threads(side: int, threads: int, one_core: bool) -> float:
    if one_core:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    solve = partial(tvcli.denoise, photograph(side), LAMBDA)
    many, one = (timed(partial(solve, threads=count), 0.3)[0] for count in (threads, 1))
    return many / one


def slow_corners() -> str:
    """Work that is slow for its size, each as a multiple of an ordinary solve on one thread."""

    def seconds(work: Callable[..., object], *arguments: object) -> float:
        with collect_warnings():
            return timed(partial(work, *arguments, threads=1))[0]

    image = noisy(data.camera(), 25.5)
    ordinary = seconds(tvcli.denoise, image, 20)
    turned = ndimage.rotate(image, 30, order=0, cval=np.nan)
    filled = ndimage.rotate(image, 30, order=0, mode="reflect")
    rows = [
        [work, duration(slow), f"{slow / usual:.1f}×", f"{most}×: {verdict(slow <= most * usual)}"]
        for work, slow, usual, most in (
            (
                f"Turned by 30°, {np.isnan(turned).mean():.0%} no-data; over the same size filled",
                seconds(tvcli.denoise, turned, 20),
                seconds(tvcli.denoise, filled, 20),
                3,
            ),
            ("λ = 750 grey levels", seconds(tvcli.denoise, image, 750), ordinary, 10),
            ("`scales`, without the noise", seconds(tvcli.scales, data.camera()), ordinary, 175),
        )
    ]
    return table(["Work", "Time", "Over an ordinary solve", "Target"], rows)


def run() -> str:
    small, large = nanoseconds(512), nanoseconds(4096)
    memory = in_new_process(bytes_per_pixel, 4096)
    rows = [
        ["512×512: time a pixel and iteration", f"{small:.2f} ns", ""],
        ["The same over a long run (λ = 1)", f"{nanoseconds(512, 1):.2f} ns", _FLOOR],
        ["That on one thread", f"{nanoseconds(512, 1, 1):.2f} ns", ""],
        [
            "4096×4096",
            f"{large:.2f} ns, {large / small:.2f}× that of 512×512",
            f"1.3×: {verdict(large <= 1.3 * small)}",
        ],
        [
            "Its memory beyond the input",
            f"{memory:.1f} bytes a pixel",
            f"32: {verdict(memory <= 32)}",
        ],
    ]
    for work, *case in (
        ("64×64 with 8 threads", 64, 8, False),
        ("256×256 with 2 threads", 256, 2, False),
        ("512×512 with 8 threads on one core", 512, 8, True),
    ):
        rows.append([work, f"{in_new_process(cost_of_threads, *case):.2f}× one thread's time", ""])

    image, sweep = photograph(512), []
    for lam in (0.01, 0.1, 0.3, 3, 30, 100):
        seconds, result = timed(partial(tvcli.denoise, image, lam), 0.2)
        slow, other = timed(partial(tvcli.denoise, image, lam, method="admm"), 0.2)
        sweep.append(
            [
                *(lam, f"`{result.method}`, {result.status}", result.iterations, duration(seconds)),
                f"{other.iterations} iterations, {duration(slow)}",
            ]
        )
    return section(
        "Size, threads and λ",
        f"The same photograph, tiled to size, at λ = {LAMBDA} and with all threads unless stated.",
        table(["Work", "Measured", "Target"], rows),
        "At default settings on 512×512. `admm` needs far fewer iterations at large λ, but each "
        "costs much more. `pdhg`'s count leaves out its start on coarser grids.",
        table(["λ", "`--method auto`", "Iterations", "Time", "`admm`"], sweep),
        "The slow corners, on one thread. An ordinary solve is the 512×512 photograph with noise "
        "of σ = 25.5 at λ = 20 grey levels.",
        slow_corners(),
    )
