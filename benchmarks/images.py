"""Images and volumes against scikit-image, proxTV and OpenCV, at equal accuracy."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np
import prox_tv
from matplotlib.figure import Figure
from numpy.typing import NDArray
from skimage import data, transform
from skimage.restoration import denoise_tv_chambolle

import tvcli
from benchmarks.measuring import DOCS, duration, energy, noisy, section, table, timed, verdict
from tvcli.errors import collect_warnings
from tvcli.kernels.threads import usable_cores
from tvcli.plots.style import house_style

TOL, SIGMA = 1e-4, 0.1
PHOTOGRAPH = noisy(data.camera() / 255, SIGMA).astype(np.float32)
OPENCV_COUNTS = (100, 200, 300, 600)
Pixels = NDArray[Any]
Excess = Callable[[Pixels], float]


def judge(image: Pixels, lam: float, objective: Callable[..., float], **model: Any) -> Excess:
    least = objective(image, tvcli.denoise(image, lam, tol=TOL / 100, **model).values, lam)
    return lambda values: objective(image, values, lam) / least - 1


def time_to_tolerance(
    solve: Callable[[int], Pixels], excess: Excess, count: int, give_up: float = math.inf
) -> tuple[float, int]:
    """The seconds and iterations that a peer needs. The search for that count is not charged."""
    tried: dict[int, tuple[float, float]] = {}
    order = 1.4
    while count not in tried:
        seconds, values = timed(partial(solve, count), 0.2)
        reached = max(excess(values), TOL / 1000)
        if tried:
            other, (_, other_reached) = next(reversed(tried.items()))
            order = min(max(math.log(other_reached / reached) / math.log(count / other), 0.7), 4)
        tried[count] = seconds, reached
        factor = (reached / TOL) ** (1 / order)
        if 0.85 < factor < 1.15:
            break
        if reached > TOL and seconds > give_up:
            return math.inf, count
        last, count = count, max(1, round(count * min(factor, 8)))
    else:
        count = last
    return seconds * factor, round(count * factor)


def chambolle(image: Pixels, lam: float, count: int, **keywords: Any) -> Pixels:
    return denoise_tv_chambolle(image, lam, eps=0, max_num_iter=count, **keywords)


def row(
    work: str,
    peer: str,
    seconds: float,
    target: int,
    solve: Callable[..., tvcli.Result],
    with_threads: float = math.inf,
) -> list[object]:
    """`seconds` is the peer's time on one thread, and `with_threads` on several, if it has them."""
    one, _ = timed(partial(solve, threads=1))
    every, result = timed(solve)
    return [
        *(work, f"{peer}: {duration(seconds)}", result.iterations),
        f"{duration(one)}, **{seconds / one:.0f}×**",
        f"{target}×: {verdict(seconds / one >= target)}",
        f"{duration(every)}, {min(seconds, with_threads) / every:.0f}×",
    ]


def against_scikit_image(
    work: str, image: Pixels, lam: float, target: int, guess: int, **colour: Any
) -> tuple[list[object], float]:
    """The row, and the peer's seconds."""
    model = {**colour, "color": "separate"} if colour else {}
    excess = judge(image, lam, partial(energy, axes=(0, 1) if colour else None), **model)
    solve = partial(tvcli.denoise, image, lam, **model)
    _require(excess(solve().values) <= TOL)
    seconds, count = time_to_tolerance(partial(chambolle, image, lam, **colour), excess, guess)
    return row(work, f"scikit-image, {count} iterations", seconds, target, solve), seconds


def against_proxtv(lam: float = 0.08) -> list[object]:
    excess = judge(PHOTOGRAPH, lam, partial(energy, isotropic=False), tv="anisotropic")
    image = np.asfortranarray(PHOTOGRAPH, np.float64)

    def fastest(methods: tuple[str, ...], threads: int) -> tuple[float, str]:
        best = (math.inf, "")
        for method in methods:
            peer = partial(prox_tv.tv1_2d, image, lam, threads, method=method)
            seconds, _ = time_to_tolerance(peer, excess, 10, give_up=min(best[0], 5))
            best = min(best, (seconds, f"proxTV `{method}`"))
        return best

    seconds, peer = fastest(("dr", "pd", "kolmogorov", "yang", "condat", "chambolle-pock-acc"), 1)
    with_threads, _ = fastest(("dr", "pd"), usable_cores())
    solve = partial(tvcli.denoise, PHOTOGRAPH, lam, tv="anisotropic")
    _require(excess(solve().values) <= TOL)
    return row(f"Anisotropic, λ = {lam}", peer, seconds, 40, solve, with_threads)


