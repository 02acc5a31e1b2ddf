"""What passes between the driver and a method.

A method is a module with `iterate(problem, options) -> Iterates`. The driver certifies each
iterate, sends the certificate back, and alone decides when to stop. A method that returns has
stalled.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tvcli.model.certificate import Certificate
from tvcli.model.problem import Array, Floats, Problem
from tvcli.model.segments import Pieces
from tvcli.model.terms import DEFAULT_TOL, Status

_UPDATES_PER_BATCH = 5_000_000  # a fraction of a second in NumPy, so that a timeout is kept

Certifier = Callable[[Floats, Any], Certificate]
"""From the values and the dual."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point that a method has reached. It may reuse the arrays once it is resumed."""

    values: Floats
    dual: Floats | None = None
    """A field with |p| ≤ λ that nearly solves F′(u) = div p. The nearer, the tighter the gap."""
    steps: int = 1
    """The iterations since the last iterate."""
    status: Status | None = None
    """From a finite algorithm that has finished: EXACT or LOCAL."""
    notes: Mapping[str, float] = field(default_factory=dict)
    """Further columns for the history."""
    fit_dual: Array | None = None
    """With `l1` and blur, a q with |q| ≤ w that nearly solves Kᵀq = div p."""
    certifier: Certifier | None = None
    """For a penalty other than TV, the model's proof for the pieces or the graph in use."""
    pieces: Pieces | None = None
    """Of a signal whose pieces slope."""

    def moved_to(self, values: Array) -> "Iterate":
        """With other values, and the dual in their precision."""
        dual = None if self.dual is None else self.dual.astype(values.dtype, copy=False)
        return replace(self, values=values, dual=dual)


@dataclass(frozen=True)
class Options:
    """How hard to work on a problem."""

    tol: float = DEFAULT_TOL
    max_iter: int | None = None
    timeout: float | None = None
    threads: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The method's own. Like `max_iter`, the driver completes them from the registry."""
    start: Iterate | None = None
    """A warm start, for the methods that can use one. It is not written to."""


Iterates = Generator[Iterate, Certificate, None]


def batches(problem: Problem, options: Options, least: int = 10) -> Iterator[int]:
    """How many cheap iterations to run before each certificate, up to the budget in all."""
    most = min(max(2, _UPDATES_PER_BATCH // problem.data.size), 500)
    done = 0
    while options.max_iter is None or done < options.max_iter:
        steps = min(max(least, done // 10), most)
        if options.max_iter is not None:
            steps = min(steps, options.max_iter - done)
        yield steps
        done += steps
