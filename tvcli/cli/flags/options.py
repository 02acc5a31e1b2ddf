"""The flags that commands share. Each is defined once, and means the same everywhere."""

from typing import get_args

import click

from tvcli.cli.flags import values
from tvcli.cli.flags.batch_options import batch
from tvcli.cli.flags.reading_options import reading
from tvcli.cli.flags.sections import Section, option, together
from tvcli.methods.registry import AUTO
from tvcli.model import terms

files = together(
    click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=values.FILE),
    option(
        Section.EVERYDAY,
        *("-o", "--output"),
        type=values.FILE,
        metavar="FILE",
        help="Where to write; the extension picks the format. Without it, or with -, a table goes "
        "to standard output.",
    ),
    option(
        Section.EVERYDAY,
        *("-c", "--column"),
        multiple=True,
        metavar="NAME|N",
        help="A column to work on, by name, by the start of its name, or by number from 1. "
        "Repeatable.",
    ),
    option(
        Section.EVERYDAY,
        "--plot",
        type=values.FILE,
        metavar="FILE",
        help="Draw the result, as .png, .jpg, .svg or .pdf. For denoise, .html gives a page with "
        "a strength slider.",
    ),
    option(
        Section.EVERYDAY,
        "--report",
        type=values.FILE,
        metavar="FILE",
        help="Write one line of JSON for each signal or image.",
    ),
    option(Section.EVERYDAY, "-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
)

lam = together(
    option(
        Section.EVERYDAY,
        *("-l", "--lambda", "lam"),
        type=values.LAMBDA,
        default="auto",
        metavar="X|auto",
        show_default=True,
        help="How much to smooth, in the data's own units: larger is smoother.",
    ),
    option(
        Section.STRENGTH,
        "--same-lambda",
        is_flag=True,
        help="Choose one λ for all the inputs, such as the frames of a film: one for each "
        "column or channel.",
    ),
)

automatic_lambda = together(
    option(
        Section.EVERYDAY,
        "--strength",
        type=values.NOT_NEGATIVE,
        help="Multiply the automatic λ: 2 is smoother, and 0.5 keeps more detail.",
    ),
    option(
        Section.STRENGTH,
        "--noise",
        type=click.Choice(get_args(terms.NoiseModel)),
        help="Measure how the noise depends on the level and how neighbours are correlated (auto), "
        "or assume independent samples whose variance grows in step with the level (poisson) or "
        "is constant (white). The default is auto, but white with --lambda or --sigma.",
    ),
    option(
        Section.STRENGTH,
        "--rule",
        type=click.Choice(get_args(terms.Rule)),
        default="sure",
        help="What automatic λ aims for: the least estimated error (sure, the default), removing "
        "exactly as much as there is noise (discrepancy), or few jumps (steps). "
        "To find a signal's change points, use --steps.",
    ),
    option(
        Section.STRENGTH,
        "--sigma",
        type=values.NOT_NEGATIVE,
        help="The noise's standard deviation, if you know it; else it is estimated.",
    ),
)

scale = option(
    Section.STRENGTH,
    "--scale",
    type=values.NOT_NEGATIVE,
    metavar="S",
    help="Remove features up to S samples wide, whatever their height. Implies --fidelity l1.",
)

beyond_tv = together(
    option(
        Section.EVERYDAY,
        "--penalty",
        type=click.Choice(get_args(terms.PenaltyChoice)),
        default="tv",
        metavar="KIND",
        help="tv gives flat pieces (the default), linear sloped ones, quadratic curved ones; "
        "nonlocal keeps an image's texture; auto takes the best.",
    ),
    option(
        Section.EVERYDAY,
        "--steps",
        type=click.Choice(get_args(terms.Steps)),
        help="Find a signal's change points: all that are not noise, or only the major ones.",
    ),
)

n_segments = option(
    Section.STRENGTH,
    "--n-segments",
    type=values.COUNT,
    metavar="K",
    help="Take the λ that leaves a signal with K segments.",
)

