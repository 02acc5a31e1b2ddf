"""`tvcli.compare`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tvcli.api import metrics
from tvcli.api.comparison import Comparison, Run
from tvcli.api.frames import warn_of_surprises
from tvcli.api.timed_run import Trial
from tvcli.errors import InputError, UsageError, naming_keywords, warn
from tvcli.methods import registry
from tvcli.methods.declaration import Method
from tvcli.methods.recipe import Recipe
from tvcli.methods.reference import Yardstick, solve_tightly, unsmoothed
from tvcli.model.arguments import number
from tvcli.model.posing import ModelKeywords, Posed, pose
from tvcli.model.problem import Array, Problem
from tvcli.model.result import Result
from tvcli.model.terms import DEFAULT_TOL, Feature, NoiseModel, Rule, Status
from tvcli.tuning.request import Request
from tvcli.tuning.sampling import InMemory
from tvcli.tuning.tuner import tune

_SHARED_SECONDS = 30.0


@naming_keywords
def compare(
    array: ArrayLike,
    lam: float | Literal["auto"] = "auto",
    *,
    methods: str | Sequence[str] | None = None,
    truth: ArrayLike | None = None,
    add_noise: float | None = None,
    seed: int = 0,
    data_range: float | None = None,
    sigma: float | None = None,
    rule: Rule = "sure",
    noise: NoiseModel | None = None,
    strength: float | None = None,
    scale: float | None = None,
    n_segments: int | None = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Callable[[float], None] | None = None,
    **model: Unpack[ModelKeywords],
) -> Comparison:
    """Run methods on one problem at one λ, and measure each against a tight solution.

    A method that stalls, diverges, runs out of time or raises is a row that says so. Keywords not
    listed here are those of `denoise`.

    Args:
        methods: Names, in a list or joined by commas; by default all that accept the problem.
        truth: The clean data, for PSNR and SSIM.
        add_noise: Take `array` as the truth, blur it if `blur` is given, and add Gaussian noise of
            this standard deviation, drawn from `seed`.
        data_range: For PSNR and SSIM. By default 255 or 65535 for a truth of type uint8 or uint16,
            and else its largest value less its smallest, with a warning.
        timeout: Seconds for each method; by default they share 30 equally.
        settings: Each goes to the methods that declare it.
        **model: `beta` or `huber` goes to the methods that accept it. If that is all of them, the
            reference is smoothed too.
    """
    warn_of_surprises(array, model)
    options = Recipe(tol, max_iter, timeout, threads, settings).options()
    request = Request(lam, sigma, rule, noise, strength, scale, n_segments)
    l1_implied_by = request.l1_implied_by
    posed = pose(array, l1_implied_by, **model)
    lineup = _line_up(methods, posed.problem)
    own_settings = _share_out(options.settings, lineup)
    if add_noise is not None:
        if truth is not None:
            raise UsageError("give only one of --truth and --add-noise, whose truth is the input")
        truth, array = array, _degraded(posed, add_noise, seed)
        posed = pose(array, l1_implied_by, **model)
    if truth is None and data_range is not None:
        raise UsageError("--data-range is for PSNR and SSIM, which need --truth or --add-noise")
    data = posed.original()
    judge = None if truth is None else _Judge(truth, data_range, posed, data.shape)

    may_weigh = all(Feature.WEIGHTS in each.accepts for each in lineup)
    unhurried = replace(options, timeout=None)  # that is for each method
    tuning = tune([InMemory.of(posed.problem)], request, unhurried, progress, may_weigh)
    asked = tuning.applied_to(posed.problem)
    plain = unsmoothed(asked)
    seconds = options.timeout or _SHARED_SECONDS / len(lineup)
    trials = [
        Trial(
            asked if asked.features <= method.accepts else plain,
            method,
            replace(options, timeout=seconds, settings=own_settings[method.name]),
        )
        for method in lineup
    ]

    def advance(done: int, share: float) -> None:
        if progress is not None:
            progress((done + min(share, 1)) / (len(trials) + 1))

    def restored(result: Result) -> Result:
        values = posed.restore(result.values, result.lam)
        known = replace(result, sigma=tuning.sigma, noise=tuning.record, edges=tuning.edges)
        return replace(known, values=values)

    def row(done: int, trial: Trial) -> Run:
        try:
            solved = trial.run(yardstick, lambda used: advance(done, used / seconds))
        except Exception as fault:
            warn(f"{trial.method.name} failed ({type(fault).__name__}: {fault})")
            return Run(trial.method.name)
        result = restored(solved)
        run = Run(result.method, result.status, result.iterations, result.seconds, result=result)
        if result.status == Status.DIVERGED:
            return run
        objective, excess, error = yardstick.measure(solved.values)
        psnr, ssim = judge.scores(result.values) if judge else (math.nan, math.nan)
        return replace(run, objective=objective, excess=excess, error=error, psnr=psnr, ssim=ssim)

    common = asked if all(trial.problem is asked for trial in trials) else plain
    reference = solve_tightly(common, options, lambda share: advance(0, share))
    yardstick = Yardstick(common, reference.values)
    runs = [row(done, trial) for done, trial in enumerate(trials, start=1)]
    runs.sort(key=lambda run: _rank(run, options.tol))
    comparison = Comparison(
        tuple(runs), restored(reference), common is not plain, common.fidelity, data, seconds
    )
    if judge is None:
        return comparison
    psnr, ssim = judge.scores(data)
    return replace(comparison, data_range=judge.data_range, data_psnr=psnr, data_ssim=ssim)


def _line_up(names: str | Sequence[str] | None, problem: Problem) -> list[Method]:
    if names is None:
        registry.choose(registry.AUTO, problem.features)  # it explains, if there are none
        return registry.accepting(problem.features)
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    if not names:
        raise UsageError("--methods names no method; `tvcli methods` lists them")
    able = {registry.AUTO, *(method.name for method in registry.accepting(problem.features))}
    # Those that take no smoothing solve plain TV, provided that the smoothing has some use.
    fallback = unsmoothed(problem) if able.intersection(names) else problem
    chosen = [
        registry.choose(name, (problem if name in able else fallback).features) for name in names
    ]
    return list({method.name: method for method in chosen}.values())


def _share_out(
    settings: Mapping[str, object], lineup: Sequence[Method]
) -> dict[str, dict[str, object]]:
    declared = {setting.name: None for method in lineup for setting in method.settings}
    for key in settings:
        if key not in declared:
            offer = f"they have {', '.join(declared)}" if declared else "they have none"
            raise UsageError(f"none of the methods compared has a setting '{key}': {offer}")
    shares = {}
    for method in lineup:
        own = {setting.name for setting in method.settings}
        shares[method.name] = {key: value for key, value in settings.items() if key in own}
        method.read_settings(shares[method.name])  # a bad value is refused before any work
    return shares


def _degraded(clean: Posed, deviation: float, seed: int) -> Array:
    deviation = number("--add-noise", deviation, zero_allowed=True)
    if not isinstance(seed, Integral) or seed < 0:
        raise UsageError(f"--seed must be a whole number, 0 or more, not {seed}")
    blurred = clean.restore(clean.problem.blurred(clean.problem.data))
    return blurred + np.random.default_rng(seed).normal(0, deviation, blurred.shape)


class _Judge:
    """Scores solutions against the truth."""

    def __init__(
        self, truth: ArrayLike, data_range: float | None, posed: Posed, shape: tuple[int, ...]
    ) -> None:
        given = np.asarray(truth)
        if given.dtype.kind not in "biuf" or np.isinf(given).any():
            raise InputError("the truth is not an array of finite numbers")
        if given.shape != shape:
            raise InputError(f"the truth has shape {given.shape}, and the data {shape}")
        self._truth, self._channel_axis = given.astype(np.float64), posed.channel_axis
        if posed.problem.weights is not None:
            ignored = posed.problem.weights.reshape(posed.shape) == 0
            self._truth[np.moveaxis(ignored, 0, posed.channel_axis or 0)] = np.nan
        if data_range is None:
            data_range = metrics.natural_range(given)
            if guess := metrics.doubt_about_range(given):
                warn(f"PSNR and SSIM guess the data range to be {guess}; --data-range sets it")
        self.data_range = number("--data-range", data_range)

    def scores(self, values: Array) -> tuple[float, float]:
        """PSNR and SSIM."""
        # What a method leaves on its way to diverging may overflow when squared.
        with np.errstate(over="ignore", invalid="ignore"):
            return (
                metrics.psnr(self._truth, values, self.data_range),
                metrics.ssim(self._truth, values, self.data_range, self._channel_axis),
            )


def _rank(run: Run, tol: float) -> tuple[float, float]:
    if math.isnan(run.excess):
        return math.inf, run.result is None
    # The gap is relative to E, and the excess to the smaller E*.
    is_near = run.excess <= tol * (1 + run.excess)
    return (0, run.seconds) if is_near else (1, run.excess)
