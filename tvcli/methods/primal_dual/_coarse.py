"""A start for PDHG from its own solution on a grid half as fine.

An iteration carries information one sample, so wide plateaus and wide holes settle slowly. On the
coarser grid they are half as wide, and an iteration costs a quarter as much or less.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvcli.methods.primal_dual._state import State
from tvcli.methods.primal_dual._steps import curvature, is_uniformly_convex
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.certificate import certify
from tvcli.model.problem import Array, Problem

_TOL, _MOST_STEPS = 3e-4, 2000
_LEAST_SIDE = 32
_LEAST_LAMBDA = 0.25  # of the usual range; below it plateaus are only a few samples wide


def may_coarsen(problem: Problem, options: Options) -> bool:
    """Nothing is checked or reported meanwhile, so a run with a time limit does without."""
    is_cold = options.start is None and options.timeout is None
    return is_cold and problem.ndim > 1 and min(problem.grid) >= _LEAST_SIDE


def has_wide_plateaus(problem: Problem) -> bool:
    """With `l1` a coarse start gains nothing by the time that the gap is small."""
    if not is_uniformly_convex(problem):
        return False
    return problem.lam > _LEAST_LAMBDA * problem.usual_span * curvature(problem)


def coarsened(problem: Problem) -> Problem:
    data, weights = _block_means(problem, problem.data), None
    if problem.weights is not None:
        weights = _block_means(problem, problem.weights)
        totals = _block_means(problem, problem.weighted(problem.data))
        np.divide(totals, weights, data, where=weights > 0)
    return replace(problem, data=data, weights=weights, lam=problem.lam / 2)


def solved_roughly(
    algorithm: Callable[[Problem, Options], Iterates], coarse: Problem, options: Options
) -> Iterate:
    budget = int(min(options.max_iter or math.inf, _MOST_STEPS))
    iterates = algorithm(coarse, replace(options, tol=_TOL, max_iter=budget))
    reached = next(iterates)
    while (budget := budget - reached.steps) > 0:
        certificate = certify(coarse, reached.values, reached.dual, options.threads)
        if certificate.error <= _TOL:
            break
        reached = iterates.send(certificate)
    return reached


def refine_into(state: State, problem: Problem, coarse: Iterate) -> None:
    state.values[...] = state.lead[...] = _doubled(problem, coarse.values)
    # Twice the flux keeps the divergence.
    for axis, component in enumerate(np.asarray(coarse.dual)):
        state.dual[axis] = _doubled(problem, 2 * component, axis - problem.ndim)


def _block_means(problem: Problem, array: Array) -> Array:
    """Over blocks of side 2. At an odd side's end, a block has the last sample twice."""
    for axis in range(-problem.ndim, 0):
        along = array.swapaxes(0, axis)
        means = along[::2].astype(np.float64)
        means[: len(along) // 2] += along[1::2]
        means[: len(along) // 2] /= 2
        array = means.swapaxes(0, axis)
    return np.ascontiguousarray(array)


def _doubled(problem: Problem, array: np.ndarray, flux_axis: int | None = None) -> np.ndarray:
    """By linear interpolation. A flux lies on a block's far face, and the rest at its centre."""
    for axis in range(-1, -problem.ndim - 1, -1):
        doubled = array.repeat(2, axis)
        along, steps = doubled.swapaxes(0, axis), np.diff(array, axis=axis).swapaxes(0, axis)
        if axis == flux_axis:
            along[0] /= 2
            along[2::2] -= steps / 2
        else:
            steps /= 4
            along[2::2] -= steps
            along[1:-1:2] += steps
        array = along[: problem.grid[axis]].swapaxes(0, axis)
    return array
