"""Cyclic coordinate descent."""

from tvcli.methods.chan_chen._relaxation import FINEST, Relaxation
from tvcli.methods.protocol import Iterates, Options
from tvcli.model.problem import Problem


def iterate(problem: Problem, options: Options) -> Iterates:
    """Coordinate descent on the unsmoothed model (Chan and Chen, equations 12 and 27).

    From u = f, each sample in turn takes the value that minimises E with the others held. A sweep
    costs O(N). E never rises, but equal neighbours hold each other in place, so the method stalls
    short of the minimum on most problems: 2, 1, 6, 5 at λ = 4 is one.

    Departure: it stops on the duality gap or on a stall, not after a set number of sweeps.
    """
    u = Relaxation(problem, options)
    return u.repeat(lambda: u.sweep_levels(FINEST))
