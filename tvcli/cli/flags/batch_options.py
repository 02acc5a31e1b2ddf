"""The flags for many files and for large ones."""

from tvcli.cli.flags import values
from tvcli.cli.flags.sections import Section, option, together

batch = together(
    option(
        Section.BATCH,
        "--out-dir",
        type=values.FILE,
        metavar="DIR",
        help="Write each input's result here, under its own name; folders are mirrored. In -o, "
        "--plot and other outputs, {name} stands for that name without its extension.",
    ),
    option(Section.BATCH, "-r", "--recursive", is_flag=True, help="Look in subfolders too."),
    option(
        Section.BATCH,
        "--glob",
        multiple=True,
        metavar="PATTERN",
        help="From folders, take only files that match, such as '*.tif'. Repeatable.",
    ),
    option(
        Section.BATCH,
        *("-j", "--jobs"),
        type=values.COUNT,
        help="Files to work on at once, or a local cluster's workers. "
        "By default, the usable cores.",
    ),
    option(
        Section.BATCH,
        "--update",
        is_flag=True,
        help="Skip inputs whose outputs are newer, which resumes an interrupted run.",
    ),
    option(Section.BATCH, "--dry-run", is_flag=True, help="List the plan, and write nothing."),
    option(
        Section.BATCH,
        "--cluster",
        metavar="ADDRESS|local",
        help="Run on a Dask cluster that shares this file system, or start one here.",
    ),
)

memory = option(
    Section.BATCH,
    "--memory",
    type=values.SIZE,
    help="The most memory to use, such as 512M or 4G. An input that needs more is solved in tiles. "
    "By default, what is available.",
)
