"""`tvcli.denoise`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from tvcli.api.frames import by_column, is_table, labels_of, times_of, warn_of_surprises
from tvcli.api.steps import fit_steps
from tvcli.errors import InputError, UsageError, naming_keywords
from tvcli.methods import registry
from tvcli.methods.driver import Checkpoint, share_done, solve, warn_unless_converged
from tvcli.methods.recipe import Recipe
from tvcli.methods.reference import Yardstick, solve_tightly
from tvcli.methods.refit import refitted
from tvcli.model.labelled import Signal
from tvcli.model.mixture import is_swamped
from tvcli.model.posing import ModelKeywords, Posed, pose
from tvcli.model.result import Result
from tvcli.model.terms import DEFAULT_TOL, Feature, NoiseModel, PenaltyChoice, Rule, Status, Steps
from tvcli.tuning.request import Request
from tvcli.tuning.sampling import InMemory, Source, corner_of
from tvcli.tuning.tuner import Tuning, penalties_for, tune


@naming_keywords
def denoise(
    array: ArrayLike,
    lam: float | Literal["auto"] = "auto",
    *,
    sigma: float | None = None,
    rule: Rule = "sure",
    noise: NoiseModel | None = None,
    strength: float | None = None,
    scale: float | None = None,
    n_segments: int | None = None,
    penalty: PenaltyChoice = "tv",
    steps: Steps | None = None,
    refit: bool = False,
    fill: bool = False,
    method: str = registry.AUTO,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    settings: Mapping[str, object] | None = None,
    history: bool = False,
    progress: Callable[[float], None] | None = None,
    **model: Unpack[ModelKeywords],
) -> Result:
    """Minimise F(Ku − f) + λ Σ φ(|∇u|) for a signal, an image or a volume f.

    Args:
        array: The data, which is never changed. NaN marks a missing sample. Of a DataFrame with
            named columns, each numeric column is solved as a signal.
        lam: Larger is smoother; for `l2` it is in the data's units. "auto" applies `rule` to the
            noise level `sigma`, which is estimated unless given.
        noise: "auto" measures how the noise depends on the level and how it is correlated;
            "poisson" and "white" assume. It is "white" if `lam` or `sigma` is given.
        strength: Multiplies the automatic λ.
        scale: In place of `lam`: remove features up to this many samples wide, with `l1`.
        n_segments: In place of `lam`: leave a signal with this many segments.
        penalty: "linear" lets the pieces slope, "quadratic" lets a signal's curve, and "nonlocal"
            keeps an image's texture. "auto" takes the one with the least estimated error.
        steps: Return a signal's levels between its change points: "all" that the noise cannot
            explain, or only the "major" ones.
        refit: Give back the contrast that TV shrinks. The gap is that of the solution before.
        fill: Give missing samples the solution's value, instead of NaN.
        method: A name that `tvcli methods` lists; `settings` holds its own options.
        tol: The bound on the relative duality gap. A result that misses it, within `max_iter`
            iterations and `timeout` seconds, has `converged` false and draws a TvcliWarning.
            `timeout` includes the search for λ.
        threads: The most to use; by default, the usable cores. It never changes the result.
        history: Keep a row for each check of the iterate, in `Result.history`. Its errors are
            measured from a tight solution, which takes extra time to find.
        progress: Called now and then with the share of the work done, from 0 to 1.
        **model: `fidelity`, `tv`, `beta`, `huber`, `p`, `boundary`, `blur`, `edges`, `weights`,
            `spacing` and `color`, as the flags of those names; `channel_axis` for colour;
            `times` for a signal's sloped pieces, by default the index of a pandas object.

    Raises:
        UsageError: The options are wrong.
        InputError: The data is not a finite array of one to three axes.
    """
    request = Request(lam, sigma, rule, noise, strength, scale, n_segments, penalty, steps)
    recipe = Recipe(tol, max_iter, timeout, threads, settings, method, refit, fill, history)

    def solve_one(data: Any, weights: Any) -> Result:
        started = perf_counter()
        warn_of_surprises(data, model)
        keywords: ModelKeywords = {**model, "weights": weights}
        if penalty != "tv" and model.get("times") is None:
            keywords["times"] = times_of(data)
        posed = pose(data, request.l1_implied_by, **keywords)
        tuning = tune_for([InMemory.of(posed.problem)], request, recipe, progress)
        result, signal = solve_tuned(posed, tuning, recipe, progress), None
        is_exact = result.status in (Status.EXACT, Status.LOCAL) or result._pieces is not None
        if result.values.ndim == 1 and is_exact:
            given = posed.problem.data if posed.given is None else posed.given
            signal = Signal(given, posed.problem.weights)
        seconds = perf_counter() - started
        return replace(result, seconds=seconds, _labels=labels_of(data), _signal=signal)

    if is_table(array, model):
        return by_column(array, model.get("weights"), solve_one)
    return solve_one(array, model.get("weights"))


def tune_for(
    sources: Sequence[Source],
    request: Request,
    recipe: Recipe,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """What the recipe cannot do is refused first."""
    problem = corner_of(sources[0])
    penalties = penalties_for(problem, request)
    if (request.steps or request.penalty == "auto") and recipe.method != registry.AUTO:
        raise UsageError("--steps and --penalty auto pick their own method; leave out --method")
    if recipe.refit and request.penalty != "tv":
        raise UsageError("--refit is for --penalty tv")
    solver = registry.choose(recipe.method, replace(problem, penalty=penalties[0]).features)
    solver.read_settings(recipe.settings or {})
    if recipe.refit and problem.fidelity == "l1":
        raise UsageError("--refit belongs to the l2 model; l1 loses no contrast")
    return tune(sources, request, recipe.options(), progress, Feature.WEIGHTS in solver.accepts)


def solve_tuned(
    posed: Posed, tuning: Tuning, recipe: Recipe, progress: Callable[[float], None] | None = None
) -> Result:
    started, options, tol = perf_counter(), recipe.options(), recipe.tol
    if tuning.steps and tuning.noise:
        result = fit_steps(posed.problem, tuning.noise, tuning.steps, tuning.lam)
        return replace(result, values=posed.restore(result.values, None, recipe.fill))
    problem = tuning.applied_to(posed.problem)
    if problem.penalty != "tv" and is_swamped(problem):
        raise InputError(
            f"a few pixels are so extreme that --penalty {problem.penalty} could prove nothing of "
            "the rest; mark them as missing, or use --penalty tv"
        )
    solver = registry.choose(recipe.method, problem.features)
    rows, yardstick = [], None
    if recipe.history and problem.penalty == "tv":
        reference = solve_tightly(problem, options, lambda share: None)
        yardstick = Yardstick(problem, reference.values)
        started += reference.seconds

    def observe(checkpoint: Checkpoint) -> None:
        if yardstick is not None:
            rows.append(yardstick.history_row(checkpoint))
        elif recipe.history:
            rows.append({**checkpoint.row(), "excess": None, "error": None})
        if progress is not None:
            progress(share_done(checkpoint.certificate.error, tol))

    if options.timeout is not None:
        options = replace(options, timeout=max(options.timeout - tuning.seconds, 1e-9))
    result, last = solve(problem, solver, options, observe)
    pieces = last.pieces
    del last  # its arrays are large
    warn_unless_converged(result, tol)
    values = result.values
    if recipe.refit:
        # A signal's segments get the data's own means, whatever the noise's weights.
        is_exact = result.status is Status.EXACT
        values = refitted(posed.problem if is_exact else problem, solver, options, result)
    return replace(
        tuning.noted_in(result, values.size if posed.problem.weights is None else None),
        values=posed.restore(values, problem.lam, recipe.fill),
        history=tuple(rows),
        _pieces=pieces,
        seconds=perf_counter() - started,
    )
