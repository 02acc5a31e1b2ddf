"""The λ that leaves a signal with a given number of segments."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tvcli.errors import UsageError
from tvcli.methods import registry
from tvcli.methods.driver import solve
from tvcli.methods.protocol import Options
from tvcli.methods.shared.traces import Trace
from tvcli.model.problem import Problem
from tvcli.model.segments import segment_starts


def lambda_for_segments(problem: Problem, segments: int, settings: Mapping[str, object]) -> float:
    """Settings of other methods than the one that traces the path are ignored."""
    method = next((m for m in registry.accepting(problem.features) if m.traces_path), None)
    if method is None:
        raise UsageError("--n-segments is for signals, without --blur, --beta or --huber")
    names = {setting.name for setting in method.settings}
    own = method.read_settings({name: value for name, value in settings.items() if name in names})
    return lambda_in(method.load().trace(problem, Options(settings=own)), problem, segments)


def lambda_in(trace: Trace, problem: Problem, wanted: int) -> float:
    counts, lambdas = trace.rows["segments"], trace.rows["lam"]
    row = int(np.count_nonzero(counts > wanted))
    if row == len(counts) or counts[row] != wanted:
        nearest = counts[max(row - 1, 0) : row + 1]
        limit = "at most " if row == 0 else "at least " if row == len(counts) else ""
        raise UsageError(
            f"no λ gives {wanted} segment{'s' * (wanted != 1)}; "
            f"ask --n-segments for {limit}{' or '.join(map(str, nearest))}"
        )
    lam = float(lambdas[row])
    halfway = (lam + float(lambdas[row + 1])) / 2 if row + 1 < len(counts) else 1.5 * lam
    if problem.fidelity == "l1":
        # The solution is the same all along, and at the critical value it is not unique.
        return halfway if lam else 0.0
    # At the critical value itself, rounding may leave the last gap just open.
    solved = solve(replace(problem, lam=lam), registry.find("direct"), Options())[0]
    return lam if len(segment_starts(solved.values)) == wanted else min(lam * (1 + 1e-9), halfway)
