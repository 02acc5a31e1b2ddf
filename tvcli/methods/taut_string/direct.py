"""The exact `l2` solution of a signal, by the taut string."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from tvcli.kernels import _taut
from tvcli.kernels.threads import share_out
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.problem import Array, Problem
from tvcli.model.terms import Status

_SAMPLES_PER_CALL = 1 << 23  # a fraction of a second, so that Ctrl-C is heard
_SAMPLES_PER_PIECE = 1 << 19
_REACHES = (128, 1024, 8192)  # of the windows in which a jump is sought

Knot = tuple[int, float]
"""The sample before which the solution jumps, and the dual there: λ for a rise, −λ for a fall."""


def iterate(problem: Problem, options: Options) -> Iterates:
    """Minimise ½ Σ wᵢ(uᵢ − fᵢ)² + λ Σ |uᵢ₊₁ − uᵢ| in O(n) time and memory.

    A sample of weight 0 costs nothing at its left neighbour's value, so it is left out of the
    string and then given that value.
    """
    if problem.weights is None or problem.weights.all():
        values, dual = _String(problem.data, problem.weights, problem.lam).solve(options.threads)
    else:
        present = problem.weights > 0
        string = _String(problem.data[present], problem.weights[present], problem.lam)
        values, dual = string.solve(options.threads)
        latest = np.cumsum(present) - 1
        # Before the first sample, index −1 picks the last dual, which is rightly 0.
        values, dual = values[np.maximum(latest, 0)], dual[latest]
    yield Iterate(values, dual[np.newaxis], status=Status.EXACT)


@dataclass(frozen=True, eq=False)
class _String:
    data: Array
    weights: Array | None
    lam: float

    def solve(self, threads: int) -> tuple[Array, Array]:
        """u and p. A known jump parts the problem in two, so the pieces between are solved apart.

        The pieces do not depend on the threads, and so neither does the rounding.
        """
        length = len(self.data)
        values, dual = np.empty(length), np.empty(length)
        is_long = length >= _SAMPLES_PER_PIECE  # seeking jumps would cost more than the answer
        if is_long and self.weights is None and _taut.lay_flat(self.data, self.lam, values, dual):
            return values, dual
        pieces = round(length / _SAMPLES_PER_PIECE)
        places = [length * piece // pieces for piece in range(1, pieces)]
        knots = [
            (0, 0.0),
            *filter(None, share_out(self._jump_near, places, threads)),
            (length, 0.0),
        ]

        def pull(ends: tuple[Knot, Knot]) -> None:
            part = slice(ends[0][0], ends[1][0])
            self._pull(*ends, values[part], dual[part])

        share_out(pull, list(pairwise(knots)), threads)
        return values, dual

    def _jump_near(self, place: int) -> Knot | None:
        """In a window, the solution lies between those with its ends pulled hardest down and up."""
        for reach in _REACHES:
            first, stop = place - reach, place + reach
            low, high, dual = np.empty((3, 2 * reach))
            self._pull((first, self.lam), (stop, -self.lam), low, dual)
            self._pull((first, -self.lam), (stop, self.lam), high, dual)
            rises, falls = low[1:] - high[:-1], low[:-1] - high[1:]
            # The clearest jump, since rounding can feign a tiny one.
            at = int(np.maximum(rises, falls).argmax())
            if max(rises[at], falls[at]) > 0:
                return first + at + 1, self.lam if rises[at] > 0 else -self.lam
        return None

    def _pull(self, first: Knot, stop: Knot, values: Array, dual: Array) -> None:
        part = slice(first[0], stop[0])
        weights = None if self.weights is None else self.weights[part]
        pull = partial(_taut.pull_taut, self.data[part], weights, self.lam, (first[1], stop[1]))
        done = 0
        while done < len(values):
            done = pull(values, dual, done, done + _SAMPLES_PER_CALL)
