"""The primal-dual hybrid gradient method, for `l2` images and volumes with missing samples.

No misfit damps the iteration inside a hole, so an error there travels to and fro as a wave, and
takes of the order of the hole's width squared in steps to fade. Three things shorten that.
"""

import numpy as np

from tvcli.kernels import grids
from tvcli.methods.primal_dual._coarse import coarsened, may_coarsen, refine_into, solved_roughly
from tvcli.methods.primal_dual._state import State, started
from tvcli.methods.primal_dual._steps import HoleSteps, ending_feasibly, first_precision, most_steps
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.certificate import certify
from tvcli.model.problem import Array, Problem

_STEPS_PER_SNAPSHOT, _MOST_SNAPSHOTS, _LEAST_SNAPSHOTS = 16, 12, 4
_LEAST_COARSE_HOLES = 0.02  # of the coarse grid; less is filled in quickly enough without it


def suits(problem: Problem) -> bool:
    weights = problem.weights
    return (
        problem.fidelity == "l2" and problem.ndim > 1 and weights is not None and not weights.all()
    )


def iterate(problem: Problem, options: Options) -> Iterates:
    """The iteration of pdhg.py with θ = 1, and with these additions.

    - Holes have a longer τ than the rest, and the σ that goes with it (Pock and Chambolle, 2011).
    - At each check it starts again from the mean since the last, if that has the smaller gap. The
      waves cancel in the mean.
    - Wide holes start from the solution on a grid half as fine. Those steps are not counted.
    """
    schedule, threads = HoleSteps(problem, options), options.threads
    coarse = _coarse_solution(problem, options)
    state = _started(problem, options.start, first_precision(problem, options), threads)
    if coarse:
        refine_into(state, problem, coarse)
        del coarse
    while True:
        steps = schedule.next_steps(most_steps(problem, options, schedule.done))
        _advance_and_average(state, problem, steps, threads)
        reached = Iterate(state.values, state.dual, len(steps))
        certificate = yield reached
        schedule.learn(certificate)
        if state.dtype == np.float32 and schedule.needs_float64(problem, certificate):
            state = _started(problem, reached, np.dtype(np.float64), threads)


def _started(problem: Problem, start: Iterate | None, dtype: np.dtype, threads: int) -> State:
    state = started(problem, start, dtype, threads)
    seen = np.asarray(_by_channel(problem, np.asarray(state.weights) > 0).all(axis=0))
    clear = seen.copy()
    for axis in range(problem.ndim):
        clear.swapaxes(0, axis)[:-1] &= seen.swapaxes(0, axis)[1:]
    state.clear = next(grids.padded_zeros([problem.grid], problem.ndim, dtype))
    state.clear[...] = clear
    return state


def _advance_and_average(state: State, problem: Problem, steps: Array, threads: int) -> None:
    count = min(len(steps) // _STEPS_PER_SNAPSHOT, _MOST_SNAPSHOTS)
    if count < _LEAST_SNAPSHOTS:
        state.advance(problem, steps, threads)
        return
    values, dual = np.zeros_like(state.values), np.zeros_like(state.dual)
    for part in np.array_split(steps, count):
        state.advance(problem, ending_feasibly(part), threads)
        values += state.values
        dual += state.dual
    values /= count
    dual /= count * (
        1 + count * float(np.finfo(state.dtype).eps)
    )  # rounding must leave it feasible
    mean, last = (
        certify(problem, *point, threads) for point in ((values, dual), (state.values, state.dual))
    )
    if mean.error < last.error:
        state.values[...] = state.lead[...] = values
        state.dual[...] = dual


def _coarse_solution(problem: Problem, options: Options) -> Iterate | None:
    if not may_coarsen(problem, options):
        return None
    coarse = coarsened(problem)
    is_wide = np.mean(coarse.weights == 0) >= _LEAST_COARSE_HOLES
    return solved_roughly(iterate, coarse, options) if is_wide else None


def _by_channel(problem: Problem, array: np.ndarray) -> np.ndarray:
    return array.reshape(problem.channels, *problem.grid)
