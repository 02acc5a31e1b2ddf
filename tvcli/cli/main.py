"""The `tvcli` command. A subcommand is imported only when it runs, so help is instant."""

import os
import signal
import sys
from importlib import import_module
from typing import Any

try:
    import click

    from tvcli import __version__
    from tvcli.stopping import stop, stop_on_signals
except KeyboardInterrupt:  # `main` has not yet had its turn to quieten Ctrl-C
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.raise_signal(signal.SIGINT)

COMMANDS = {
    "denoise": "Denoise or deblur signals, images and volumes.",
    "path": "List every λ at which the solution changes.",
    "scales": "Find the sizes of the features in the data.",
    "compare": "Run methods side by side on one problem.",
    "methods": "List the methods, and what each solves.",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"tvcli.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            remedy = "`tvcli --help` lists them"
            if os.path.exists(name):
                remedy = f"did you mean `tvcli denoise {name}`?"
            elif likely := get_close_matches(name.lower(), COMMANDS, n=1):
                remedy = f"did you mean '{likely[0]}'?"
            raise click.UsageError(f"there is no command '{name}'; {remedy}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            stop(signal.SIGPIPE)  # quietly, as other tools end before `head`

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    "tvcli",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
    epilog="`tvcli COMMAND --help` describes a command, and `man tvcli` the model.",
)
@click.version_option(__version__, message="tvcli %(version)s")
def tvcli() -> None:
    """Total-variation denoising of signals and images: it removes noise and keeps edges.

    It chooses the strength λ by itself, proves how close it came to the exact answer, and returns
    each file with its depth, metadata and other columns.

    \b
      tvcli denoise sample_data/nile.csv -o nile.csv
      tvcli denoise sample_data/camera_noisy.png -o camera.png
    """


def main() -> None:
    stop_on_signals()
    # tvcli does no dense algebra, and BLAS's idle threads would spin on the kernels' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stderr is None:  # closed, and then `print` would put messages among the data
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    status = 0
    try:
        status = _run()
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:
        stop(signal.SIGPIPE)
    except OSError as error:
        # Or Python would try to write the rest as it exits, and fail with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if not status:
            _show_error(f"{error.filename or 'cannot go on'}: {error.strerror}")
            status = 1
    sys.exit(status)


def _run() -> int:
    try:
        return tvcli.main(prog_name="tvcli", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        _show_error(error.format_message())
        return error.exit_code


def _show_error(message: str) -> None:
    from tvcli.cli.terminal import show_error

    show_error(message)
