"""Writes the man pages and the manual's tables of methods and formats: `python man/build.py`.

They come from the commands, the registry and the table of formats.
A test fails when they are stale.
"""

import inspect
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

import click

from tvcli import __version__
from tvcli.cli.main import COMMANDS, tvcli
from tvcli.cli.methods import accepted, settings_help
from tvcli.files.images.formats import DTYPES, FORMATS, Format
from tvcli.methods.registry import METHODS
from tvcli.model.terms import Feature

ROOT = Path(__file__).parent.parent

MODEL = """\
For data f, tvcli finds the u that minimises

\b
    F(Ku − f) + λ Σ φ(|∇u|)

The first term keeps u near the data. F is half the weighted sum of squares (l2) or the weighted
sum of absolute values (l1), and a missing sample has weight 0. K is the blur, if there is one.

The second term adds up the sizes |∇u| of the steps from each sample to the next. φ leaves a size
as it is, unless --beta, --huber or --p reshapes it; --penalty measures bends or likenesses in
place of steps. A larger λ is smoother. With l2, λ is in the data's own units; with l1, a signal's
feature s samples wide goes at λ = s/2.

The gap is (E(u) − D(p)) / E(u), where E is the objective and D its dual at a feasible point p.
It proves how far E can be above its minimum, and --tol bounds it. There is no gap with --p below
1, nor with --blur, where --tol bounds an optimality residual instead."""

STATUSES = {
    "0": "Done.",
    "1": "An input could not be read or solved, or an output could not be written.",
    "2": "Wrong usage.",
    "3": "Under --strict, a solve did not converge.",
}
ENVIRONMENT = {
    "TVCLI_*": "A default for the option of that name, as TVCLI_MAX_ITER is for --max-iter.",
    "NO_COLOR": "Turns colour off.",
    "TVCLI_DEBUG": "Shows the traceback of a fault in tvcli.",
}
REFERENCES = (
    "A. M. Yip and F. Park. Solution dynamics, causality, and critical behavior of the "
    "regularization parameter in total variation denoising problems.",
    "H. A. Moon and T. J. Asaki. A finite hyperplane traversal algorithm for 1-dimensional L1pTV "
    "minimization, for 0 < p ≤ 1.",
    "C. R. Vogel. Computational Methods for Inverse Problems, chapter 8. 2002.",
    "T. F. Chan, H. M. Zhou and R. H. Chan. Continuation method for total variation denoising "
    "problems. 1995.",
    "T. F. Chan and K. Chen. An optimization-based multilevel algorithm for total variation image "
    "denoising. 2006.",
)
COMPLETION = """\
In bash, or with zsh_source in zsh:

\b
    eval "$(_TVCLI_COMPLETE=bash_source tvcli)\""""


def escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("^", r"\(ha")
    text = re.sub(r"`([^`]*)`", r"\\fB\1\\fR", text)
    text = "".join(char if char.isascii() else rf"\[u{ord(char):04X}]" for char in text)
    return re.sub(r"(?m)^\.", r"\\&.", text)


def prose(text: str) -> str:
    """Paragraphs; as in click, one that starts with \\b keeps its lines."""
    blocks = []
    for paragraph in inspect.cleandoc(text).split("\n\n"):
        if paragraph.startswith("\b"):
            lines = escaped(textwrap.dedent(paragraph[2:]))
            blocks.append(f".PP\n.RS 2\n.nf\n{lines}\n.fi\n.RE")
        else:
            blocks.append(f".PP\n{escaped(' '.join(paragraph.split()))}")
    return "\n".join(blocks)


