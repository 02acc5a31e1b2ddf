"""`tvcli denoise`."""

from typing import Any

import click

from tvcli.cli.flags import batch_options, options, values
from tvcli.cli.flags.sections import Section, SectionCommand, option
from tvcli.cli.launch import launch
from tvcli.files.images.formats import DTYPES, FORMATS


@click.command("denoise", cls=SectionCommand)
@options.lam
@options.common
@options.automatic_lambda
@batch_options.memory
@options.scale
@options.n_segments
@options.beyond_tv
@option(Section.EVERYDAY, "--refit", is_flag=True, help="Give back the contrast that TV shrinks.")
@option(
    Section.OUTPUT,
    "--append",
    is_flag=True,
    help="Keep a table's columns, and add the results as NAME_tv.",
)
@option(Section.OUTPUT, "--fill", is_flag=True, help="Give missing samples the solution's value.")
@option(
    Section.OUTPUT,
    "--segments",
    type=values.FILE,
    metavar="FILE",
    help="Write a signal's pieces: start, end, length, value, mean, any slope, and std.",
)
@options.history
@option(
    Section.OUTPUT,
    "--keep-format",
    is_flag=True,
    help="Write a table in the input's dialect and encoding.",
)
@option(
    Section.OUTPUT,
    "--digits",
    type=click.IntRange(1, 17),
    metavar="N",
    help="Round a table's denoised values to N significant digits. By default, they are written "
    "with every digit needed to read them back exactly.",
)
@option(
    Section.OUTPUT,
    "--dtype",
    type=click.Choice(DTYPES),
    metavar="TYPE",
    help="Write an image at another depth, such as uint16 or float32. Nothing is rescaled.",
)
def command(**flags: Any) -> None:
    """Denoise or deblur signals, images and volumes.

    INPUT is a table (CSV, TSV, text, .xlsx, Parquet), an image or array ({formats}), a folder of
    them, or - for standard input. Without options, the noise is estimated and λ is chosen for the
    least error.

    \b
      tvcli denoise sample_data/camera_noisy.png -o camera.png
      tvcli denoise sample_data/nile.csv --steps major --plot nile.png
      tvcli denoise sample_data/phantom_impulse.png --fidelity l1 -o clean.png
      tvcli denoise sample_data --glob '*_noisy.png' --out-dir clean
    """
    launch("denoise", flags)


command.help = (command.help or "").replace("{formats}", ", ".join(form.name for form in FORMATS))
