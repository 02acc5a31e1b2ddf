"""What a person sees: messages and progress on standard error, and tables on a terminal."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from tvcli.jobs.job import ShortTable

_PROGRESS_DELAY = 0.3  # quicker runs show no bar, and do not pay for importing it
_bar = ExitStack()


def as_text(text: str) -> str:
    """Escapes whatever a terminal would act on, such as a control code in a column's name."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def show_note(message: str) -> None:
    print(as_text(message), file=sys.stderr)


def show_hint(message: str) -> None:
    """Only for a person: a script's log has no use for it."""
    if sys.stderr.isatty():
        _show_labelled("hint", "cyan", message)


def show_warning(message: str) -> None:
    _show_labelled("warning", "yellow", message)


def show_error(message: str) -> None:
    _show_labelled("error", "red", message)


def show_line(line: str) -> None:
    """On standard output, like a table."""
    click.echo(as_text(line))


def show_table(short: "ShortTable") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    headers, rows, title, left, footnote = short
    _bar.close()  # or it would be drawn into the table
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        justify = "left" if index < left else "right"
        table.add_column(Text(as_text(header)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(as_text(cell)) for cell in row))
    console = Console()
    if title:
        console.print(Text(as_text(title), style="bold"))
    console.print(table)
    if footnote:
        show_note(footnote)


@contextmanager
def progress_bar(label: str, quiet: bool, files: int = 0) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. It draws only on a terminal.

    With a number of files, it counts them, and shows at once: the first may take long.
    """
    due = monotonic() + (0 if files else _PROGRESS_DELAY)
    is_wanted = not quiet and sys.stderr.isatty()
    draw: Callable[[float], None] | None = None

    def advance(share: float) -> None:
        nonlocal draw, due
        if is_wanted and monotonic() >= due:
            draw = draw or _start_bar(label, files)
            draw(share)
            due = monotonic() + (0 if files else 0.1)

    with _bar:
        yield advance


def _start_bar(label: str, files: int) -> Callable[[float], None]:
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    caption = "{task.completed:.0f}/{task.total} files" if files else "{task.description}"
    bar = Progress(
        TextColumn(caption, markup=False),
        BarColumn(),
        TaskProgressColumn(),
        *([TimeRemainingColumn(compact=True)] if files else []),
        console=Console(stderr=True, soft_wrap=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    task = _bar.enter_context(bar).add_task(as_text(label), total=files or 1)
    bar.console.show_cursor()  # or a signal would leave it hidden
    return lambda share: bar.update(task, completed=share * (files or 1), refresh=True)


def _show_labelled(label: str, color: str, message: str) -> None:
    if sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
        label = click.style(label, fg=color, bold=True)
    print(f"tvcli: {label}: {as_text(message)}", file=sys.stderr)
