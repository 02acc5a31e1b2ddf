"""Chan and Chen, on the multilevel method: sections 2 and 6."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.findings.experiments import Finding, blocks, image, noise, run, steps
from tvcli.model import operators
from tvcli.model.problem import Array, Problem

PAPER = "Chan and Chen"
# Of the paper's problem 2. For each of its β, the steps and the objective; None is multilevel.
TABLE_1 = {
    1e-1: (7, 207.648),
    1e-5: (17, 185.745),
    1e-10: (22, 185.413),
    1e-14: (22, 185.409),
    None: (4, 185.407),
}
TABLE_2 = {1e-1: (7, 659000), 1e-5: (10, 658996), 1e-10: (15, 658996), None: (7, 659045)}
# For each side, the CPU times of primal-dual Newton and of multilevel.
TABLE_3 = {128: (6.14, 33.19), 256: (117.95, 133.38), 512: (2192.59, 548.19)}
TABLE_4 = {0.096: 2, 0.192: 2, 0.96: 2, 9.6: 4, 20: 12}


def _noisy(clean: Array, ratio: float, lam: float) -> Problem:
    noisy = clean + noise(clean.shape, float(np.linalg.norm(clean - clean.mean())) / ratio)
    return Problem(noisy, (1.0,) * clean.ndim, lam)


def _picture(side: int, lam: float = 9.6) -> Problem:
    return _noisy(255 * blocks(side), 5, lam)


def multilevel_passes_where_coordinate_descent_stalls() -> Finding:
    problem = Problem(np.array([2.0, 1, 6, 5]), (1.0,), 4.0)
    single, multi = (run(problem, name) for name in ("coordinate-descent", "multilevel"))
    table: list[list[object]] = [["Method", "End", "Values", "Objective"]]
    for one in (single, multi):
        values = ", ".join(f"{value:.4g}" for value in one.result.values)
        table.append(
            [f"`{one.result.method}`", one.outcome(), values, f"{one.result.objective:.4g}"]
        )
    return Finding(
        "Coordinate descent stalls, and multilevel does not",
        "Once neighbours are equal, no single sample can move, although a block "
        "can. On 2, 1, 6, 5 at λ = 4, whose minimiser is 3.5 throughout:",
        table,
        single.result.status == "stalled" and np.allclose(multi.result.values, 3.5),
        "coordinate descent stalls and `multilevel` gives 3.5",
    )


def multilevel_reaches_the_minimum() -> Finding:
    short = np.random.default_rng(0).integers(0, 10, (60, 16)).astype(np.float64)
    problems = [image(0.0), *(Problem(values, (1.0,), 3.0) for values in short)]
    minima = [run(one, "admm", tol=1e-7).result.objective for one in problems]
    table: list[list[object]] = [["Method", "Image: end", "Image: excess", "Signals missed"]]
    for name in ("coordinate-descent", "multilevel-standard", "multilevel"):
        runs = [run(one, name) for one in problems]
        excess = np.array([one.result.objective for one in runs]) / minima - 1
        missed = int((excess[1:] > 1e-4).sum())
        table.append([f"`{name}`", runs[0].outcome(), f"{excess[0]:.3%}", missed])
    return Finding(
        "The patch level always leads to the minimum",
        "The paper adds the patch level so that the cycles reach the global minimiser. On the "
        "image without smoothing, and on 60 random signals of 16 digits at λ = 3; the excess is "
        "the objective's, over the minimum:",
        table,
        bool(excess.max() <= 1e-4),
        "`multilevel` ends within the default tolerance, 0.01%, of every minimum",
    )


def multilevel_needs_fewer_steps_than_newton() -> Finding:
    table: list[list[object]] = [
        ["Data", "Method", "Steps: paper", "Steps: ours", "Excess: paper", "Excess: ours"]
    ]
    holds = True
    problems = {"Signal": _noisy(10 * steps()[::2], 10, 19.2), "Image": _picture(128)}
    for (kind, problem), printed in zip(problems.items(), (TABLE_1, TABLE_2), strict=True):
        least = run(problem, "direct" if kind == "Signal" else "pdhg", tol=1e-7).result.objective
        papers_least = min(objective for _, objective in printed.values())
        counts = []
        for beta, (papers_steps, papers_objective) in printed.items():
            name = "primal-dual-newton" if beta else "multilevel"
            result = run(replace(problem, beta=math.sqrt(beta or 0)), name).result
            excess = max(operators.objective(problem, result.values) / least - 1, 0)
            counts.append(result.iterations)
            method = f"`{name}`" + (f", β² = {beta:g}" if beta else "")
            ours = f"{result.iterations}" + f" ({result.status})" * (not result.converged)
            excesses = (f"{each:.3%}" for each in (papers_objective / papers_least - 1, excess))
            table.append([kind, method, papers_steps, ours, *excesses])
        holds &= counts[0] < counts[-2] and counts[-1] < counts[-2] and excess <= 1e-3
    return Finding(
        "Multilevel matches primal-dual Newton at a small β, in fewer steps",
        "Tables 1 and 2, beside the paper's problem 2. The signal has 64 samples from 0 to 10, a "
        "signal-to-noise ratio of 10 and λ = 19.2. The image is 128×128, from 0 to 255, with a "
        "ratio of 5 and λ = 9.6. The excess is that of the unsmoothed objective: ours over the "
        "minimum, and the paper's over the least in its table. (On the paper's problem 3, "
        "multilevel ends up to 6% above Newton.) We stop at a gap of 0.01%.",
        table,
        holds,
        "on both, Newton takes more steps at the smallest β than at the largest, and multilevel "
        "takes fewer than that and ends within 0.1% of the minimum",
    )


def multilevel_grows_with_the_pixels() -> Finding:
    counts = [
        (
            run(replace(_picture(side), beta=math.sqrt(1e-5)), "primal-dual-newton").cg_steps,
            run(_picture(side), "multilevel").result.iterations,
        )
        for side in TABLE_3
    ]
    papers = [np.divide(large, small) for small, large in pairwise(TABLE_3.values())]
    ours = [4 * np.divide(large, small) for small, large in pairwise(counts)]
    table: list[list[object]] = [
        [
            "Side",
            "Newton's CG steps",
            "Growth: paper",
            "Growth: ours",
            "Multilevel cycles",
            "Growth: paper",
            "Growth: ours",
        ],
        [min(TABLE_3), counts[0][0], "", "", counts[0][1], "", ""],
    ]
    for side, count, paper, our in zip(list(TABLE_3)[1:], counts[1:], papers, ours, strict=True):
        cells = ((count[k], f"{paper[k]:.1f}×", f"{our[k]:.1f}×") for k in (0, 1))
        table.append([side, *(cell for three in cells for cell in three)])
    return Finding(
        "Multilevel's work grows in step with the pixels",
        "Table 3: on problem 2, four times the pixels cost multilevel 4 times the CPU time, and "
        "primal-dual Newton 19 times. (On problem 3 both grow 4 times.) Our growth is that of the "
        "count times the pixels, on the same image at three sizes. We take β² = 1e-05, where the "
        "paper has 1e-12, and stop at a gap of 0.01%.",
        table,
        all(multilevel <= 5 for _, multilevel in ours),
        "four times the pixels cost multilevel at most five times the work. Newton's growth is not "
        "judged, since in the paper too it depends on the problem",
    )


def cycles_grow_mildly_with_lambda() -> Finding:
    runs = [run(_picture(256, lam), "multilevel") for lam in TABLE_4]
    counts = [one.result.iterations for one in runs]
    rows = ([*paper, one.outcome()] for paper, one in zip(TABLE_4.items(), runs, strict=True))
    return Finding(
        "A larger λ takes a few more cycles",
        "Table 4, problem 2, at 256×256:",
        [["λ", "Cycles: paper", "Cycles: ours"], *rows],
        all(one.result.converged for one in runs) and counts[0] < counts[-1] <= 2 * TABLE_4[20],
        "all converge, and the largest λ takes more cycles than the smallest, but at most twice "
        "the paper's",
    )


FINDINGS = (
    multilevel_passes_where_coordinate_descent_stalls,
    multilevel_reaches_the_minimum,
    multilevel_needs_fewer_steps_than_newton,
    multilevel_grows_with_the_pixels,
    cycles_grow_mildly_with_lambda,
)
