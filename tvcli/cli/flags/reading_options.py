"""The flags that say how to read an input."""

import click

from tvcli.cli.flags import values
from tvcli.cli.flags.sections import Section, option, together
from tvcli.files.options import ReadOptions

reading = together(
    option(
        Section.TABLES,
        "--all-columns",
        is_flag=True,
        help="Work on every numeric column but the axes.",
    ),
    option(
        Section.TABLES,
        "--missing",
        multiple=True,
        metavar="VALUE",
        help="A value that marks a missing sample or pixel, such as -999. Repeatable.",
    ),
    option(
        Section.TABLES,
        "--rows",
        type=values.ROWS,
        help="Only these data rows: from 0, B excluded, either end optional.",
    ),
    option(Section.TABLES, "--time", metavar="COLUMN", help="The column that is the time axis."),
    option(
        Section.TABLES,
        "--weights",
        metavar="COLUMN",
        help="A column that weighs each sample's misfit, such as 1/variance.",
    ),
    option(
        Section.TABLES,
        "--group-by",
        metavar="COLUMN",
        help="Solve the rows of each of this column's values apart.",
    ),
    option(Section.TABLES, "--delimiter", metavar="CHAR", help="Between cells; or tab, or space."),
    option(Section.TABLES, "--decimal", type=click.Choice(".,"), help="The decimal mark."),
    option(Section.TABLES, "--encoding", metavar="NAME", help="The text's, such as cp1252."),
    option(
        Section.TABLES,
        "--skip-rows",
        type=click.IntRange(min=0),
        metavar="N",
        help="The lines above the table.",
    ),
    option(
        Section.TABLES,
        "--header/--no-header",
        default=None,
        help="Whether the table's first row holds names.",
    ),
    option(Section.TABLES, "--sheet", metavar="NAME|N", help="The sheet of a workbook."),
    option(
        Section.IMAGES,
        *("--as", "read_as"),
        type=click.Choice(["image"]),
        help="Read a table of numbers as a picture.",
    ),
    option(
        Section.IMAGES,
        "--dataset",
        metavar="PATH",
        help="The array to work on in an HDF5 or NeXus file or a Zarr group, or the HDU of a FITS "
        "file. By default, those that the file marks as its data, or its only image.",
    ),
    option(
        Section.IMAGES,
        "--stack",
        type=click.Choice(["volume", "slices"]),
        help="Solve a stack's pages as one volume, or each apart. By default, as the file says. "
        "With volume, the pictures in a folder are the slices of one volume.",
    ),
    option(
        Section.IMAGES,
        "--alpha",
        type=click.Choice(["opacity", "band"]),
        help="What a channel that is tagged as alpha holds: opacity, which is kept as it is (the "
        "default), or a band of data, such as near infrared, which is denoised.",
    ),
    option(
        Section.LIMITS,
        "--max-samples",
        type=values.COUNT,
        default=ReadOptions.max_samples,
        show_default=True,
        help="Refuse a table with more cells.",
    ),
    option(
        Section.LIMITS,
        "--max-pixels",
        type=values.COUNT,
        default=ReadOptions.max_pixels,
        show_default=True,
        help="Refuse an image with more pixels, over all its pages.",
    ),
    option(
        Section.LIMITS,
        "--max-line-length",
        type=values.COUNT,
        default=ReadOptions.max_line_length,
        show_default=True,
        help="Refuse a table with a longer line, in bytes.",
    ),
)
