"""`tvcli path`."""

from typing import Any

import click

from tvcli.cli.flags import options, path_options, values
from tvcli.cli.flags.sections import Section, SectionCommand, option
from tvcli.cli.launch import launch


@click.command("path", cls=SectionCommand)
@options.common
@options.automatic_lambda
@path_options.along("values of λ", default="the automatic one")
@options.n_segments
@option(
    Section.OUTPUT,
    "--merges",
    type=values.FILE,
    metavar="FILE",
    help="Write the λ at which each jump of a signal closes, the most persistent first.",
)
def command(**flags: Any) -> None:
    """List every λ at which the solution changes.

    Each row gives the segments, total variation and misfit of the solution from its λ on. The
    table is exact for a signal, and sampled on a grid for an image or with --blur. A terminal gets
    a short table, in which the automatic λ is marked; a file or a pipe gets all of it.

    \b
      tvcli path sample_data/nile.csv --plot path.png
      tvcli path sample_data/nile.csv --n-segments 2 --solutions two.csv
      tvcli path sample_data/pulses_noisy.csv --fidelity l1 -o path.csv
    """
    if flags["at"] and flags["n_segments"]:
        raise click.UsageError("give only one of --at and --n-segments")
    launch("path", flags)
