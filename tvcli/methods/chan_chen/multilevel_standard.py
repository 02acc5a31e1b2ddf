"""Multilevel relaxation on regular blocks."""

from tvcli.methods.chan_chen._relaxation import Relaxation, cycle_levels
from tvcli.methods.protocol import Iterates, Options
from tvcli.model.problem import Problem


def iterate(problem: Problem, options: Options) -> Iterates:
    """The standard multilevel method (Chan and Chen, Algorithm 1A, and its form for images).

    A cycle is coordinate descent on blocks of side 1, 2, 4, … up to the whole grid: each block in
    turn moves by the constant that minimises E. It stalls where the flat pieces of the minimiser
    do not line up with the blocks.

    A V-cycle costs O(N) in either order, since block means are passed between levels as section 5
    suggests. A W-cycle visits level k 2ᵏ times and costs O(N log N).

    Departures: blocks are cut short at the far edges, so that any size will do; the last row and
    column keep their differences, which equation 11 omits; the local problem is derived from
    equation 29, as equation 33 has two wrong signs; it stops on the duality gap or on a stall,
    not on ‖u − u₀‖.
    """
    u = Relaxation(problem, options)
    levels = cycle_levels(problem.grid, options.settings["cycle"], options.settings["sweeps"])
    return u.repeat(lambda: u.sweep_levels(levels))
