"""Rebuilds docs/findings.md and its figures: `python -m benchmarks.findings`."""

from collections.abc import Mapping
from pathlib import Path

from benchmarks.findings import chan_chen, chan_zhou_chan, moon_asaki, vogel, yip_park
from benchmarks.findings.experiments import LAMBDA, Finding, Run

DOCS = Path(__file__).parents[2] / "docs"

INTRODUCTION = f"""\
# The papers' findings

What the papers report of their methods, and what these implementations do. Our figures are
counts, not times. `python -m benchmarks.findings` rebuilds this page in a minute or two, and
`tests/methods/test_findings.py` checks the quick verdicts. Only Yip and Park give their test data
as formulas, so elsewhere our data stands in: compare the trends, not the digits.

Unless a section says otherwise, the image is 64×64, blocky, with values from 0 to 1 and Gaussian
noise of σ = 0.1; λ = {LAMBDA}. The signal has 128 samples, blurred by `gaussian:3`, with σ = 0.01;
λ = 0.01. CG steps are those of conjugate gradients, which solve the linear systems. The error is
‖u − u\\*‖ / ‖u\\*‖, where u\\* is the same objective's minimiser, solved to rounding.
"""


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


def section(finding: Finding, name: str) -> list[str]:
    header, *body = finding.table
    rows = (header, ["---"] * len(header), *body)
    table = "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
    parts = [finding.heading, finding.claim, table]
    if finding.curves:
        draw(finding.curves, DOCS / f"figures/{name}.png")
        parts.append(f"![Error against iteration](figures/{name}.png)")
    return [*parts, f"It counts as reproduced if {finding.test}."]


def main() -> None:
    parts = [INTRODUCTION.rstrip()]
    for paper in (yip_park, moon_asaki, vogel, chan_zhou_chan, chan_chen):
        parts.append(f"## {paper.PAPER}")
        for measure in paper.FINDINGS:
            parts += section(measure(), measure.__name__.replace("_", "-"))
    (DOCS / "findings.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
