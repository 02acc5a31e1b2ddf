"""What a run is told, besides how to read, write, tune and solve. Fields are named after flags."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from tvcli.model.terms import Boundary, Color, Edges, Fidelity, Norm

Command = Literal["denoise", "path", "scales", "compare"]


@dataclass(frozen=True)
class Model:
    fidelity: Fidelity | None = None
    tv: Norm = "isotropic"
    color: Color | None = None
    spacing: tuple[float, ...] | None = None
    blur: str | None = None
    edges: Edges | None = None
    beta: float | None = None
    huber: float | None = None
    p: float | None = None
    boundary: Boundary = "free"

    @property
    def blur_file(self) -> str | None:
        return None if (self.blur or "box:").startswith(("gaussian:", "box:")) else self.blur

    @property
    def uncompiled(self) -> list[str]:
        """The flags that take a solve off the compiled kernels."""
        return [name for name in ("blur", "beta", "huber") if getattr(self, name)]


@dataclass(frozen=True)
class Targets:
    """The files that are written for each input."""

    output: str | None = None
    plot: str | None = None
    segments: str | None = None
    history: str | None = None
    solutions: str | None = None
    bands: str | None = None
    merges: str | None = None

    def named(self) -> dict[str, str]:
        return {flag: target for flag, target in vars(self).items() if target}

    def renamed(self, rename: Callable[[str], str]) -> "Targets":
        return Targets(**{flag: rename(target) for flag, target in self.named().items()})


@dataclass(frozen=True)
class Points:
    """Along a path or a signature."""

    at: tuple[float, ...] | None = None
    grid: int | tuple[float, ...] | None = None


@dataclass(frozen=True)
class Race:
    """For `compare`."""

    methods: tuple[str, ...] | None = None
    truth: str | None = None
    truth_column: tuple[str, ...] = ()
    add_noise: float | None = None
    seed: int = 0
    data_range: float | None = None
    save_dir: str | None = None


@dataclass(frozen=True)
class Batch:
    """What concerns the run as a whole."""

    inputs: tuple[str, ...]
    out_dir: str | None = None
    recursive: bool = False
    glob: tuple[str, ...] = ()
    jobs: int | None = None
    update: bool = False
    dry_run: bool = False
    same_lambda: bool = False
    report: str | None = None
    quiet: bool = False
