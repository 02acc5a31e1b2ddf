"""One method's run in a comparison: timed, and measured against the reference as it goes."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from tvcli.methods.declaration import Method
from tvcli.methods.driver import Checkpoint, solve
from tvcli.methods.protocol import Options
from tvcli.methods.reference import Yardstick
from tvcli.model.problem import Problem
from tvcli.model.result import Result


class _Imported(Exception):
    """A module was loaded while the clock ran."""


@dataclass(frozen=True)
class Trial:
    problem: Problem
    method: Method
    options: Options

    def run(self, yardstick: Yardstick, progress: Callable[[float], None]) -> Result:
        """With a history. `progress` is given the seconds used.

        A method may import a library in any step. It then starts again, so no time includes one.
        """
        self.method.load()
        modules = len(sys.modules)
        rows: list[Mapping[str, float | None]] = []

        def observe(checkpoint: Checkpoint) -> None:
            nonlocal modules
            if len(sys.modules) > modules:
                raise _Imported
            rows.append(yardstick.history_row(checkpoint))
            progress(checkpoint.seconds)
            modules = len(sys.modules)

        while True:
            try:
                result = solve(self.problem, self.method, self.options, observe)[0]
            except _Imported:
                rows.clear()
                modules = len(sys.modules)
            else:
                return replace(result, history=tuple(rows))
