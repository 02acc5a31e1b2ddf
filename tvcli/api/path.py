"""`tvcli.path`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from time import perf_counter
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvcli.api.frames import warn_of_surprises
from tvcli.api.sampled_path import Grid, SampledPath, grid_points, misfit_and_tv
from tvcli.errors import UsageError, naming_keywords
from tvcli.methods import registry
from tvcli.methods.declaration import Method
from tvcli.methods.protocol import Options
from tvcli.methods.recipe import Recipe
from tvcli.methods.shared.traces import NEVER, Trace
from tvcli.model.arguments import count, number
from tvcli.model.margins import widened
from tvcli.model.posing import ModelKeywords, Posed, pose
from tvcli.model.problem import Array, Problem
from tvcli.model.terms import DEFAULT_TOL, Edges, NoiseModel, Rule, Status
from tvcli.tuning.request import Request
from tvcli.tuning.sampling import InMemory
from tvcli.tuning.scale import lambda_for_scale
from tvcli.tuning.segment_count import lambda_in
from tvcli.tuning.tuner import Tuning, tune

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]

_POINTS_PER_DECADE = 5


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Path:
    """The solutions of one problem at every λ. Each row describes the solution from its λ on."""

    lambdas: Array
    """0 and each critical value; if `sampled`, the grid."""
    segments: NDArray[Any]
    """NaN where an iterative method only approaches flat pieces."""
    tv: Array
    """Σ |∇u|, or with `p`, Σ |∇u|^p."""
    misfit: Array
    method: str
    status: Status
    """If `sampled`, that of the worst solve, like `gap` and `residual`."""
    gap: float | None = None
    residual: float | None = None
    edges: Edges | None = None
    """With blur, "mirror" or "open"."""
    iterations: int
    seconds: float
    posed: Posed
    _source: Trace | SampledPath
    _choose: Callable[[], Tuning] | None = None

    def __repr__(self) -> str:
        rows = f"{len(self.lambdas)} {'sampled ' * self.sampled}rows"
        return f"<Path: {rows} up to λ = {self.lambdas[-1]:g}; {self.method} {self.status}>"

    @property
    def sampled(self) -> bool:
        return isinstance(self._source, SampledPath)

    @property
    def converged(self) -> bool:
        return self.status.succeeded

    @cached_property
    def _tuning(self) -> Tuning:
        return self._choose() if self._choose else Tuning(0.0)

    @property
    def lam(self) -> float:
        """The automatic choice. It is found when first asked for."""
        return self._tuning.lam

    @property
    def sigma(self) -> float | None:
        return self._tuning.sigma

    @property
    def noise(self) -> Mapping[str, Any] | None:
        return self._tuning.record

    def at(self, lam: float, fill: bool = False) -> Array:
        """The solution, in the input's shape; NaN where that was NaN, unless `fill`."""
        lam = number("λ", lam, zero_allowed=True)
        return self.posed.restore(self._source.at(lam), lam, fill)

    def terms_at(self, lam: float) -> tuple[float, float]:
        """The misfit and TV of the solution at any λ."""
        values = self._source.at(number("λ", lam, zero_allowed=True))
        solved = (
            self._source.problem if isinstance(self._source, SampledPath) else self.posed.problem
        )
        return misfit_and_tv(solved, values)

    def bands(self, lambdas: Iterable[float]) -> list[Array]:
        """What goes between 0 and the least λ, and so on up, and last what remains.

        They add up to the input.
        """
        layers = [self.posed.original(), *map(self.at, sorted(set(lambdas)))]
        return [*(finer - coarser for finer, coarser in pairwise(layers)), layers[-1].copy()]

    @naming_keywords
    def lambda_for_segments(self, segments: int) -> float:
        """A λ for the least smoothed solution with that many segments."""
        trace = self._trace("--n-segments")
        return lambda_in(trace, self.posed.problem, count("--n-segments", segments))

    @naming_keywords
    def merges(self) -> Columns:
        """Each jump of the data, the most persistent first.

        `start` is the sample just after it, `lambda` is where it closes (infinite if it never
        does), and `jump` is its height in the data.
        """
        trace = self._trace("--merges")
        closing = trace.closing[1:]
        order = np.argsort(-closing, kind="stable")
        rows = np.where(closing == NEVER, -1, closing)[order]
        return {
            "start": trace.runs.first_samples(order + 1),
            "lambda": np.append(self.lambdas, np.inf)[rows],
            "jump": np.diff(trace.runs.data)[order],
        }

    def columns(self) -> Columns:
        names = "lambda", "segments", "tv", "misfit"
        return dict(zip(names, (self.lambdas, self.segments, self.tv, self.misfit), strict=True))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def _trace(self, flag: str) -> Trace:
        if isinstance(self._source, SampledPath):
            raise needs_exact_path(flag)
        return self._source


