"""One input's work: what a command is given, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from tvcli.errors import InputError, UsageError, warn
from tvcli.files.options import STANDARD_STREAM, ReadOptions, WriteOptions

if TYPE_CHECKING:
    from tvcli.api.denoise import Recipe
    from tvcli.files.document import Document, Part
    from tvcli.model.posing import ModelKeywords
    from tvcli.model.result import Result
    from tvcli.tuning.request import Request

Flags = Mapping[str, Any]
Chosen = TypeVar("Chosen", ReadOptions, WriteOptions)

FAILED, WRONG_USAGE, NOT_CONVERGED = 1, 2, 3

STRENGTH_FLAGS = ("lam", "sigma", "rule", "noise", "strength", "scale", "n_segments")

_BUILT_IN_BLURS = ("gaussian:", "box:")


@dataclass(frozen=True)
class Job:
    """It can be pickled, to run in another process."""

    input: str
    flags: Flags
    """The command's, with each output file named for this input; None if it is not wanted."""
    typed: str | None = None
    """The input as the user gave it, if `input` was made absolute for a cluster."""

    @property
    def name(self) -> str:
        return "standard input" if self.input == STANDARD_STREAM else self.typed or self.input

    def read(self) -> "Document":
        from tvcli.files.formats import read_document

        if names := self.flags.get("slices"):
            from tvcli.files.slices import SlicesDocument

            document: Document = SlicesDocument(self.input, names, self.options(ReadOptions))
        else:
            document = read_document(self.input, self.options(ReadOptions))
        if self.flags["color"] and not any(part.color for part in document.parts):
            warn("--color was ignored: only colour pictures have channels that are solved together")
        return document

    def options(self, kind: type[Chosen]) -> Chosen:
        return kind(**self.pick(*(option.name for option in fields(kind))))

    def pick(self, *names: str) -> dict[str, Any]:
        """Flags, as the keywords of the same names."""
        return {name: self.flags[name] for name in names}

    def solver_keywords(self) -> dict[str, Any]:
        keywords = self.pick("tol", "max_iter", "timeout", "threads")
        return {**keywords, "settings": dict(self.flags["settings"])}

    def request(self) -> "Request":
        from tvcli.model.arguments import checked_request

        return checked_request(**self.pick(*STRENGTH_FLAGS), settings=dict(self.flags["settings"]))

    def recipe(self) -> "Recipe":
        from tvcli.api.denoise import Recipe
        from tvcli.model.arguments import solver_options

        switches = (bool(self.flags.get(name)) for name in ("refit", "fill", "history"))
        return Recipe(self.flags["method"], solver_options(**self.solver_keywords()), *switches)

    def model_keywords(self, part: "Part") -> "ModelKeywords":
        flags = self.flags
        color = flags["color"]
        if part.color not in (None, "RGB"):
            if color == "opponent":
                raise UsageError(f"--color opponent is for RGB, and this is {part.color}")
            color = color or "coupled"
        return {
            "fidelity": flags["fidelity"],
            "tv": flags["tv"],
            "beta": flags["beta"],
            "huber": flags["huber"],
            "p": flags["p"],
            "boundary": flags["boundary"],
            "blur": self._blur,
            "weights": part.weights,
            "spacing": flags["spacing"] or part.spacing,
            "channel_axis": -1 if part.color else None,
            "color": color,
        }

    def title(self, part: "Part") -> str:
        return f"{self.name}, {part.label}" if part.label else self.name

    def report(self, part: "Part", result: "Result | None" = None, **known: Any) -> dict[str, Any]:
        """A line of `--report`. What neither the result nor `known` gives is null."""
        line = {
            "input": self.typed or self.input,
            "column": part.column,
            **({} if part.group is None else {"group": part.group}),
            **({"part": part.label} if part.label and part.column is None else {}),
            "shape": list(part.values.shape),
            "missing": part.missing,
        }
        for key in (
            *("method", "lambda", "sigma", "beta", "objective", "gap", "residual", "rms_error"),
            *("status", "converged", "iterations", "seconds", "noise"),
        ):
            line[key] = getattr(result, "lam" if key == "lambda" else key, None)
        return line | known

    @cached_property
    def _blur(self) -> Any:
        spec = self.flags["blur"]
        if not is_blur_file(spec):
            return spec
        from tvcli.files.formats import read_array

        try:
            return read_array(spec)
        except InputError as error:
            raise InputError(
                f"--blur {spec}: {error}; give gaussian:S, box:N or a file of numbers"
            ) from None


@dataclass
class Outcome:
    """A command fills in the first two, and the runner the rest."""

    reports: list[dict[str, Any]] = field(default_factory=list)
    summaries: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    exit_status: int = 0


Progress = Callable[[float], None]
Work = Callable[[Job, Progress], Outcome]


def status_of(error: Exception) -> int:
    return WRONG_USAGE if isinstance(error, UsageError) else FAILED


def is_blur_file(spec: str | None) -> bool:
    return spec is not None and not spec.startswith(_BUILT_IN_BLURS)
