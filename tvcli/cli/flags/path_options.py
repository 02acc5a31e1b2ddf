"""The flags that `path` and `scales` share. They speak of λ in one and of scales in the other."""

from tvcli.cli.flags import values
from tvcli.cli.flags.sections import Decorator, Section, option, together


def _grid(text: str) -> int | tuple[float, ...]:
    fields = text.split(":")
    if len(fields) == 1:
        return int(text)
    if len(fields) > 3:
        raise ValueError(text)
    return (*map(values.positive, fields[:2]), *map(int, fields[2:]))


def along(quantity: str, default: str) -> Decorator:
    return together(
        option(
            Section.EVERYDAY,
            "--at",
            type=values.Parsed("x,...", values.listed(values.not_negative), "numbers such as 1,5"),
            help=f"The {quantity} for --solutions, --bands and --plot. By default, {default}.",
        ),
        option(
            Section.OUTPUT,
            "--solutions",
            type=values.FILE,
            metavar="FILE",
            help="Write the solution at each value of --at: as columns, or for an image as pages.",
        ),
        option(
            Section.OUTPUT,
            "--bands",
            type=values.FILE,
            metavar="FILE",
            help="Split the data into what goes between one value of --at and the next. "
            "These bands add up to the input.",
        ),
        option(
            Section.SOLVER,
            "--grid",
            type=values.Parsed("grid", _grid, "N, LOW:HIGH or LOW:HIGH:N"),
            metavar="N|LOW:HIGH[:N]",
            help=f"Sample the table at N {quantity}, spaced logarithmically. Images and --blur "
            "are always sampled.",
        ),
    )