@naming_keywords
def path(
    array: ArrayLike,
    *,
    sigma: float | None = None,
    rule: Rule = "sure",
    noise: NoiseModel | None = None,
    strength: float | None = None,
    grid: Grid | None = None,
    method: str = registry.AUTO,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Callable[[float], None] | None = None,
    **model: Unpack[ModelKeywords],
) -> Path:
    """The solution at every λ: exactly for a signal, and else sampled on a grid.

    Args:
        array: The data, which is never changed. NaN marks a missing sample.
        sigma: With `rule`, `noise` and `strength`, it decides the automatic λ that `Path.lam`
            marks. The noise sets no weights here: the path is that of the problem as given.
        grid: Sample the path at this many λ, or at (low, high) or (low, high, how many), spaced
            logarithmically. Images, volumes, `blur`, `beta` and `huber` are always sampled.
        **model: These and the other keywords are those of `denoise`.

    Raises:
        UsageError: The options are wrong.
        InputError: The data is not a finite array of one to three axes.
    """
    warn_of_surprises(array, model)
    options = Recipe(tol, max_iter, timeout, threads, settings).options()
    posed = pose(array, **model).detached()
    request = Request(sigma=sigma, rule=rule, noise=noise, strength=strength)
    choose = partial(tune, [InMemory.of(posed.problem)], request, options, may_weigh=False)
    # A mistake in the request is refused before the work.
    if request != Request() or posed.problem.edges == "auto":
        tuning = choose()
        choose = partial(replace, tuning)
        if posed.problem.edges == "auto":
            posed = replace(posed, problem=replace(posed.problem, edges=tuning.edges))
    solver = choose_method(posed.problem, method, grid)
    if grid is None and solver.traces_path:
        return replace(traced(posed, solver, options), _choose=choose)
    lambdas = grid_points(grid, *_usual_range(posed.problem), _POINTS_PER_DECADE)
    return replace(swept(posed, solver, options, lambdas, grid is None, progress), _choose=choose)


def choose_method(problem: Problem, name: str, grid: Grid | None) -> Method:
    """For `auto` without a grid, one that traces the whole path, if there is one."""
    tracers = [method for method in registry.accepting(problem.features) if method.traces_path]
    if tracers and name == registry.AUTO and grid is None:
        return tracers[0]
    return registry.choose(name, problem.features)


def traced(posed: Posed, method: Method, options: Options) -> Path:
    started = perf_counter()
    trace = _trace(posed.problem, method, options)
    return Path(
        lambdas=trace.rows["lam"],
        segments=trace.rows["segments"],
        tv=trace.rows["tv"],
        misfit=trace.rows["misfit"],
        method=method.name,
        status=Status.LOCAL if posed.problem.p < 1 else Status.EXACT,
        iterations=len(trace.rows) - 1,
        seconds=perf_counter() - started,
        posed=posed,
        _source=trace,
    )


def swept(
    posed: Posed,
    method: Method,
    options: Options,
    lambdas: Array,
    open_ended: bool,
    progress: Callable[[float], None] | None,
) -> Path:
    started = perf_counter()
    problem = posed.problem
    edges = None if problem.blur is None else problem.edges or "mirror"  # each λ is given
    if edges == "auto":
        edges = tune([InMemory.of(problem)], Request(), options).edges
    sweep = SampledPath(widened(problem) if edges == "open" else problem, method.name, options)
    sweep.run(lambdas, open_ended, progress or (lambda share: None))
    lambdas, segments, tv, misfit = np.array(sweep.rows).T
    return Path(
        lambdas=lambdas,
        segments=segments if np.isnan(segments).any() else segments.astype(int),
        tv=tv,
        misfit=misfit,
        method=method.name,
        status=Status.LOCAL if posed.problem.p < 1 else sweep.worst.status,
        gap=sweep.worst.gap,
        residual=sweep.worst.residual,
        edges=edges,
        iterations=sum(result.iterations for result in sweep.results),
        seconds=perf_counter() - started,
        posed=posed,
        _source=sweep,
    )


def needs_exact_path(flag: str) -> UsageError:
    return UsageError(
        f"{flag} needs the exact path of a signal; "
        "leave out --grid, --method, --blur, --beta and --huber"
    )


def _trace(problem: Problem, method: Method, options: Options) -> Trace:
    options = replace(options, settings=method.read_settings(options.settings))
    return method.load().trace(problem, options)


def _usual_range(problem: Problem) -> tuple[float, float]:
    """From a λ that changes little to one that leaves only the largest features."""
    weight = 1.0 if problem.weights is None else float(problem.weights[problem.weights > 0].mean())
    if problem.fidelity == "l1":
        low, high = (lambda_for_scale(size, problem.grid) for size in (0.5, max(problem.grid)))
        return weight * low / (10 if problem.blur else 1), weight * high
    slope = weight * misfit_and_tv(problem, problem.data)[1] / problem.data.size or 1.0
    return (slope / 1000, slope * 10) if problem.blur else (slope / 30, slope * 100)
