"""Whole paths: their time, memory and growth, and Moon and Asaki's Table 6."""

from functools import partial

import numpy as np
from l1tv import min_l1_tv

from benchmarks.measuring import (
    duration,
    energy,
    in_new_process,
    peak_rise,
    section,
    table,
    timed,
    verdict,
)
from benchmarks.signals import SAMPLES, fastest_peer
from tvcli import denoise, path

SIGNALS = {
    "Noise": lambda n: np.random.default_rng(0).normal(size=n),
    "Random walk": lambda n: np.random.default_rng(0).normal(size=n).cumsum(),
    "Ramp": lambda n: np.arange(n, dtype=float),
    "0, 1, 0, 1, …": lambda n: np.arange(n) % 2.0,
}
MODELS = {"marching": {}, "ht": {"fidelity": "l1"}, "ht-concave": {"p": 0.5}}
SOLVES_ALLOWED = {"marching": 50, "ht": 50, "ht-concave": 100}

# The mean number of solutions of 100 random signals with free ends, by length.
TABLE_6 = {
    5 * 2**doublings: solutions
    for doublings, solutions in enumerate(
        (3.26, 4.28, 5.93, 8.11, 11.15, 15.15, 20.58, 30.22, 41.72, 58.94, 84.78)
    )
}
PAPERS_TRIALS, OUR_TRIALS = 100, 500


def against_l1tv(n: int = 20_000, lam: float = 2.25) -> str:
    data = SIGNALS["Noise"](n)
    theirs, values = timed(partial(min_l1_tv, data, lam))
    ours, whole = timed(partial(path, data, fidelity="l1"))
    if energy(data, whole.at(lam), lam, l1=True) > energy(data, values, lam, l1=True) * (1 + 1e-12):
        raise RuntimeError("l1tv found a lower objective")
    return (
        f"`ht` finds every λ of {n:,} random samples in {duration(ours)}, and `l1tv` one λ in "
        f"{duration(theirs)}: **{theirs / ours:,.0f}×** sooner "
        f"(target 500×: {verdict(theirs >= 500 * ours)})."
    )


def seconds_and_bytes(signal: str, method: str) -> tuple[float, float, float]:
    """The time for a tenth of the samples and for all, and the bytes a sample."""
    data, runs = SIGNALS[signal](SAMPLES), []
    path(data[:10], **MODELS[method])
    whole = partial(path, data, **MODELS[method])
    size = peak_rise(lambda: runs.append(timed(whole, most=1)[0])) / SAMPLES
    short = timed(partial(path, SIGNALS[signal](SAMPLES // 10), **MODELS[method]), 0.2)[0]
    return short, runs[0] if runs[0] > 1 else timed(whole)[0], size


def path_row(method: str, signal: str, single_solve: float) -> list[str]:
    short, long, size = in_new_process(seconds_and_bytes, signal, method)
    solves, growth = long / single_solve, long / short
    return [
        *(f"`{method}`", signal, duration(long)),
        f"{solves:.0f}: {verdict(solves <= SOLVES_ALLOWED[method])}",
        f"{size:.0f}: {verdict(size < 200)}",
        f"{growth:.1f}×: {verdict(growth <= 20)}",
    ]


def table_6() -> str:
    """Uniform noise, counting the input as a solution. Both means are of random trials."""
    rng, columns = np.random.default_rng(0), []
    for n, papers in TABLE_6.items():
        counts = [len(path(rng.random(n), fidelity="l1").lambdas) for _ in range(OUR_TRIALS)]
        error = np.std(counts) * np.sqrt(1 / OUR_TRIALS + 1 / PAPERS_TRIALS)
        mean = np.mean(counts)
        columns.append([str(n), papers, f"{mean:.2f}", f"{(mean - papers) / error:+.1f}"])
    names = ["Samples", "The paper", "`ht`", "Difference in standard errors"]
    header, *rows = zip(names, *columns, strict=True)
    return table(header, rows)


def run() -> str:
    noise = SIGNALS["Noise"](SAMPLES)
    single_solve, peer = fastest_peer(noise, 1.0, denoise(noise, 1.0).objective)
    header = ["Method", "Signal", "Time", "In single solves (target 50; `ht-concave` 100)"]
    return section(
        "Whole paths",
        against_l1tv(),
        "Every λ of 10⁶ samples. A single solve is the fastest peer's on noise at λ = 1: "
        f"{duration(single_solve)}, by {peer}. `ht-concave` has P = 0.5.",
        table(
            [*header, "Bytes a sample (target 200)", "Time over that of 10⁵ (target 20×)"],
            [path_row(method, signal, single_solve) for method in MODELS for signal in SIGNALS],
        ),
        "Moon and Asaki's Table 6: the mean number of solutions of a random signal, over "
        f"{PAPERS_TRIALS} trials there and {OUR_TRIALS} here.",
        table_6(),
    )
