"""Moon and Asaki, on hyperplane traversal: section 6."""

import numpy as np

import tvcli
from benchmarks.findings.experiments import Finding
from tvcli.model.problem import Array

PAPER = "Moon and Asaki"
SIGNALS = 100
# For each kind of ends and each length, the mean number of solutions; if binary, of clusters first.
GENERAL = {
    "fixed": {40: 9.21, 640: 63.76, 5120: 418.02},
    "free": {40: 8.11, 640: 30.22, 5120: 84.78},
}
BINARY = {
    "fixed": {40: (13.8, 2.93), 640: (209.1, 4.91), 5120: (1677.1, 6.42)},
    "free": {40: (13.8, 3.19), 640: (211.4, 4.87), 5120: (1678.3, 6.40)},
}
_TEST = "each mean is within three standard errors of the paper's, allowing for the error of both"


def _solutions(signals: Array, ends: str) -> tuple[float, float]:
    """The mean number, counting the input as one, and its standard error."""
    counts = [len(tvcli.path(one, fidelity="l1", boundary=ends).lambdas) for one in signals]
    return float(np.mean(counts)), float(np.std(counts, ddof=1) / np.sqrt(len(counts)))


def _agrees(paper: float, mean: float, error: float) -> bool:
    return abs(mean - paper) <= 3 * 2**0.5 * error


def random_signals_have_few_solutions() -> Finding:
    table: list[list[object]] = [["Ends", "Samples", "Solutions: paper", "Solutions: ours"]]
    random, holds = np.random.default_rng(0), True
    for ends, printed in GENERAL.items():
        for length, paper in printed.items():
            mean, error = _solutions(random.random((SIGNALS, length)), ends)
            holds &= _agrees(paper, mean, error)
            table.append([ends, length, paper, f"{mean:.1f} ± {error:.1f}"])
    return Finding(
        "The number of solutions of a random signal",
        f"Tables 4 and 6: the mean number of different solutions over all λ, for {SIGNALS} signals "
        "of uniform noise, with its standard error. With fixed ends it varies widely from signal "
        "to signal.",
        table,
        holds,
        _TEST,
    )


def binary_signals_have_fewer() -> Finding:
    table: list[list[object]] = [
        ["Ends", "Samples", "Runs: paper", "Runs: ours", "Solutions: paper", "Solutions: ours"]
    ]
    random, holds = np.random.default_rng(0), True
    for ends, printed in BINARY.items():
        for length, (papers_runs, paper) in printed.items():
            signals = random.integers(0, 2, (SIGNALS, length)).astype(np.float64)
            runs = 1 + np.count_nonzero(np.diff(signals)) / SIGNALS
            mean, error = _solutions(signals, ends)
            holds &= _agrees(paper, mean, error)
            table.append(
                [ends, length, papers_runs, f"{runs:.1f}", paper, f"{mean:.1f} ± {error:.1f}"]
            )
    return Finding(
        "The number of solutions of a binary signal",
        "Tables 5 and 7. The paper does not say how it drew its signals, and we toss a fair coin. "
        "Its signals have a run of equal values for every three samples and ours for every two, "
        "so the inputs differ before any method has run.",
        table,
        holds,
        _TEST,
    )


FINDINGS = (random_signals_have_few_solutions, binary_signals_have_fewer)
