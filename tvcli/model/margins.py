"""Open edges: the unseen margin that was blurred into the frame is solved for too.

That is an ordinary problem on a wider grid, whose margin has the weight 0, so every method that
takes weights can solve it.
"""

from dataclasses import replace

import numpy as np

from tvcli.model.problem import Array, Problem


def widened(problem: Problem) -> Problem:
    """With a margin as wide as the blur reaches."""
    blur = problem.blur
    if blur is None or not np.any(blur.reach):
        return problem
    widths = [(0, 0)] * (problem.data.ndim - problem.ndim) + list(blur.reach)
    weights = np.ones_like(problem.data) if problem.weights is None else problem.weights
    return replace(
        problem,
        data=np.pad(problem.data, widths, "edge"),
        weights=np.pad(weights, widths),
        blur=replace(blur, is_open=True),
    )


def frame(problem: Problem) -> tuple[slice, ...]:
    """Where the samples of a problem lie in the arrays of its widened form."""
    assert problem.blur is not None
    spans = zip(problem.blur.reach, problem.grid, strict=True)
    channels = (slice(None),) * (problem.data.ndim - problem.ndim)
    return (*channels, *(slice(before, before + size) for (before, _), size in spans))


def trimmed(problem: Problem, values: Array) -> Array:
    """A solution of the problem or of its widened form, without any margin."""
    if problem.blur is None or values.shape == problem.data.shape:
        return values
    return values[frame(problem)].copy()
