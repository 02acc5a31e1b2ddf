"""Vogel, Computational Methods for Inverse Problems, section 8.3."""

from collections.abc import Mapping

import numpy as np

from benchmarks.findings.experiments import Finding, Run, blocks, blurred, image, run, steps
from tvcli.model.problem import Problem

PAPER = "Vogel"
TIGHT = 1e-12


def signal(beta: float) -> Problem:
    return blurred(steps(), "gaussian:3", 0.01, beta)


def race(problem: Problem, names: list[str], max_iter: int, tol: float = 1e-8) -> dict[str, Run]:
    answer = run(problem, "primal-dual-newton", tol=0, max_iter=25).result.values
    return {name: run(problem, name, answer, max_iter=max_iter, tol=tol) for name in names}


def error_table(runs: Mapping[str, Run], iterations: tuple[int, ...]) -> list[list[object]]:
    header = ["Method", *(f"Error at {count}" for count in iterations), "End"]
    body = [
        [f"`{name}`", *(f"{one.error_after(count):.1e}" for count in iterations), one.outcome()]
        for name, one in runs.items()
    ]
    return [list(row) for row in (header, *body)]


def steepest_descent_crawls() -> Finding:
    runs = race(signal(1e-3), ["steepest-descent", "newton"], max_iter=100)
    steepest, newton = runs.values()
    return Finding(
        "Steepest descent crawls, and Newton's method starts slowly",
        "Figure 8.3: steepest descent gains little after its first steps. Newton's steps "
        "are cut short by the line search for a long time, and then it converges at once. "
        "On the signal, at β = 0.001:",
        error_table(runs, (1, 5, 20, 100)),
        steepest.error_after(100) > steepest.error_after(20) / 2
        and newton.result.converged
        and newton.error_after(newton.result.iterations // 2) > 1e-3,
        "steepest descent's error does not halve from step 20 to step 100, and Newton converges "
        "although its error is above 0.001 halfway",
        runs,
    )


def lagged_diffusivity_is_linear() -> Finding:
    runs = race(signal(1e-3), ["lagged-diffusivity", "primal-dual-newton"], max_iter=80, tol=1e-10)
    early, late = _factors(runs["lagged-diffusivity"])
    return Finding(
        "Lagged diffusivity is linear",
        "Figure 8.4: after a quick start, the error falls by a steady factor. On the signal at "
        f"β = 0.001, that factor is {early:.3f} a step from step 40 to 60, and {late:.3f} from 60 "
        "to 80.",
        error_table(runs, (1, 5, 10, 40, 80)),
        0.5 < late < 0.99 and abs(early - late) < 0.03,
        "the two factors lie within 0.03 of each other, between 0.5 and 0.99",
        runs,
    )


def newton_wins_at_deblurring() -> Finding:
    problem = blurred(blocks(64), "gaussian:2", 0.002, 1e-3)
    runs = race(problem, ["lagged-diffusivity", "primal-dual-newton"], max_iter=80, tol=1e-8)
    lagged, newton = runs.values()
    table = error_table(runs, (1, 5, 10, 20, 80))
    costs = [one.cg_steps / one.result.iterations for one in runs.values()]
    for row, cell in zip(table, ("CG steps a step", *map(round, costs)), strict=True):
        row.append(cell)
    return Finding(
        "Primal-dual Newton wins at deblurring an image, with dearer steps",
        "Figure 8.5, which gives curves and no table: lagged diffusivity slows to a steady rate, "
        "while primal-dual Newton quickens. Its steps cost more, as they need tighter linear "
        "solves. On the clean image blurred by `gaussian:2`, with σ = 0.01, λ = 0.002, β = 0.001:",
        table,
        newton.result.converged
        and newton.error_after(20) < lagged.error_after(80)
        and costs[1] > costs[0],
        "Newton is nearer after 20 steps than lagged diffusivity after 80, and each of its steps "
        "takes more CG steps",
        runs,
    )


def _factors(one: Run) -> list[float]:
    return [(one.error_after(last) / one.error_after(last - 20)) ** (1 / 20) for last in (60, 80)]


def primal_dual_newton_ends_superlinearly() -> Finding:
    table: list[list[object]] = [["β", "End", "CG steps", "Gap over the last four steps"]]
    holds = True
    for beta in (1e-2, 1e-3, 1e-4, 1e-6, 1e-8):
        one = run(image(beta), "primal-dual-newton", tol=TIGHT, max_iter=40)
        gaps = np.array([row["gap"] for row in one.rows])
        factors = gaps[1:] / gaps[:-1]
        if beta >= 1e-4:
            holds &= one.result.converged and len(gaps) <= 30
            holds &= bool(factors[-1] < factors[: len(gaps) // 2].min() / 10)
        last = ", ".join(f"{gap:.0e}" for gap in gaps[-4:])
        table.append([f"{beta:g}", one.outcome(), one.cg_steps, last])
    return Finding(
        "Primal-dual Newton ends superlinearly, unless β is tiny",
        "Figures 8.4 and 8.5: the rate quickens as it nears the answer, with no line search on u. "
        "That does not hold at every β: the smaller β is, the later the quick steps come and the "
        f"harder the linear systems are. On the image, to a gap of {TIGHT:g}:",
        table,
        holds,
        "at each β down to 0.0001 it takes at most 30 steps, and its last step cuts the gap ten "
        "times more than any step of the first half",
    )


FINDINGS = (
    steepest_descent_crawls,
    lagged_diffusivity_is_linear,
    newton_wins_at_deblurring,
    primal_dual_newton_ends_superlinearly,
)