def definitions(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(
        f".TP\n\\fB{escaped(term)}\\fR\n{escaped(' '.join(meaning.split()))}"
        for term, meaning in rows
    )


def page(name: str, summary: str, usage: str, text: str, body: dict[str, str]) -> str:
    description, _, examples = inspect.cleandoc(text).partition("\n\n\b")
    others = ["tvcli", *(f"tvcli-{command}" for command in COMMANDS)]
    sections = {
        "NAME": escaped(f"{name} - {summary[0].lower()}{summary[1:].rstrip('.')}"),
        "SYNOPSIS": escaped(usage),
        "DESCRIPTION": prose(description),
        "MODEL": prose(MODEL),
        **body,
        "EXAMPLES": prose("\b" + examples),
        "EXIT STATUS": definitions(STATUSES.items()),
        "ENVIRONMENT": definitions(ENVIRONMENT.items()),
        "REFERENCES": prose("\n\n".join(REFERENCES)),
        "SEE ALSO": ", ".join(f"\\fB{escaped(other)}\\fR(1)" for other in others if other != name),
    }
    head = (
        '.\\" Written by man/build.py; do not edit.\n'
        f'.TH {name.upper()} 1 "" "tvcli {__version__}" "tvcli manual"\n.nh\n.ad l\n'
    )
    return head + "".join(
        f".SH {title}\n{content.removeprefix('.PP' + chr(10))}\n"
        for title, content in sections.items()
    )


def command_page(name: str, top: click.Context) -> str:
    command = tvcli.get_command(top, name)
    context = click.Context(command, top, name)
    options = [
        f".SS {escaped(section)}\n{definitions(rows)}"
        for section, rows in command.sections(context).items()
    ]
    body = {"OPTIONS": "\n".join(options)}
    if name == "methods":
        body["METHODS"] = "\n".join(
            f".SS {escaped(method.name)}\n"
            + escaped(f"{method.summary} Accepts {', '.join(accepted(method))}. ")
            + escaped(f"Source: {method.source}.")
            + ("\n" + definitions(settings_help(method)) if method.settings else "")
            for method in METHODS
        )
    usage = " ".join(["tvcli", name, *command.collect_usage_pieces(context)])
    return page(f"tvcli-{name}", COMMANDS[name], usage, command.help, body)


def methods_table() -> str:
    kinds = (Feature.SIGNAL, Feature.IMAGE, Feature.VOLUME, Feature.COLOR)
    lines = ["| Method | Source | What it is | Data | Models |", "| --- | --- | --- | --- | --- |"]
    for method in METHODS:
        traits = [(f"`{trait}`" if "--" in trait else trait, trait) for trait in accepted(method)]
        data = ", ".join(text for text, trait in traits if trait in kinds)
        models = ", ".join(text for text, trait in traits if trait not in kinds)
        lines.append(
            f"| `{method.name}` | {method.source} | {method.summary} | {data} | {models} |"
        )
    return "\n".join(lines)


def formats_table() -> str:
    def cells(known: Format) -> list[str]:
        lacking = [name for name in DTYPES if name not in known.dtypes]
        types = " but ".join(["any", *lacking]) if len(lacking) < 2 else ", ".join(known.dtypes)
        colors = ", ".join(["grey", *known.colors, *["alpha"] * known.alpha])
        pages = "all alike" if known.is_array or known.animated else "any"
        return [
            known.name,
            " ".join(f"`{suffix}`" for suffix in known.suffixes),
            types,
            "any" if known.general else colors,
            pages if known.general or known.animated else "one",
            "yes" * known.tiled,
            f"`{known.needs[1]}`" if known.needs else "",
        ]

    names = ["Format", "Suffixes", "Types", "Channels", "Pages", "[Tiled](large-data.md)", "Extra"]
    rows = [names, ["---"] * len(names), *map(cells, FORMATS)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def with_table(manual: Path, mark: str, table: str) -> str:
    place = rf"(?s)(<!-- {mark} -->\n).*?(<!-- end -->)"
    return re.sub(place, lambda found: f"{found[1]}{table}\n{found[2]}", manual.read_text())


def generated() -> dict[Path, str]:
    top = click.Context(tvcli, info_name="tvcli", **tvcli.context_settings)
    body = {
        "COMMANDS": definitions(COMMANDS.items()),
        "OPTIONS": definitions(option.get_help_record(top) for option in tvcli.get_params(top)),
        "SHELL COMPLETION": prose(COMPLETION),
    }
    summary = "Total-variation denoising of signals and images."
    pages = {"tvcli": page("tvcli", summary, "tvcli COMMAND [OPTIONS] INPUT...", tvcli.help, body)}
    pages |= {f"tvcli-{name}": command_page(name, top) for name in COMMANDS}
    methods, images = ROOT / "docs/methods.md", ROOT / "docs/images.md"
    manuals = {
        methods: with_table(methods, "registry", methods_table()),
        images: with_table(images, "formats", formats_table()),
    }
    return manuals | {ROOT / f"man/{name}.1": text for name, text in pages.items()}


if __name__ == "__main__":
    for file, content in generated().items():
        file.write_text(content)