def against_opencv(lam: float = 0.7) -> list[object]:
    """Its output has 8 bits, so it gets whichever count leaves tvcli the smallest lead."""
    draw = np.random.default_rng(0).random((512, 512))
    image = np.where(draw < 0.2, 255 * (draw < 0.1), data.camera()).astype(np.uint8)
    objective, theirs = partial(energy, image, lam=lam, l1=True), np.empty_like(image)
    solves = [
        partial(tvcli.denoise, image, lam, fidelity="l1", tol=tol)
        for tol in np.geomspace(1e-1, 1e-5, 13)
    ]
    reached = [objective(solve().values) for solve in solves]
    cv2.setNumThreads(1)
    races = []
    for count in OPENCV_COUNTS:
        seconds, _ = timed(partial(cv2.denoise_TVL1, [image], theirs, 1 / lam, count))
        goal = objective(theirs)
        solve = next(solve for solve, ours in zip(solves, reached, strict=True) if ours <= goal)
        lead = seconds / timed(partial(solve, threads=1), 0.2)[0]
        races.append((lead, count, seconds, goal / reached[-1] - 1, solve))
    _, count, seconds, excess, solve = min(races)
    work = f"`l1`, 20% salt and pepper, λ = {lam}, to the peer's objective ({excess:.1%} too high)"
    return row(work, f"OpenCV, {count} iterations", seconds, 15, solve)


def volume() -> Pixels:
    """The photograph, drifting sideways from slice to slice."""
    picture = data.camera()[::2, ::2] / 255
    return noisy(np.stack([np.roll(picture, z // 4, 1) for z in range(64)]), SIGMA).astype("f4")


@house_style()
def plot(peer_seconds: dict[float, float]) -> None:
    figure = Figure(figsize=(9, 3.6))
    for axes, lam in zip(figure.subplots(1, 2, sharey=True), (0.08, 0.3), strict=True):
        excess = judge(PHOTOGRAPH, lam, energy)
        with collect_warnings():
            curves = {
                "tvcli": [
                    timed(partial(tvcli.denoise, PHOTOGRAPH, lam, tol=TOL / 3, max_iter=count), 0.1)
                    for count in (8, 16, 32, 64, 128, 256, 512)[: 5 if lam < 0.1 else 7]
                ],
                "scikit-image": [
                    timed(partial(chambolle, PHOTOGRAPH, lam, count), 0.1)
                    for count in (8, 32, 128, 512, 2048)[: 4 if lam < 0.1 else 5]
                ],
            }
        for name, points in curves.items():
            errors = [excess(getattr(outcome, "values", outcome)) for _, outcome in points]
            times = [seconds for seconds, _ in points]
            if name == "scikit-image":  # its long run is not repeated
                times, errors = [*times, peer_seconds[lam]], [*errors, TOL]
            axes.loglog(times, errors, "o-", ms=3, label=name)
        axes.axhline(TOL, color="grey", ls=":", lw=1)
        axes.set(title=f"512×512, isotropic, λ = {lam}", xlabel="seconds")
    figure.axes[0].set_ylabel("relative excess of the objective")
    figure.axes[0].legend()
    figure.savefig(DOCS / "figures/time-against-error.png")


def run() -> str:
    colour = noisy(transform.resize(data.coffee(), (512, 768)), SIGMA).astype(np.float32)
    grey = {
        lam: against_scikit_image(f"Isotropic, λ = {lam}", PHOTOGRAPH, lam, 100, guess)
        for lam, guess in ((0.08, 640), (0.3, 13_500))
    }
    rows = [
        *(line for line, _ in grey.values()),
        against_proxtv(),
        against_opencv(),
        against_scikit_image("768×512 colour, λ = 0.08", colour, 0.08, 50, 630, channel_axis=-1)[0],
        against_scikit_image("256×256×64 volume, λ = 0.05", volume(), 0.05, 50, 130)[0],
    ]
    plot({lam: seconds for lam, (_, seconds) in grey.items()})
    return section(
        "Images and volumes",
        "A 512×512 photograph with values from 0 to 1 and noise of σ = 0.1, unless stated. tvcli's "
        "time is the whole of `tvcli.denoise`, up to a *proven* gap of 1e-4. A peer needs only to "
        "come within 1e-4 of the minimum, is told its best iteration count for free, and gets its "
        "fastest type and method. One independent objective judges both. For colour, tvcli solves "
        "scikit-image's model, `--color separate`. The targets are for one thread against one "
        "thread; in the last column the peer has all of its threads too. OpenCV rounds to 8 bits, "
        f"so tvcli must match its objective instead, at whichever of {OPENCV_COUNTS} iterations "
        "suits OpenCV best.",
        table(["Work", "Peer", "Our iterations", "One thread", "Target", "All threads"], rows),
        "![Time against error](figures/time-against-error.png)",
    )


def _require(is_accurate: bool) -> None:
    if not is_accurate:
        raise RuntimeError("the independent objective disagrees with tvcli's certificate")