model = together(
    option(
        Section.MODEL,
        "--fidelity",
        type=click.Choice(get_args(terms.Fidelity)),
        help="How the distance from the data is counted: l2 (squares) for ordinary noise, l1 "
        "(absolute values) for spikes and salt and pepper. The default is "
        "l2, unless the command or another flag implies l1.",
    ),
    option(
        Section.MODEL,
        "--tv",
        type=click.Choice(get_args(terms.Norm)),
        default="isotropic",
        show_default=True,
        help="Treat edges in all directions alike (isotropic), or favour those along the axes.",
    ),
    option(
        Section.MODEL,
        "--color",
        type=click.Choice(get_args(terms.Color)),
        help="Smooth chrominance more than luminance (opponent, the default for RGB with l2), "
        "all channels under one norm (coupled, the default otherwise), or each apart.",
    ),
    option(
        Section.MODEL,
        "--spacing",
        type=values.STEPS,
        metavar="[Z,Y,]X",
        help="The distance between samples along each axis, in any one unit. "
        "By default, the file's own.",
    ),
    option(
        Section.MODEL,
        "--blur",
        metavar="PSF",
        help="Undo a blur: gaussian:S, box:N, or a file that holds the point-spread function.",
    ),
    option(
        Section.MODEL,
        "--edges",
        type=click.Choice(get_args(terms.Edges)),
        help="What was blurred in from outside the frame: the picture's mirror image, or an unseen "
        "scene, which is solved for too (open). The default is auto, but mirror with --lambda.",
    ),
    option(
        Section.MODEL,
        "--beta",
        type=values.POSITIVE,
        metavar="B",
        help="Round off the penalty: a difference d between neighbours costs √(d² + B²), not |d|.",
    ),
    option(
        Section.MODEL,
        "--huber",
        type=values.POSITIVE,
        metavar="E",
        help="Let differences between neighbours that are smaller than E cost their square, "
        "which softens staircases.",
    ),
    option(
        Section.MODEL,
        "--p",
        type=values.POSITIVE,
        metavar="P",
        help="Let a signal's jump of height h cost h^P, with P up to 1, which favours few large "
        "jumps. Implies --fidelity l1.",
    ),
    option(
        Section.MODEL,
        "--boundary",
        type=click.Choice(get_args(terms.Boundary)),
        default="free",
        help="With fixed, a signal's first and last samples keep their values. "
        "Implies --fidelity l1.",
    ),
)

method = option(
    Section.SOLVER,
    *("-m", "--method"),
    type=values.METHOD,
    default=AUTO,
    help="One that `tvcli methods` lists. By default, the fastest that accepts the problem.",
)

solver = together(
    option(
        Section.SOLVER,
        *("--set", "settings"),
        type=values.SETTING,
        multiple=True,
        help="One of the method's own settings, which `tvcli methods NAME` lists. Repeatable.",
    ),
    option(
        Section.SOLVER,
        "--tol",
        type=values.POSITIVE,
        default=terms.DEFAULT_TOL,
        show_default=True,
        help="Stop once the gap is this small: the objective is then proven to be within this "
        "share of its minimum.",
    ),
    option(Section.SOLVER, "--max-iter", type=values.COUNT, help="Give up after N iterations."),
    option(
        Section.SOLVER,
        "--timeout",
        type=values.POSITIVE,
        metavar="SECONDS",
        help="Give up on a signal or an image after this long, the search for λ included.",
    ),
    option(
        Section.SOLVER,
        "--threads",
        type=values.COUNT,
        help="How many threads to use; by default, one for each core. It never changes the result.",
    ),
    option(
        Section.SOLVER,
        "--strict",
        is_flag=True,
        help="If a solve does not converge, exit with status 3 instead of only warning.",
    ),
)

history = option(
    Section.OUTPUT,
    "--history",
    type=values.FILE,
    metavar="FILE",
    help="Write a table of how the solve went: the objective, gap and error at each check.",
)

common = together(files, batch, model, method, solver, reading)
"""What `denoise`, `path`, `scales` and `compare` all take."""
