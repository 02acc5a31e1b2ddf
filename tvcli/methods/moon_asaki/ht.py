"""Every `l1` solution of a signal, by hyperplane traversal (Moon and Asaki, Algorithm 5.1)."""

import math

from tvcli.methods.moon_asaki._hyperplanes import Moves, proven, traverse
from tvcli.methods.protocol import Iterates, Options
from tvcli.model.problem import Problem


def trace(problem: Problem, options: Options) -> Moves:
    """Minimise Σ wᵢ|uᵢ − fᵢ| + λ Σ |uᵢ₊₁ − uᵢ| for every λ. The paper's λ is the inverse of ours.

    A valley's effective size Q is the weight of its data at or below it, less that above; a peak's
    is the mirror image. The cluster of least Q moves, at λ = Q/2, to the nearest of its neighbours
    and its data. Q never falls (Lemma 5.1), so each λ is passed once. A cluster at a free end
    counts double (Remark 5.1, which the listing leaves out), and one at a fixed end stays.

    The paper recounts every cluster after each move. Here they wait in a bucket queue and keep
    their data in mergeable heaps, so a move costs O(log n), and typical signals need one or two for
    each sample. Binary data take the paper's short cut, and need no heaps.
    """
    return traverse(problem, options, math.inf)


def iterate(problem: Problem, options: Options) -> Iterates:
    """Traverse as far as the problem's λ. At a critical λ, give the smoother minimiser."""
    moves = traverse(problem, options, problem.lam)
    yield proven(problem, moves.at(problem.lam), steps=len(moves.rows) - 1)
