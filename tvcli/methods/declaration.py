"""How a method declares what it solves and how it can be set. It loads no NumPy."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from tvcli.errors import UsageError
from tvcli.model.terms import Feature


@dataclass(frozen=True)
class Setting:
    """One key of `--set KEY=VALUE`."""

    name: str
    help: str
    default: Any
    choices: tuple[str, ...] = ()
    parse: Callable[[str], Any] = str
    """Raises ValueError, saying what it expects, on a bad value."""

    def read(self, value: object) -> Any:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        if self.choices and text not in self.choices:
            raise UsageError(f"--set {self.name}={text}: choose from {', '.join(self.choices)}")
        try:
            return self.parse(text)
        except ValueError as error:
            raise UsageError(f"--set {self.name}={text}: {error}") from None


@dataclass(frozen=True)
class Method:
    name: str
    family: str
    """Its folder."""
    source: str
    summary: str
    accepts: frozenset[Feature]
    settings: tuple[Setting, ...] = ()
    max_iter: int | None = None
    """The default budget of an iterative method; None for a finite algorithm."""
    needs_smoothing: bool = False
    """Given plain TV, it solves the model smoothed by a default β."""
    traces_path: bool = False
    """Its module also has `trace(problem, options)`, which gives the solution at every λ."""

    def load(self) -> ModuleType:
        """The module named after the method, imported only when it is to run."""
        return import_module(f"tvcli.methods.{self.family}.{self.name.replace('-', '_')}")

    def read_settings(self, given: Mapping[str, object]) -> dict[str, Any]:
        declared = {setting.name: setting for setting in self.settings}
        for key in given:
            if key not in declared:
                offer = f"it has {', '.join(declared)}" if declared else "it has none"
                raise UsageError(f"{self.name} has no setting '{key}': {offer}")
        return {
            name: setting.read(given[name]) if name in given else setting.default
            for name, setting in declared.items()
        }


def between(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise ValueError(f"expected a number from {low:g} to {high:g}")

    return parse


def whole_up_to(most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and 1 <= int(text) <= most):
            raise ValueError(f"expected a whole number from 1 to {most}")
        return int(text)

    return parse


def several(parse: Callable[[str], float]) -> Callable[[str], tuple[float, ...]]:
    return lambda text: tuple(map(parse, text.split(",")))
