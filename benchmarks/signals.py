"""One λ on a million samples, against the fastest exact 1-D solvers."""

import math
from collections.abc import Callable
from functools import partial
from multiprocessing import get_context

import condat_tv
import numpy as np
import prox_tv
import TVDCondat2013
from numpy.typing import NDArray

import tvcli
from benchmarks.measuring import energy, section, table, timed, verdict

SAMPLES = 1_000_000
Signal = NDArray[np.float64]
PEERS: dict[str, Callable[[Signal, float], Signal]] = {
    "condat-tv": condat_tv.tv_denoise,
    "Condat 2013": TVDCondat2013.tvd_2013,
    "Condat 2017": TVDCondat2013.tvd_2017,
    **{
        f"proxTV `{method}`": partial(prox_tv.tv1_1d, method=method)
        for method in ("condat", "hybridtautstring", "classictautstring", "dp", "kolmogorov")
    },
}


def signals() -> dict[str, Signal]:
    rng = np.random.default_rng(0)
    return {
        "Noisy steps": np.repeat(rng.normal(0, 5, 1000), SAMPLES // 1000)
        + rng.normal(size=SAMPLES),
        "Noise": rng.normal(size=SAMPLES),
        "Random walk": rng.normal(size=SAMPLES).cumsum(),
        "Ramp": np.linspace(0, 100, SAMPLES),
        "Sine": np.sin(np.linspace(0, 20 * np.pi, SAMPLES)),
    }


def finishes_soon(solve: Callable[[], Signal]) -> bool:
    """Some peers are quadratic on smooth data, and would take minutes."""
    trial = get_context("fork").Process(target=solve)
    trial.start()
    trial.join(0.2)
    finished = trial.exitcode == 0
    trial.kill()
    return finished


def fastest_peer(signal: Signal, lam: float, least: float) -> tuple[float, str]:
    best = (math.inf, "none")
    for name, peer in PEERS.items():
        if finishes_soon(partial(peer, signal, lam)):
            seconds, values = timed(partial(peer, signal, lam), 0.1)
            if math.isclose(energy(signal, values, lam), least, rel_tol=1e-6):
                best = min(best, (seconds, name))
    return best


def run() -> str:
    rows = []
    for name, signal in signals().items():
        for lam in (0.5, 10, 1000):
            one, _ = timed(partial(tvcli.denoise, signal, lam, threads=1), 0.2)
            every, result = timed(partial(tvcli.denoise, signal, lam), 0.2)
            theirs, peer = fastest_peer(signal, lam, energy(signal, result.values, lam))
            times = [f"{1e9 * seconds / SAMPLES:.1f}" for seconds in (theirs, one, every)]
            ratios = [f"{theirs / one:.2f}×: {verdict(one <= theirs)}", f"{theirs / every:.2f}×"]
            rows.append([name, lam, peer, *times, *ratios])
    header = ["Signal", "λ", "Fastest peer", "Peer", "One thread", "All threads"]
    return section(
        "Signals",
        "Nanoseconds a sample on 10⁶ samples. Each row takes the fastest of eight solvers from "
        "condat-tv, TVDCondat2013 and proxTV that reaches the same objective. Our time includes "
        "checking the input and proving the answer, which no peer does. The target is to be at "
        "least as fast on every row, one thread against one thread.",
        table([*header, "Ratio on one thread", "On all"], rows),
    )
