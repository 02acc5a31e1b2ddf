"""Running a method on data with wild samples, which would mislead its steps and its precision."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from tvcli.methods.protocol import Iterates, Options
from tvcli.model.certificate import certify
from tvcli.model.problem import Problem
from tvcli.model.wild import Bulk


def iterate_tamed(
    algorithm: Callable[[Problem, Options], Iterates],
    bulk: Bulk,
    problem: Problem,
    options: Options,
) -> Iterates:
    """Iterate on the tamed data, and give the wild samples back their height in each iterate.

    The driver certifies those iterates for the data as given. If the tamed problem has been solved
    for long and they still fall short, the method goes on from there with the data as given.
    """
    tamed = replace(problem, data=bulk.tamed(problem))
    start = options.start
    if start is not None:
        is_wild = tamed.data != problem.data
        start = replace(start, values=np.where(is_wild, tamed.data, start.values))
    done, solved_at, reached = 0, None, None
    with closing(algorithm(tamed, replace(options, start=start))) as iterates:
        iterate = next(iterates)
        while True:
            own = certify(
                tamed,
                iterate.values,
                iterate.dual,
                options.threads,
                None,
                iterate.fit_dual,
                bulk.cap,
            )
            reached = iterate.moved_to(bulk.untamed(problem, tamed.data, iterate.values))
            yield reached
            done += iterate.steps
            if solved_at is None and own.error <= options.tol:
                solved_at = done
            # A sample that l1 removes has no say, so then the two problems have one solution.
            is_overdue = solved_at is not None and done >= 2 * solved_at
            if is_overdue and bulk.following(problem, tamed.data, iterate.values).any():
                break
            try:
                iterate = iterates.send(own)
            except StopIteration:
                if solved_at is None:
                    return
                break
    left = options.max_iter and options.max_iter - done
    yield from algorithm(problem, replace(options, start=reached, max_iter=left))
