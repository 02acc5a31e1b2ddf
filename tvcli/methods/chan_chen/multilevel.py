"""Multilevel relaxation with a level of flat patches."""

from tvcli.methods.chan_chen._relaxation import Relaxation, cycle_levels
from tvcli.methods.protocol import Iterates, Options
from tvcli.model.problem import Problem


def iterate(problem: Problem, options: Options) -> Iterates:
    """Chan and Chen's Algorithms 1 (signals) and 2 (images).

    A cycle is that of `multilevel-standard` and then one more level, whose blocks are the flat
    patches of the iterate. That level costs O(N), so a V-cycle does too; a W-cycle O(N log N).
    Patches merge readily but split only along regular blocks, so the method can still stall, in
    spite of the paper's Lemmas 3.4 and 4.1: 1, 4, 0, 6, 4, 2, 7, 3 at λ = 3 is an example.

    Departures, besides those of `multilevel-standard`: a patch is any connected set within ε of
    its first sample, not only a box; ε and γ scale with the data, so that its units do not
    matter; by default the patch level is swept at four values of ε in turn, since a large one
    moves nearly flat regions and a small one splits them. `--set flatness=1e-3` gives the paper's
    single level.
    """
    settings = options.settings
    u = Relaxation(problem, options)
    levels = cycle_levels(problem.grid, settings["cycle"], settings["sweeps"])

    def cycle() -> None:
        u.sweep_levels(levels)
        for flatness in settings["flatness"]:
            for _ in range(settings["sweeps"]):
                u.sweep_patches(flatness)

    return u.repeat(cycle)
