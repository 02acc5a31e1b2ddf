"""`tvcli scales`."""

from typing import Any

import click

from tvcli.cli.flags import options, path_options
from tvcli.cli.flags.sections import SectionCommand
from tvcli.cli.launch import launch


@click.command("scales", cls=SectionCommand)
@options.common
@path_options.along("scales", default="the dominant ones, and for --bands the gaps between them")
def command(**flags: Any) -> None:
    """Find the sizes of the features in the data.

    With the l1 misfit, a feature goes at a λ that depends on its width alone. Each row gives the
    total variation left once the features up to its scale are gone, and the drop at that scale.
    Scales are in samples; a missing sample adds nothing to a width. The dominant ones are also
    given in time, if there is a regular time axis or --spacing.

    \b
      tvcli scales sample_data/sunspots_yearly.csv --plot scales.png
      tvcli scales sample_data/pulses_noisy.csv --at 4,40 --bands bands.csv
      tvcli scales sample_data/discs.png --report discs.json
    """
    launch("scales", flags)
