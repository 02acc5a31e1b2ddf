"""Every `l2` solution of a signal, by marching in λ (Yip and Park)."""

import math

import numpy as np

from tvcli.kernels import _paths
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.methods.shared.runs import Runs
from tvcli.methods.shared.traces import REACH, ROW, Trace, all_open
from tvcli.model.problem import Array, Problem
from tvcli.model.terms import Status


class Merges(Trace):
    def at(self, lam: float) -> Array:
        return self.runs.spread(self.runs.data.copy()) if lam == 0 else np.add(*self.parts(lam))

    def parts(self, lam: float) -> tuple[Array, Array]:
        """Lemma 2.4, as a datum of each sample's segment and the way from there, to keep digits."""
        data, weights = self.runs.data, self.runs.weights
        firsts = self.firsts(self.row_at(lam))
        lengths = np.diff(firsts, append=len(data))
        offsets = data - np.repeat(data[firsts], lengths)
        sums = np.add.reduceat(offsets if weights is None else weights * offsets, firsts)
        sizes = lengths if weights is None else np.add.reduceat(weights, firsts)
        rises = np.sign(data[firsts[1:]] - data[firsts[1:] - 1])
        ways = (sums + lam * np.diff(rises, prepend=0, append=0)) / sizes
        return self.runs.spread(data[firsts], firsts), self.runs.spread(ways, firsts)


def trace(problem: Problem, options: Options, until: float = math.inf) -> Merges:
    """Minimise ½ Σ wᵢ(uᵢ − fᵢ)² + λ Σ |uᵢ₊₁ − uᵢ| for every λ, in O(n log n) time.

    A segment R stands at the mean of its data plus λ(δ₊ − δ₋)/|R|, where δ are the signs of the
    jumps at its ends (Lemma 2.4), until it meets a neighbour (Lemma 2.5). The paper looks at every
    gap to find the next meeting; here they wait in a queue, and a merge renews two. |R| is the
    segment's weight. Meetings that differ only by rounding are one critical λ.
    """
    runs = Runs.of(problem)
    closing = all_open(runs)
    rows = np.frombuffer(_paths.march(runs.data, runs.weights, until * REACH, closing), ROW)
    return Merges(runs, rows, closing)


def iterate(problem: Problem, options: Options) -> Iterates:
    """March as far as the problem's λ. The dual is the running sum of the weighted residual."""
    lam = problem.lam
    merges = trace(problem, options, until=lam)
    bases, ways = merges.parts(lam)
    dual = np.cumsum(problem.weighted(ways - (problem.data - bases))).clip(-lam, lam)
    dual[-1] = 0
    steps = len(merges.rows) - 1
    yield Iterate(bases + ways, dual[np.newaxis], steps, Status.EXACT)
