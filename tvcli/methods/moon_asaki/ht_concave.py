"""Local minimisers for 0 < P < 1 at every λ (Moon and Asaki, Algorithms 8.1 and 8.2)."""

import math

from tvcli.methods.moon_asaki._hyperplanes import Moves, traverse
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.model.problem import Problem
from tvcli.model.terms import Status


def trace(problem: Problem, options: Options) -> Moves:
    """Follow a local minimiser of Σ wᵢ|uᵢ − fᵢ| + λ Σ |uᵢ₊₁ − uᵢ|^P as λ grows from 0.

    A cluster's move to the nearest neighbour or datum, a distance η away, costs ηQ in misfit and
    saves some penalty; it descends once λ passes their ratio (equations 66–70). The cluster of
    least ratio moves, and a row is complete when no move descends. The objective is concave between
    hyperplanes and splitting a cluster costs infinitely steeply, so that is a local minimiser.

    Departures: in equation 70 a peak that moves down shortens both gaps, as a valley does in 69.
    Algorithm 8.2 looks only toward the nearer neighbour, but a whole step toward the farther one
    can descend too, as can a step back to the data after a merge; so both ways are priced.
    """
    return traverse(problem, options, math.inf)


def iterate(problem: Problem, options: Options) -> Iterates:
    """Traverse as far as the problem's λ."""
    moves = traverse(problem, options, problem.lam)
    yield Iterate(moves.at(problem.lam), steps=len(moves.rows) - 1, status=Status.LOCAL)
