"""The problems that the findings share, and a run of one method on one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tvcli.methods import driver, registry
from tvcli.methods.protocol import Options
from tvcli.model.posing import pose
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result

LAMBDA = 0.08


@dataclass(frozen=True)
class Run:
    result: Result
    rows: list[Mapping[str, Any]]

    def error_after(self, iteration: int) -> float:
        return [row["error"] for row in self.rows if row["iteration"] <= iteration][-1]

    @property
    def cg_steps(self) -> int:
        return sum(row["cg_steps"] for row in self.rows)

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

    @property
    def heading(self) -> str:
        return f"### {self.title}: {'reproduced' if self.holds else 'not reproduced'}"


def blocks(side: int) -> Array:
    """The same scene at any size, with values from 0 to 1."""
    y, x = np.mgrid[:side, :side] * 64 / side
    clean = 0.5 * ((abs(y - 20) < 12) & (abs(x - 22) < 14)) + 0.25 * (y > x + 30)
    clean[(y - 42) ** 2 + (x - 44) ** 2 < 170] = 1
    return clean


def steps() -> Array:
    return np.repeat([0, 0.75, 0, 0.25, 0, 1, 0.5, 0], [12, 20, 8, 6, 26, 20, 20, 16])


def noise(shape: tuple[int, ...], norm: float, seed: int = 0) -> Array:
    """Gaussian, with exactly that Euclidean norm."""
    drawn = np.random.default_rng(seed).standard_normal(shape)
    return drawn * norm / np.linalg.norm(drawn)


def image(beta: float) -> Problem:
    noisy = blocks(64) + 0.1 * np.random.default_rng(0).standard_normal((64, 64))
    return Problem(noisy, (1.0, 1.0), LAMBDA, beta=beta)


def blurred(clean: Array, blur: str, lam: float, beta: float) -> Problem:
    posed = pose(clean, blur=blur).problem
    noisy = posed.blurred(clean) + 0.01 * np.random.default_rng(0).standard_normal(clean.shape)
    return Problem(noisy, posed.spacing, lam, beta=beta, blur=posed.blur)


def run(problem: Problem, name: str, answer: Array | None = None, **options: Any) -> Run:
    rows: list[Mapping[str, Any]] = []

    def observe(checkpoint: driver.Checkpoint) -> None:
        row = dict(checkpoint.row())
        if answer is not None:
            distance = np.linalg.norm(checkpoint.iterate.values - answer)
            row["error"] = float(distance / np.linalg.norm(answer))
        rows.append(row)

    return Run(driver.solve(problem, registry.find(name), Options(**options), observe)[0], rows)
