"""One input's work: what a command is given, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from tvcli.errors import InputError, UsageError, warn
from tvcli.files.options import STANDARD_STREAM, ReadOptions, WriteOptions
from tvcli.jobs.settings import Command, Model, Points, Race, Targets
from tvcli.methods.recipe import Recipe
from tvcli.tuning.request import Request

if TYPE_CHECKING:
    from tvcli.files.document import Document, Part
    from tvcli.model.posing import ModelKeywords
    from tvcli.model.result import Result
    from tvcli.tuning.tuner import Tuning

FAILED, WRONG_USAGE, NOT_CONVERGED = 1, 2, 3

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Job:
    """It can be pickled, to run in another process."""

    command: Command
    input: str = ""
    targets: Targets = field(default_factory=Targets)
    reading: ReadOptions = field(default_factory=ReadOptions)
    writing: WriteOptions = field(default_factory=WriteOptions)
    model: Model = field(default_factory=Model)
    request: Request = field(default_factory=Request)
    recipe: Recipe = field(default_factory=Recipe)
    points: Points = field(default_factory=Points)
    race: Race = field(default_factory=Race)
    strict: bool = False
    memory: int | None = None
    cluster: str | None = None
    to_terminal: bool = False
    """Whether its table is to be shown to a person, and not written."""
    slices: tuple[str, ...] = ()
    """If `input` is a folder that holds one volume, its files."""
    tunings: Mapping[str | int, "Tuning"] = field(default_factory=dict)
    """From --same-lambda, for each column or channel."""
    worker_memory: int | None = None
    typed: str | None = None
    """The input as the user gave it, if `input` was made absolute for a cluster."""
    given_inputs: tuple[str, ...] = ()
    given_flags: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By long name, the words that set each flag. With the inputs, for a preview's commands."""
    plot_is_output: bool = False
    """In a batch with no other output, the plot is planned, checked and updated as the output."""

    @property
    def name(self) -> str:
        return "standard input" if self.input == STANDARD_STREAM else self.typed or self.input

    @property
    def further_inputs(self) -> list[str]:
        return [name for name in (self.race.truth, self.model.blur_file) if name]

    def renamed(self, rename: Callable[[str], str]) -> "Job":
        """With other names for its targets and its further inputs."""
        blur, truth = self.model.blur_file, self.race.truth
        return replace(
            self,
            targets=self.targets.renamed(rename),
            model=replace(self.model, blur=rename(blur) if blur else self.model.blur),
            race=replace(self.race, truth=truth and rename(truth)),
        )

    def saving_under(self, rename: Callable[[str], str]) -> "Job":
        folder = self.race.save_dir
        return replace(self, race=replace(self.race, save_dir=folder and rename(folder)))

    def read(self) -> "Document":
        from tvcli.files.formats import read_document

        if self.slices:
            from tvcli.files.slices import SlicesDocument

            document: Document = SlicesDocument(self.input, self.slices, self.reading)
        else:
            document = read_document(self.input, self.reading)
        if self.model.color and not any(part.color for part in document.parts):
            warn("--color was ignored: only colour pictures have channels that are solved together")
        return document

    def model_keywords(self, part: "Part") -> "ModelKeywords":
        model, color = self.model, self.model.color
        if part.color not in (None, "RGB"):
            if color == "opponent":
                raise UsageError(f"--color opponent is for RGB, and this is {part.color}")
            color = color or "coupled"
        times = None
        if part.time is not None and self.request.penalty != "tv":
            from tvcli.model.times import as_positions, unrounded

            times = as_positions(part.time.positions, part.grid)
            times = times if part.time.step is None else unrounded(times)
        return {
            "fidelity": model.fidelity,
            "tv": model.tv,
            "beta": model.beta,
            "huber": model.huber,
            "p": model.p,
            "boundary": model.boundary,
            "blur": self._blur,
            "edges": model.edges,
            "weights": part.weights,
            "spacing": model.spacing or part.spacing,
            "times": times,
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
            *("status", "converged", "iterations", "seconds", "noise", "penalty", "edges"),
        ):
            line[key] = getattr(result, "lam" if key == "lambda" else key, None)
        return line | {"penalty": line["penalty"] or "tv"} | known

    @cached_property
    def _blur(self) -> Any:
        spec = self.model.blur_file
        if spec is None:
            return self.model.blur
        from tvcli.files.formats import read_array

        try:
            return read_array(spec)
        except InputError as error:
            raise InputError(
                f"--blur {spec}: {error}; give gaussian:S, box:N or a file of numbers"
            ) from None


class ShortTable(NamedTuple):
    """For a terminal."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    text_columns: int = 0
    """These come first; the rest align as numbers."""
    footnote: str = ""


@dataclass
class Outcome:
    """A command fills in the first four, and the runner the rest."""

    reports: list[dict[str, Any]] = field(default_factory=list)
    summaries: list[str] = field(default_factory=list)
    tables: list[ShortTable] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    """Next steps, for a person at a terminal."""
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    exit_status: int = 0


def status_of(error: Exception) -> int:
    return WRONG_USAGE if isinstance(error, UsageError) else FAILED


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"
