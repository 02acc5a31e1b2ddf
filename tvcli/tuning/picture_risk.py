"""The choice of λ, and of the penalty, for pictures: the least of Stein's risk estimates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from tvcli.methods.beyond_tv.pdhg_mixed import State
from tvcli.methods.protocol import Iterate
from tvcli.model.mixture import MixedPenalty, mixture_for
from tvcli.model.problem import Array, Problem
from tvcli.tuning.rules import SEARCH_TOL, first_guess, minimise_smooth, probed_risk
from tvcli.tuning.trial import Effort, Solver, Trial

PicturePenalty = Literal["tv"] | MixedPenalty

# The values settle long before the gap does. Both runs of a pair take the same number of
# iterations, so what is left unconverged is not mistaken for a response to the probe.
_ITERATIONS = {"linear": 24, "nonlocal": 16}
_LOWEST_LEVEL = -10


class Choice(NamedTuple):
    penalty: PicturePenalty
    lam: float
    """In the trials' units."""
    risk: float
    """The estimated mean squared error, in units of σ². It compares between penalties."""


def least_risky(
    trials: Sequence[Trial], effort: Effort, penalties: Sequence[PicturePenalty]
) -> list[Choice]:
    """Each penalty at its best λ, from the least risk to the greatest.

    λ means about the same for every penalty, so each search starts where the last ended. Name the
    cheapest first.
    """
    choices, level = [], first_guess(trials[0]) + 0.4
    for penalty in penalties:
        level, risk = _search(trials, effort, penalty, level)
        choices.append(Choice(penalty, 2**level, risk))
    return sorted(choices, key=lambda choice: choice.risk)


class RoughSolver:
    """Like `Solver`, without certificates. Each λ gets its own graph."""

    def __init__(self, problem: Problem, effort: Effort, penalty: MixedPenalty) -> None:
        self._problem, self._effort, self._penalty = problem, effort, penalty
        self._last: Iterate | None = None

    def at(self, level: float) -> Array:
        """Nearly the solution at λ = 2^level."""
        problem, threads = replace(self._problem, lam=2**level), self._effort.threads
        state = State(problem, mixture_for(problem, self._penalty, threads), self._last, threads)
        # Smoothing spreads by about a sample an iteration, and further the larger λ is.
        state.advance(round(_ITERATIONS[self._penalty] * min(max(problem.lam, 1), 4)))
        values = state.values
        if self._penalty == "linear":  # another graph's dual would be of no use
            self._last = Iterate(values, state.dual)
        return values


def solver_for(problem: Problem, effort: Effort, penalty: PicturePenalty) -> Solver | RoughSolver:
    if penalty == "tv":
        return Solver(problem, effort, SEARCH_TOL)
    return RoughSolver(problem, effort, penalty)


def _search(
    trials: Sequence[Trial], effort: Effort, penalty: PicturePenalty, guess: float
) -> tuple[float, float]:
    """The best log₂ λ, and its risk. Every penalty meets the same probes.

    The nudged data gets its own pilot and graph. With one graph for both, the noise that went into
    the graph would not be charged for, and `nonlocal` would look better than it is.
    """
    estimate = probed_risk(trials, lambda problem: solver_for(problem, effort, penalty).at)
    tried: dict[float, float] = {}

    def risk(level: float) -> float:
        return tried.setdefault(level, estimate(level) - 1)

    # λ sets the graph too, so that risk has a narrow, lopsided valley, which needs shorter steps.
    zoom = 2.5 if penalty == "nonlocal" else 1.0
    best = (
        minimise_smooth(lambda x: risk(x / zoom), zoom * guess - 0.4, zoom * _LOWEST_LEVEL) / zoom
    )
    return best, _on_parabola(list(tried.items())[-3:], best)


def _on_parabola(points: Sequence[tuple[float, float]], at: float) -> float:
    (a, first), (b, second), (c, third) = points
    slope = (second - first) / (b - a)
    bend = ((third - second) / (c - b) - slope) / (c - a)
    return first + (at - a) * (slope + (at - b) * bend)
