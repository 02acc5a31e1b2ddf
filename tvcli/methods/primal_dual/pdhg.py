"""The primal-dual hybrid gradient method (Chambolle and Pock, 2011)."""

from dataclasses import replace

import numpy as np

from tvcli.methods.primal_dual import _holes as pdhg_holes
from tvcli.methods.primal_dual._coarse import (
    coarsened,
    has_wide_plateaus,
    may_coarsen,
    refine_into,
    solved_roughly,
)
from tvcli.methods.primal_dual._state import State, started
from tvcli.methods.primal_dual._steps import first_precision, most_steps, schedule_for
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.flat import flat_dual, flat_values, least_flat_lambda
from tvcli.model.operators import magnitude
from tvcli.model.problem import Problem


def iterate(problem: Problem, options: Options) -> Iterates:
    """Alternates an ascent on the dual with a descent on the primal:

        p ← the projection of p + σ∇ū onto |p| ≤ λ
        u ← the proximal point of τF at u + τ div p
        ū ← u + θ (u − the previous u)

    Then p and u each go ρ times as far as that (Condat, 2013). _steps.py chooses σ, τ, θ and ρ. An
    iteration costs O(N). It runs in float32 while rounding stays well below the tolerance, and
    from then on in float64. With `l2` and a large λ, it starts from a coarser grid's solution.
    """
    if problem.blur is not None:
        from tvcli.methods.primal_dual import _blurred as pdhg_blurred

        yield from pdhg_blurred.iterate(problem, options)
        return
    if flat := _flat_solution(problem):
        yield flat
    if pdhg_holes.suits(problem):
        yield from pdhg_holes.iterate(problem, options)
        return

    coarse = _coarse_solution(problem, options)
    schedule = schedule_for(problem, replace(options, start=coarse or options.start))
    state: State = started(
        problem, options.start, first_precision(problem, options), options.threads
    )
    if coarse:
        refine_into(state, problem, coarse)
        del coarse
    while True:
        steps = schedule.next_steps(most_steps(problem, options, schedule.done))
        state.advance(problem, steps, options.threads)
        reached = Iterate(state.values, state.dual, len(steps))
        certificate = yield reached
        schedule.learn(certificate)
        if state.dtype == np.float32 and schedule.needs_float64(problem, certificate):
            state = started(problem, reached, np.dtype(np.float64), options.threads)


def _coarse_solution(problem: Problem, options: Options) -> Iterate | None:
    if may_coarsen(problem, options) and has_wide_plateaus(problem):
        return solved_roughly(iterate, coarsened(problem), options)
    return None


def _flat_solution(problem: Problem) -> Iterate | None:
    """Iterating is slowest for a λ so large that the answer is flat, but that needs no steps."""
    if problem.lam < (problem.span / 4 if problem.fidelity == "l2" else min(problem.grid) / 16):
        return None
    if problem.fidelity == "l2" and problem.lam < least_flat_lambda(problem):
        return None
    values = flat_values(problem)
    dual = flat_dual(problem, values)
    return Iterate(values, dual, steps=0) if magnitude(problem, dual).max() <= problem.lam else None
