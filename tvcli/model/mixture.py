"""The penalties of pictures beyond plain TV, and the proof that comes with their answers.

    E(u) = ½ Σ w (u − f)² + λ Σ (a |∇u| + b |∇²u| + c |∇_G u|),  with u inside the data's range

|∇²u| is the Frobenius norm of the second differences that fit in the grid (Papafitsoros and
Schönlieb, 2014), so it is 0 on a plane. ∇_G u holds a pixel's differences along its edges in a
fixed graph, times their strengths. Channel gains and coupling apply to all three, spacing to the
first two. A second-order term could overshoot, so each channel is held to its range; that also
keeps the dual finite where w = 0.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tvcli.kernels.mixtures import Arrays, Numbers, Operator, Pass, sweep
from tvcli.model.certificate import Certificate
from tvcli.model.graph import Graph, similarity_graph
from tvcli.model.problem import Floats, Problem
from tvcli.model.wild import find_bulk

MixedPenalty = Literal["linear", "nonlocal"]

# Chosen on scikit-image's pictures, and scaled so that the best λ is near plain TV's.
_LINEAR = 0.5, 0.3
_NONLOCAL = 0.0, 0.12, 1.14


@dataclass(frozen=True, eq=False)
class Mixture:
    """The factors a, b and c, and the graph if c is not 0."""

    first_order: float
    second_order: float
    along_graph: float = 0.0
    graph: Graph | None = None

    def operator(self, problem: Problem) -> Operator:
        """K, whose groups of components have the penalty's terms as their norms."""
        return Operator(
            axes=problem.ndim,
            channels=problem.channels,
            coupled=problem.coupled,
            size=(1,) * (3 - problem.ndim) + problem.grid,
            spacing=(1.0,) * (3 - problem.ndim) + problem.spacing,
            strengths=(self.first_order, self.second_order, self.along_graph),
            gains=np.array(problem.channel_gains, np.float64),
            codes=None if self.graph is None else self.graph.codes,
            bonds=None if self.graph is None else self.graph.bonds,
        )


def mixture_for(problem: Problem, penalty: MixedPenalty, threads: int = 1) -> Mixture:
    """`linear` suits images and volumes. `nonlocal` suits images, and serves only this λ."""
    if penalty == "linear" or problem.lam == 0:
        return Mixture(*_LINEAR)
    return Mixture(*_NONLOCAL, similarity_graph(problem, threads))


def is_swamped(problem: Problem) -> bool:
    """Whether some pixels lie so far off that no tolerance within reach would cover the rest."""
    bulk = find_bulk(problem) if problem.ndim > 1 else None
    return bulk is not None and bulk.is_far_exceeded(problem)


def swelling(problem: Problem) -> float:
    """How many times wild pixels multiply the variation, and with it about E."""
    if (bulk := find_bulk(problem)) is None:
        return 1.0
    steps = np.abs(np.diff(problem.data))
    return float(steps.sum() / np.minimum(steps, bulk.cap).sum()) if steps.any() else 1.0


def certify_mixture(
    problem: Problem,
    mixture: Mixture,
    values: Floats,
    dual: Floats | None,
    threads: int = 1,
    swollen: float = 1.0,
) -> Certificate:
    """Evaluate in float64. The dual is in units of λ, and is projected onto |p| ≤ 1.

    For such a p, D(p) = the least of ½ Σ w (v − f)² + λ⟨Kᵀp, v⟩ over v in the range is at most
    min E. E(u) − D(p) is summed as terms that are each at least 0, so nothing large cancels.
    If E is `swollen`, the tolerance applies to what it would be without that.
    """
    operator = mixture.operator(problem)
    field = np.zeros(operator.dual_shape, np.float32) if dual is None else dual
    sums = np.zeros((operator.rows, 4))
    arrays = Arrays(
        is_double=True,
        is_dual_double=field.dtype == np.float64,
        point=operator.with_margins(np.float64, values),
        pull=operator.with_margins(np.float64),
        dual=field,
        data=problem.data,
        weights=None if problem.weights is None else np.ascontiguousarray(problem.weights),
        bounds=problem.bounds,
        sums=sums,
    )
    for kind in (Pass.WEIGH_PENALTY, Pass.WEIGH_FIT):
        sweep(kind, operator, arrays, Numbers(lam=problem.lam), threads)
    penalty, penalty_slack, misfit, fit_slack = sums.sum(axis=0).tolist()
    objective, slack = misfit + problem.lam * penalty, fit_slack + problem.lam * penalty_slack
    if dual is None or not math.isfinite(slack):
        return Certificate(objective)
    plain = Certificate(objective, max(slack, 0.0), fit_slack)
    return replace(plain, capped=replace(plain, objective=objective / swollen))
