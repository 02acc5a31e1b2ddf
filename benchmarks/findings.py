"""Rebuilds docs/findings.md and its figures: `python -m benchmarks.findings`.

Each finding's verdict is computed from its measurements, never written in.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tvcli.methods import driver, registry
from tvcli.methods.protocol import Options
from tvcli.model.posing import pose
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result

DOCS = Path(__file__).parent.parent / "docs"
LAMBDA = 0.08
TIGHT = 1e-12

INTRODUCTION = f"""\
# The papers' findings

What the papers report of their methods, and what these implementations do. Everything here is a
count of iterations, not a time. `python -m benchmarks.findings` rebuilds this page, and
`tests/test_findings.py` checks the main verdicts.

The image is 64×64, blocky, with values from 0 to 1 and Gaussian noise of σ = 0.1; λ = {LAMBDA}. The
signal has 128 samples, blurred by `gaussian:3`, with σ = 0.01; λ = 0.01. The error is
‖u − u\\*‖ / ‖u\\*‖, where u\\* is the same objective's minimiser, solved to rounding.
"""


@dataclass(frozen=True)
class Run:
    result: Result
    rows: list[Mapping[str, Any]]

    def error_after(self, iteration: int) -> float:
        return [row["error"] for row in self.rows if row["iteration"] <= iteration][-1]

    def outcome(self) -> str:
        return f"{self.result.status} after {self.result.iterations}"


@dataclass(frozen=True)
class Finding:
    title: str
    claim: str
    table: list[list[object]]
    """Its first row is the header."""
    holds: bool
    test: str
    """What had to be true for it to hold."""
    curves: Mapping[str, Run] = field(default_factory=dict)


def image(beta: float) -> Problem:
    y, x = np.mgrid[:64, :64]
    clean = 0.5 * ((abs(y - 20) < 12) & (abs(x - 22) < 14)) + 0.25 * (y > x + 30)
    clean[(y - 42) ** 2 + (x - 44) ** 2 < 170] = 1
    noisy = clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape)
    return Problem(noisy, (1.0, 1.0), LAMBDA, beta=beta)


def signal(beta: float) -> Problem:
    clean = np.repeat([0, 0.75, 0, 0.25, 0, 1, 0.5, 0], [12, 20, 8, 6, 26, 20, 20, 16])
    posed = pose(clean, blur="gaussian:3").problem
    noisy = posed.blurred(clean) + 0.01 * np.random.default_rng(0).standard_normal(len(clean))
    return Problem(noisy, (1.0,), 0.01, beta=beta, blur=posed.blur)


def run(problem: Problem, name: str, answer: Array | None = None, **options: Any) -> Run:
    rows: list[Mapping[str, Any]] = []

    def observe(checkpoint: driver.Checkpoint) -> None:
        row = dict(checkpoint.row())
        if answer is not None:
            distance = np.linalg.norm(checkpoint.iterate.values - answer)
            row["error"] = float(distance / np.linalg.norm(answer))
        rows.append(row)

    return Run(driver.solve(problem, registry.find(name), Options(**options), observe)[0], rows)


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
        "Vogel, figure 8.3: steepest descent gains little after its first steps. Newton's steps "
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
    runs = race(image(1e-3), ["lagged-diffusivity", "primal-dual-newton"], max_iter=80, tol=1e-10)
    lagged = runs["lagged-diffusivity"]
    early, late = (
        (lagged.error_after(last) / lagged.error_after(last - 20)) ** (1 / 20) for last in (60, 80)
    )
    return Finding(
        "Lagged diffusivity is linear",
        "Vogel, figures 8.4 and 8.5: after a quick start, the error falls by a steady factor. On "
        f"the image at β = 0.001, that factor is {early:.3f} a step from step 40 to 60, and "
        f"{late:.3f} from 60 to 80.",
        error_table(runs, (1, 5, 10, 40, 80)),
        0.5 < late < 0.99 and abs(early - late) < 0.03,
        "the two factors lie within 0.03 of each other, between 0.5 and 0.99",
        runs,
    )


def primal_dual_newton_is_superlinear() -> Finding:
    table: list[list[object]] = [["β", "End", "CG steps", "Gap over the last four steps"]]
    holds = True
    for beta in (1e-2, 1e-3, 1e-4):
        one = run(image(beta), "primal-dual-newton", tol=TIGHT)
        gaps = np.array([row["gap"] for row in one.rows])
        factors = gaps[1:] / gaps[:-1]
        holds &= one.result.converged and len(gaps) <= 30
        holds &= bool(factors[-1] < factors[: len(gaps) // 2].min() / 10)
        last = ", ".join(f"{gap:.0e}" for gap in gaps[-4:])
        table.append([f"{beta:g}", one.outcome(), sum(row["cg_steps"] for row in one.rows), last])
    return Finding(
        "Primal-dual Newton is superlinear",
        "Vogel, figures 8.4 and 8.5: the rate quickens as it nears the answer, with no line "
        f"search on u. On the image, to a gap of {TIGHT:g}:",
        table,
        holds,
        "it takes at most 30 steps at each β, and its last step cuts the gap ten times more than "
        "any step of the first half",
    )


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
        "Chan, Zhou and Chan, sections 1 and 2: Newton's domain of convergence shrinks with β, "
        "and continuation keeps the iterate inside it. Newton steps on the image:",
        table,
        converged[0] == (True, True) and converged[-2:] == [(False, True)] * 2,
        "both converge at β = 1, and only continuation does at the two smallest",
    )


def stages_take_few_steps() -> Finding:
    rows = run(image(1e-3), "continuation").rows
    table: list[list[object]] = [["λ", "β", "Newton steps", "CG steps", "Solved"]]
    for row in rows:
        counts = row["newton_steps"], row["cg_steps"], "yes" if row["solved"] else "no"
        table.append([f"{row['lambda']:.3g}", f"{row['beta']:.3g}", *counts])
    return Finding(
        "A stage takes few Newton steps",
        "Chan, Zhou and Chan, tables 1 and 2: a stage takes 4 to 12 steps. The paper picks its "
        "stages by hand and solves each tightly; here they adapt, and all but the last are solved "
        "roughly. On the image, down to β = 0.001:",
        table,
        max(row["newton_steps"] for row in rows) <= 12,
        "no stage takes more than 12",
    )


def lambda_first_is_better() -> Finding:
    table: list[list[object]] = [["Order", "End", "Stages", "CG steps"]]
    runs = []
    for order in ("lambda-first", "beta-first"):
        one = run(image(1e-3), "continuation", settings={"order": order})
        runs.append(one.result)
        cg_steps = sum(row["cg_steps"] for row in one.rows)
        table.append([f"`{order}`", one.outcome(), len(one.rows), cg_steps])
    return Finding(
        "Moving λ first is better",
        "Chan, Zhou and Chan, section 2: moving β first does less well. On the image, down to "
        "β = 0.001:",
        table,
        runs[0].converged and runs[0].iterations < runs[1].iterations,
        "`lambda-first` converges, and in fewer Newton steps",
    )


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
        "Chan and Chen: once neighbours are equal, no single sample can move, although a block "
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
        "Chan and Chen add the patch level so that the cycles reach the global minimiser. On the "
        "image without smoothing, and on 60 random signals of 16 digits at λ = 3; the excess is "
        "the objective's, over the minimum:",
        table,
        bool(excess.max() <= 1e-4),
        "`multilevel` ends within the default tolerance, 0.01%, of every minimum",
    )


FINDINGS: tuple[Callable[[], Finding], ...] = (
    steepest_descent_crawls,
    lagged_diffusivity_is_linear,
    primal_dual_newton_is_superlinear,
    continuation_rescues_newton,
    stages_take_few_steps,
    lambda_first_is_better,
    multilevel_passes_where_coordinate_descent_stalls,
    multilevel_reaches_the_minimum,
)


def heading(finding: Finding) -> str:
    return f"## {finding.title}: {'reproduced' if finding.holds else 'not reproduced'}"


def draw(curves: Mapping[str, Run], target: Path) -> None:
    from matplotlib.figure import Figure

    from tvcli.plots.style import ACCENT, RESULT, house_style

    with house_style():
        figure = Figure(figsize=(5.2, 3))
        axes = figure.subplots()
        for (name, one), color in zip(curves.items(), (RESULT, ACCENT), strict=True):
            points = [(row["iteration"], row["error"]) for row in one.rows if row["error"]]
            axes.semilogy(*zip(*points, strict=True), ".-", color=color, label=name, linewidth=1)
        axes.set(xlabel="iteration", ylabel="relative error")
        axes.legend()
        target.parent.mkdir(exist_ok=True)
        figure.savefig(target, dpi=100, metadata={"Software": None})


def main() -> None:
    parts = [INTRODUCTION.rstrip()]
    for measure in FINDINGS:
        finding = measure()
        header, *body = finding.table
        rows = (header, ["---"] * len(header), *body)
        table = "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
        parts += [heading(finding), finding.claim, table]
        if finding.curves:
            figure = f"figures/{measure.__name__.replace('_', '-')}.png"
            draw(finding.curves, DOCS / figure)
            parts.append(f"![Error against iteration]({figure})")
        parts.append(f"It counts as reproduced if {finding.test}.")
    (DOCS / "findings.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
