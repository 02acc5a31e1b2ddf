"""Chan, Zhou and Chan, on continuation: sections 2 and 4."""

import math

import numpy as np

from benchmarks.findings.experiments import Finding, blocks, image, noise, run
from tvcli.methods.protocol import Options
from tvcli.methods.shared.linear_solver import LinearSolver
from tvcli.model.problem import Problem
from tvcli.model.smoothed import Curvature, Point

PAPER = "Chan, Zhou and Chan"
# By the image's side, the paper's stages: its λ and β, its Newton steps, and CG steps for each.
TABLES = {
    32: [
        (1000, 20, 4, 9), (400, 20, 5, 13), (150, 20, 5, 23), (75, 20, 4, 29),
        (75, 10, 4, 32), (75, 2, 5, 54), (75, 0.5, 5, 77), (75, 0.1, 6, 119),
    ],
    64: [
        (1200, 20, 7, 16), (600, 20, 6, 20), (400, 20, 6, 22), (250, 20, 5, 37),
        (150, 20, 5, 43), (100, 20, 4, 59), (100, 10, 4, 66), (100, 2, 6, 110),
        (100, 0.5, 6, 157), (100, 0.1, 12, 289),
    ],
}  # fmt: skip
NEWTON_TOL, CG_TOL, MOST_STEPS = 1e-7, 1e-10, 30


def continuation_rescues_newton() -> Finding:
    table: list[list[object]] = [["β", "`newton --set line-search=off`", "`continuation`"]]
    converged = []
    for beta in (1.0, 1e-1, 1e-2, 1e-3, 1e-4):
        plain = run(image(beta), "newton", max_iter=50, settings={"line-search": "off"})
        continued = run(image(beta), "continuation")
        converged.append((plain.result.converged, continued.result.converged))
        table.append([f"{beta:g}", plain.outcome(), continued.outcome()])
    return Finding(
        "Undamped Newton fails at a small β, where continuation succeeds",
        "Sections 1 and 2: Newton's domain of convergence shrinks with β, "
        "and continuation keeps the iterate inside it. Newton steps on the image:",
        table,
        converged[0] == (True, True) and converged[-2:] == [(False, True)] * 2,
        "both converge at β = 1, and only continuation does at the two smallest",
    )


def the_papers_stages_take_few_steps() -> Finding:
    table: list[list[object]] = [
        ["Side", "Paper's λ", "Paper's β", "Newton: paper", "Newton: ours", "CG: paper", "CG: ours"]
    ]
    counts = []
    for side, stages in TABLES.items():
        clean = blocks(side)
        values = noisy = clean + noise(clean.shape, 0.3 * float(np.linalg.norm(clean)))
        for lam, beta, newton, cg in stages:
            problem = Problem(noisy, (1.0, 1.0), side / lam, beta=math.sqrt(beta) / side)
            point, spent = _solve_stage(Point(problem, values), NEWTON_TOL / lam)
            values = point.values
            counts.append(len(spent))
            table.append([side, lam, beta, newton, len(spent), cg, round(np.mean(spent))])
    return Finding(
        "The paper's stages take few Newton steps",
        "Tables 1 and 2, at the paper's own sizes, stages and tolerances, with noise of 0.3 times "
        "the image's norm. Each stage is solved by undamped Newton steps from the last one's "
        "answer. On a side of n, our λ is n over the paper's, and our β is the root of the paper's "
        "over n. The CG steps are the mean for a Newton step; ours are preconditioned.",
        table,
        max(counts) <= 12,
        "no stage takes more than 12 Newton steps, the paper's most",
    )


def _solve_stage(point: Point, tolerance: float) -> tuple[Point, list[int]]:
    """Also the CG steps of each Newton step. The tolerance is on the gradient's RMS."""
    solver, spent = LinearSolver(point.problem, Options()), []
    while not np.sqrt(np.mean(point.gradient**2)) <= tolerance and len(spent) < MOST_STEPS:
        step, cg_steps = solver.step(Curvature(point, point.normal), CG_TOL)
        point = point.moved(step)
        spent.append(cg_steps)
    return point, spent


def adaptive_stages_take_few_steps() -> Finding:
    one = run(image(1e-3), "continuation")
    most = max(row["newton_steps"] for row in one.rows)
    retried = sum(not row["solved"] for row in one.rows)
    return Finding(
        "Stages that are chosen automatically take few too",
        "The paper picks its stages by hand. `continuation` adapts them, goes back after one "
        "fails, and solves all but the last roughly. On the image, down to β = 0.001:",
        [
            ["End", "Stages", "Failed stages", "Most Newton steps in one"],
            [one.outcome(), len(one.rows), retried, most],
        ],
        one.result.converged and most <= 12,
        "it converges, and no stage takes more than 12",
    )


def lambda_first_is_better() -> Finding:
    table: list[list[object]] = [["Order", "End", "Stages", "CG steps"]]
    runs = []
    for order in ("lambda-first", "beta-first"):
        one = run(image(1e-3), "continuation", settings={"order": order})
        runs.append(one.result)
        table.append([f"`{order}`", one.outcome(), len(one.rows), one.cg_steps])
    return Finding(
        "Moving λ first is better",
        "Section 2: moving β first does less well. On the image, down to β = 0.001:",
        table,
        runs[0].converged and runs[0].iterations < runs[1].iterations,
        "`lambda-first` converges, and in fewer Newton steps",
    )


FINDINGS = (
    continuation_rescues_newton,
    the_papers_stages_take_few_steps,
    adaptive_stages_take_few_steps,
    lambda_first_is_better,
)
