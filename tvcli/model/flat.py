"""The solution for large λ, which is flat, and a dual field that proves it."""

import numpy as np

from tvcli.model.problem import Array, Problem


def flat_values(problem: Problem) -> Array:
    """Each channel at its weighted mean, or for `l1` at its weighted median."""
    data = problem.data.reshape(problem.channels, -1)
    weights = None if problem.weights is None else problem.weights.reshape(data.shape)
    if problem.fidelity == "l2":
        levels = np.average(data, 1, weights)
    else:
        levels = np.quantile(data, 0.5, 1, weights=weights, method="inverted_cdf")
    return np.repeat(levels, data.shape[1]).reshape(problem.data.shape)


def least_flat_lambda(problem: Problem) -> float:
    """For `l2`, a quick lower bound: the mean flux that a flat u needs across the first axis."""
    shape = (problem.channels, problem.grid[0], -1)
    totals = problem.weighted(problem.data).reshape(shape).mean(axis=2)
    weights = np.ones_like(totals)
    if problem.weights is not None:
        weights = problem.weights.reshape(shape).mean(axis=2)
    levels = totals.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    flux = np.cumsum(weights * levels - totals, axis=1)[:, :-1]
    return float((np.abs(flux).max(axis=1, initial=0) / problem.gains[0]).max())


def flat_dual(problem: Problem, values: Array) -> Array:
    """A p with div p = F′(u) at the flat u, by summing along one axis after another.

    It is feasible for every λ from its own greatest magnitude up, which is within a small factor
    of the least λ that flattens the data.
    """
    axes = tuple(range(-problem.ndim, 0))
    pull = values - problem.data
    if problem.fidelity == "l2":
        pull = problem.weighted(pull)
    else:
        # The samples at the median take up what the others leave unbalanced.
        ties, pull = problem.weighted((pull == 0).astype(float)), problem.weighted(np.sign(pull))
        pull -= ties * pull.sum(axes, keepdims=True) / ties.sum(axes, keepdims=True)
    dual = np.empty((problem.ndim, *values.shape))
    for axis in reversed(axes):
        rest = pull.mean(axis, keepdims=True)
        gain = problem.by_channel(problem.gains[axis])
        dual[axis] = np.cumsum(pull - rest, axis) / gain
        pull = rest
    return dual
