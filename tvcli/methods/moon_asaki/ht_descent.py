"""The `l1` solution of a signal at one λ, by descent (Moon and Asaki, Algorithms 3.1 and 3.2)."""

import numpy as np

from tvcli.kernels import _paths
from tvcli.methods.moon_asaki._hyperplanes import proven
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.methods.shared.runs import Runs
from tvcli.model.problem import Problem

_PASSES_PER_ITERATE = 64


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise Σ wᵢ|uᵢ − fᵢ| + λ Σ |uᵢ₊₁ − uᵢ|, starting from u = f.

    Each pass gives every cluster a direction (Algorithm 3.2) and moves it to the best hyperplane
    on that line (Algorithm 3.1), until nothing descends. A pass costs O(n), and their number grows
    with λ. As printed, the algorithms stop short of the minimum, so there are three departures:

    - Descent is decided by the directional derivative. A trial step all the way to a neighbour can
      overshoot: 0, 7, 2 at λ = 1.25 would end at 8.5, not 7.
    - Clusters move one at a time, since neighbours that move together can cross.
    - The steepest stretch of a cluster may move without the rest. Lemma 4.10, that clusters need
      not split, holds only if the smallest moves first, as in `ht`: in 1, 1, 1, 0, 0, 1, 0, 0, 0 at
      λ = 1.25, filling the first valley strands the lone 1 in a cluster that cannot descend.
    """
    runs = Runs.of(problem)
    levels = runs.data.copy()
    unsettled = np.ones(len(levels), np.int8)
    fixed_ends = problem.boundary == "fixed"
    passes = reported = 0
    while _paths.descend(runs.data, runs.weights, fixed_ends, problem.lam, levels, unsettled):
        passes += 1
        if passes - reported == _PASSES_PER_ITERATE or passes == options.max_iter:
            yield Iterate(runs.spread(levels), steps=passes - reported)
            reported = passes
    yield proven(problem, runs.spread(levels), steps=passes - reported)
