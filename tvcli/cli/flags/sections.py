"""Commands whose help lists options in sections, and options that the environment can set."""

import os
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any

import click
from click.core import ParameterSource

Decorator = Callable[[Any], Any]


# A flag on the command line silences the variables of the flags that it may not go with.
_RIVALS = (
    {"lam", "scale", "n_segments", "rule"},
    {"lam", "scale", "n_segments", "strength"},
    {"n_segments", "same_lambda"},
    {"add_noise", "same_lambda"},
    {"beta", "huber", "p"},
    {"output", "out_dir"},
    {"column", "all_columns"},
    {"method", "methods"},
)
# The fidelity that each flag needs; for some, that depends on the value.
_FIDELITIES = {
    **dict.fromkeys(("scale", "p", "boundary=fixed", "fidelity=l1"), "l1"),
    **dict.fromkeys(("sigma", "refit", "rule=discrepancy", "rule=steps", "fidelity=l2"), "l2"),
    **dict.fromkeys(("color=opponent", "noise=poisson"), "l2"),
}
_LIST_SEPARATOR = ";"
_GIVEN = (ParameterSource.COMMANDLINE, ParameterSource.ENVIRONMENT)


class Section(StrEnum):
    """In the order of the help."""

    EVERYDAY = "Everyday options"
    STRENGTH = "Choosing λ"
    OUTPUT = "Output"
    MODEL = "Model"
    SOLVER = "Solver"
    TABLES = "Reading tables"
    IMAGES = "Reading images"
    BATCH = "Many files, large files"
    LIMITS = "Limits"


class SectionOption(click.Option):
    def __init__(self, *args: Any, section: Section, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section
        self.envvar = "TVCLI_" + max(self.opts, key=len).lstrip("-").replace("-", "_").upper()

    def consume_value(self, ctx: click.Context, opts: Mapping[str, Any]) -> Any:
        ctx.meta["typed"] = opts
        return super().consume_value(ctx, opts)

    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        text = super().resolve_envvar_value(ctx)
        return None if text and _is_overruled(str(self.name), text, ctx.meta["typed"]) else text

    def value_from_envvar(self, ctx: click.Context) -> Any:
        if self.multiple and (text := self.resolve_envvar_value(ctx)):
            return text.split(_LIST_SEPARATOR)  # click would split a column's name at its spaces
        return super().value_from_envvar(ctx)

    def get_error_hint(self, ctx: click.Context | None) -> str:
        if ctx and self.name not in ctx.meta.get("typed", {}) and str(self.envvar) in os.environ:
            return str(self.envvar)
        return super().get_error_hint(ctx)


def _is_overruled(name: str, text: str, typed: Mapping[str, Any]) -> bool:
    def fidelity(flag: str, value: object) -> str | None:
        return _FIDELITIES.get(flag) or _FIDELITIES.get(f"{flag}={value}")

    needed = fidelity(name, text)
    if needed and any(fidelity(*flag) not in (None, needed) for flag in typed.items()):
        return True
    return any(name in rivals and not rivals.isdisjoint(typed) for rivals in _RIVALS)


def given_words(ctx: click.Context) -> dict[str, list[str]]:
    """By long name, the words that repeat each flag that was typed or set by its variable."""
    given = {}
    for flag in ctx.command.params:
        source = ctx.get_parameter_source(str(flag.name))
        if not isinstance(flag, SectionOption) or source not in _GIVEN:
            continue
        name = max(flag.opts, key=len)
        if flag.is_flag:
            given[name] = [name] if ctx.params[str(flag.name)] else flag.secondary_opts[:1]
            continue
        is_typed = source is ParameterSource.COMMANDLINE
        texts = ctx.meta["typed"][flag.name] if is_typed else flag.value_from_envvar(ctx)
        given[name] = [
            word for text in (texts if flag.multiple else [texts]) for word in (name, text)
        ]
    return given


class SectionCommand(click.Command):
    def get_help_option(self, ctx: click.Context) -> click.Option | None:
        flag = super().get_help_option(ctx)
        if flag and self._has_short_help():
            flag.help = "Show the everyday options (-h), or all (--help)."
        return flag

    def _has_short_help(self) -> bool:
        return any(
            getattr(flag, "section", None) not in (None, Section.EVERYDAY) for flag in self.params
        )

    def sections(self, ctx: click.Context) -> dict[Section, list[tuple[str, str]]]:
        """Each section's flags and their help."""
        records: dict[Section, list[tuple[str, str]]] = {section: [] for section in Section}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                records[getattr(parameter, "section", Section.EVERYDAY)].append(record)
        return {section: rows for section, rows in records.items() if rows}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["wants_all_help"] = "--help" in args
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            has_at = any(parameter.name == "at" for parameter in self.params)
            if has_at and error.option_name in ("-l", "--lambda", "--scale"):
                raise click.UsageError(
                    f"{self.name} covers every λ and scale, so it has no {error.option_name}; "
                    "--at picks some for --solutions, --bands or --plot"
                ) from None
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = self.sections(ctx)
        is_short = self._has_short_help() and not ctx.meta.get("wants_all_help", True)
        for section in [Section.EVERYDAY] if is_short else sections:
            with formatter.section(section):
                formatter.write_dl(sections[section], col_max=22)
        if is_short:
            count = sum(map(len, sections.values()))
            formatter.write_paragraph()
            formatter.write_text(f"`{ctx.command_path} --help` lists all {count} options.")


def option(section: Section, *names: str, **attributes: Any) -> Decorator:
    return click.option(*names, cls=SectionOption, section=section, **attributes)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply
