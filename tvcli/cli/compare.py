"""`tvcli compare`."""

from typing import Any

import click

from tvcli.cli.flags import options, values
from tvcli.cli.flags.sections import Section, SectionCommand, option
from tvcli.cli.launch import launch
from tvcli.methods.registry import AUTO

_METHODS = values.Parsed("a,b,...", values.listed(values.METHOD.parse), "names of methods")


@click.command("compare", cls=SectionCommand)
@option(
    Section.EVERYDAY,
    "--methods",
    type=_METHODS,
    help="The methods to run. By default, all that accept the problem.",
)
@option(
    Section.EVERYDAY,
    "--truth",
    type=values.FILE,
    metavar="CLEAN",
    help="The data without noise, for PSNR and SSIM.",
)
@option(
    Section.EVERYDAY,
    "--add-noise",
    type=values.NOT_NEGATIVE,
    metavar="SIGMA",
    help="Take the input as the truth, apply any --blur to it, and add Gaussian noise.",
)
@option(
    Section.EVERYDAY,
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Picks the random numbers for --add-noise.",
)
@options.lam
@options.common
@options.automatic_lambda
@options.scale
@options.n_segments
@options.history
@option(
    Section.OUTPUT,
    "--save-dir",
    type=values.FILE,
    metavar="DIR",
    help="Save each method's result in this folder, named after the input and the method.",
)
@option(
    Section.OUTPUT,
    "--data-range",
    type=values.POSITIVE,
    metavar="R",
    help="For PSNR and SSIM. By default 255 or 65535 at 8 or 16 bits, and else the truth's range.",
)
@option(
    Section.TABLES,
    "--truth-column",
    multiple=True,
    metavar="NAME|N",
    help="The column of --truth, if it is not that of --column. Repeatable.",
)
def command(**flags: Any) -> None:
    """Run methods side by side on one problem, at one λ.

    Each is measured against a tightly solved reference: `excess` is the relative distance of its
    objective, and `error` that of its solution. Those within --tol come first, by time; then the
    rest, by excess. Unless --timeout is given, the methods share 30 seconds equally.

    \b
      tvcli compare sample_data/nile.csv --plot race.png
      tvcli compare sample_data/camera_noisy.png --methods pdhg,multilevel
    """
    if flags["method"] != AUTO:
        if flags["methods"]:
            raise click.UsageError("give only one of --method and --methods")
        flags["methods"] = (flags["method"],)
    if flags["truth_column"] and not flags["truth"]:
        raise click.UsageError("--truth-column needs --truth, which may name the input itself")
    if flags["seed"] and flags["add_noise"] is None:
        raise click.UsageError("--seed picks the noise of --add-noise, which was not given")
    launch("compare", flags)
