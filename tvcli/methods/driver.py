"""The one loop that runs every method: certifying, stopping, timing and history."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import cast

import numpy as np

from tvcli.errors import warn
from tvcli.kernels.grids import copy_into
from tvcli.methods.declaration import Method
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.methods.taming import iterate_tamed
from tvcli.model.certificate import Certificate, certify
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.model.terms import Feature, Status
from tvcli.model.wild import find_bulk

DEFAULT_BETA_PER_SPAN = 1e-3
DEFAULT_BETA_PER_LAMBDA = 1e-2
_REMEDIES = {
    Status.MAX_ITER: "raise --max-iter or --tol",
    Status.TIMEOUT: "raise --timeout or --tol",
    Status.STALLED: "raise --tol or try another --method",
    Status.DIVERGED: "try another --method",
}


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A certified iterate, as an observer sees it. Its arrays last only until the next."""

    iterate: Iterate
    certificate: Certificate
    iteration: int
    seconds: float

    def row(self) -> Mapping[str, float | None]:
        """A line of the history."""
        residual = self.certificate.residual
        return {
            "iteration": self.iteration,
            "seconds": self.seconds,
            "objective": self.certificate.objective,
            "gap": self.certificate.gap,
            **({} if residual is None else {"residual": residual}),
            **self.iterate.notes,
        }


Observer = Callable[[Checkpoint], None]


def solve(
    problem: Problem, method: Method, options: Options, observe: Observer | None = None
) -> tuple[Result, Iterate]:
    """The result, and the last iterate, from which a nearby problem can start.

    The method must accept the problem. The observer's time is not counted.
    """
    options = replace(
        options,
        settings=method.read_settings(options.settings),
        max_iter=options.max_iter or method.max_iter,
    )
    algorithm = method.load().iterate
    bulk = None if method.max_iter is None or problem.penalty != "tv" else find_bulk(problem)
    is_swamped = bulk is not None and bulk.is_swamped(problem)
    if method.needs_smoothing and Feature.PLAIN in problem.features:
        span = bulk.span if bulk and is_swamped else problem.span
        problem = replace(problem, beta=default_beta(problem, span))
    if bulk and is_swamped:
        algorithm = partial(iterate_tamed, algorithm, bulk)
    cap = bulk.cap if bulk else math.inf
    started = perf_counter()
    iterates: Iterates = (_unchanged if _is_own_solution(problem) else algorithm)(problem, options)
    iteration = 0
    # A diverging method overflows on its way; the status reports that.
    with np.errstate(all="ignore"):
        iterate = next(iterates)
        while True:
            iteration += iterate.steps
            if problem.as_returned is not None and problem.lam:
                iterate = iterate.moved_to(problem.as_returned(iterate.values))
            values, dual = iterate.values, iterate.dual
            if iterate.certifier is None:
                certificate = certify(
                    problem, values, dual, options.threads, None, iterate.fit_dual, cap
                )
            else:
                certificate = iterate.certifier(values, dual)
            checkpoint = Checkpoint(iterate, certificate, iteration, perf_counter() - started)
            if observe is not None:
                observe(checkpoint)
                started = perf_counter() - checkpoint.seconds
            status = verdict(checkpoint, options)
            if status is not None:
                break
            try:
                iterate = iterates.send(certificate)
            except StopIteration:
                status = Status.STALLED
                break
    iterates.close()
    values = iterate.values
    if values.dtype != np.float64 or not values.flags.c_contiguous:
        values = copy_into(np.empty(values.shape), values, options.threads)
    result = Result(
        values=cast(Array, values),
        lam=problem.lam,
        beta=problem.beta or None,
        method=method.name,
        status=status,
        objective=certificate.objective,
        gap=certificate.gap,
        residual=certificate.residual,
        rms_error=rms_error(problem, certificate),
        iterations=iteration,
        seconds=perf_counter() - started,
    )
    return result, iterate


def default_beta(problem: Problem, span: float | None = None) -> float:
    """Small beside the data's range, and beside λ too, since one outlier can set the range."""
    beta = DEFAULT_BETA_PER_SPAN * (span or problem.span)
    if problem.blur is None:
        weight = 1.0 if problem.weights is None else float(problem.weights.mean())
        beta = min(beta, DEFAULT_BETA_PER_LAMBDA * problem.lam / weight)
    return beta


def rms_error(problem: Problem, certificate: Certificate) -> float | None:
    """With `l2` and unit weights, E grows at least as ½‖u − u*‖² away from the minimiser u*."""
    if certificate.slack is None or problem.fidelity != "l2" or problem.weights is not None:
        return None
    return math.sqrt(2 * certificate.slack / problem.data.size)


def verdict(checkpoint: Checkpoint, options: Options) -> Status | None:
    if not math.isfinite(checkpoint.certificate.objective):
        return Status.DIVERGED
    if checkpoint.iterate.status is not None:
        return checkpoint.iterate.status
    if checkpoint.certificate.error <= options.tol:
        return Status.CONVERGED
    if options.max_iter is not None and checkpoint.iteration >= options.max_iter:
        return Status.MAX_ITER
    if options.timeout is not None and checkpoint.seconds >= options.timeout:
        return Status.TIMEOUT
    return None


def _is_own_solution(problem: Problem) -> bool:
    if problem.lam == 0 and problem.blur is None:
        return True
    # The first few samples usually spare a pass over all of them.
    starts_flat = not np.ptp(problem.data.reshape(problem.channels, -1)[:, :64], axis=1).any()
    return starts_flat and problem.span == 0


def _unchanged(problem: Problem, options: Options) -> Iterates:
    dual = np.zeros((problem.ndim, *problem.data.shape))
    yield Iterate(problem.data.copy(), dual, steps=0, status=Status.EXACT)


def share_done(error: float, tol: float) -> float:
    """The gap of the accelerated methods falls about as 1/k²."""
    return math.sqrt(tol / error) if error > tol else 1.0


def warn_unless_converged(result: Result, tol: float) -> None:
    if result.converged:
        return
    measure, size = (
        ("gap", result.gap) if result.residual is None else ("residual", result.residual)
    )
    reached = "" if size is None else f"; the {measure} is {size:.2g}, above {tol:g}"
    warn(
        f"{result.method} did not converge ({result.status} after {result.iterations} "
        f"iterations{reached}); {_REMEDIES[result.status]}"
    )
