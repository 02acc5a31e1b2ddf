"""`--edges auto`: whether the data's mirror image can stand for what lies beyond its edges."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

from tvcli.model import operators
from tvcli.model.margins import trimmed, widened
from tvcli.model.problem import Problem
from tvcli.tuning import sampling
from tvcli.tuning.sampling import Source
from tvcli.tuning.trial import BriefSolver, Effort

# The test solves the whole twice. On more samples, open edges cost less than finding out.
_MOST_SAMPLES, _MOST_SOURCES = 1 << 19, 3
# What mirroring may add to E for each sample on an edge, in units of E's mean for a sample. Where
# it adds less, open edges gain at most about 0.1 dB.
_MOST_EXCESS = 0.15


def needs_open_edges(sources: Sequence[Source], lam: float, effort: Effort) -> bool:
    """When in doubt it does: wrongly open edges lose a little, wrongly mirrored ones ring."""
    for source in sampling.spread(sources, _MOST_SOURCES):
        blur = sampling.corner_of(source).blur
        if blur is None or not blur.opens_quickly(source.grid):
            return False
        if math.prod(source.grid) > _MOST_SAMPLES or perf_counter() > effort.deadline or not lam:
            return True
        whole = source.crop(tuple(slice(0, size) for size in source.grid))
        costs = whole.span > 0 and _mirroring_costs(
            replace(whole, lam=lam, beta=0.0, huber=0.0), effort
        )
        if costs or perf_counter() > effort.deadline:
            return True
    return False


def _mirroring_costs(problem: Problem, effort: Effort) -> bool:
    wide, level = widened(problem), math.log2(problem.lam)
    mirrored, opened = (BriefSolver(each, effort).at(level) for each in (problem, wide))
    variation = operators.penalty(problem, trimmed(problem, opened))
    least = operators.misfit(wide, opened) + problem.lam * variation
    assert problem.blur is not None
    axes = zip(problem.grid, problem.blur.reach, strict=True)
    share_on_edges = sum(2 / size for size, reach in axes if any(reach))
    return operators.objective(problem, mirrored) > least * (1 + _MOST_EXCESS * share_on_edges)
