"""The rules that pick λ. Each takes trials of `l2` problems, and searches log₂ λ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tvcli.model.flat import flat_values
from tvcli.model.operators import gradient, magnitude, norm
from tvcli.model.problem import Array, Problem
from tvcli.model.segments import refit_segments, segment_starts
from tvcli.tuning.trial import BriefSolver, Effort, Solver, Trial

_LOWEST, _HIGHEST = -10, 40
# Stein's formula has 2. That costs several dB once σ is 15% low or the noise is not quite white and
# Gaussian; this costs at most about 0.4 dB when it is.
_SEGMENT_COST = 2.5
# The flattest blocks show about a tenth less of real noise than there is: it is not quite Gaussian,
# and too little correlation to detect is common.
_REAL_NOISE_COST = 2.2
_LONGEST_LAG = 64
_PROBE_SIZE = 0.05
SEARCH_TOL = 2e-3
_NEGLIGIBLE_RISK = 2e-4  # for each sample, in units of σ²
# With blur, λ in units of σ² over the data's mean slope. For a picture it is 0.5 to 2.5 times the
# share of white noise's σ that the blur would pass.
_USUAL_PER_GAIN, _LEAST_PER_GAIN = 1.3, 0.35
_LEAST_FOR_SIGNALS, _LEAST_FOR_SHARP = 0.04, 0.12


def sure_by_segments(trials: Sequence[Trial], effort: Effort) -> float:
    """Stein's unbiased risk estimate: each segment keeps the noise of its own mean."""
    charges = [_kept_noise(trial) for trial in trials]

    def terms(k: int, values: Array, starts: NDArray[np.intp]) -> tuple[float, float]:
        return trials[k].squared_residual(values), _SEGMENT_COST * charges[k](starts)

    return _least_penalised(trials, effort, terms)


def fewest_real_steps(trials: Sequence[Trial], effort: Effort) -> float:
    """An information criterion on the segments' means.

    A jump has a place as well as a height, so it must repay about 3 log n (Zhang and Siegmund,
    2007). The constant keeps short stretches of pure noise free of jumps too.
    """
    cost = (3 * math.log(_present(trials)) + 4) * trials[0].noise.channels[0].length

    def terms(k: int, values: Array, starts: NDArray[np.intp]) -> tuple[float, float]:
        given, variances = trials[k].given, trials[k].variances
        squares = given.weighted((refit_segments(given, values) - given.data) ** 2)
        return (squares if variances is None else squares / variances).sum(), cost * len(starts)

    return _least_penalised(trials, effort, terms)


def sure_by_probing(trials: Sequence[Trial], effort: Effort) -> float:
    first, guess, lowest = trials[0].given, first_guess(trials[0]), _lowest_level(trials)
    if first.blur is None or first.ndim == 1:
        risk = probed_risk(trials, lambda problem: Solver(problem, effort, SEARCH_TOL).at)
        return 2 ** minimise_smooth(risk, guess, lowest)
    # With blur the risk has a wide valley, so the steps are twice as long.
    risk = probed_risk(trials, lambda problem: BriefSolver(problem, effort).at)
    return 4 ** minimise_smooth(lambda half: risk(2 * half), guess / 2 - 0.2, lowest / 2)


def probed_risk(
    trials: Sequence[Trial], solver_for: Callable[[Problem], Callable[[float], Array]]
) -> Callable[[float], float]:
    """SURE, with the divergence from one small random probe (Ramani, Blu and Unser, 2008).

    The probe has the noise's own variance and spectrum. With blur it is the risk of Ku that is
    estimated.
    """
    probed = []
    for seed, trial in enumerate(trials):
        probe, problem = trial.probe(seed), trial.weighted
        nudged = replace(problem, data=problem.data + _PROBE_SIZE * probe)
        first, second = solver_for(problem), solver_for(nudged)
        probed.append((trial, probe, first, second))
    present, cost = _present(trials), 2 if trials[0].noise.is_white else _REAL_NOISE_COST

    @cache
    def risk(level: float) -> float:
        total = 0.0
        for trial, probe, plain, other in probed:
            values = plain(level)
            response = trial.given.blurred(other(level) - values) / _PROBE_SIZE
            total += trial.squared_residual(values)
            total += cost * trial.given.weighted(probe * response).sum()
            trial.check_time(level)
        return total / present

    return risk


def discrepancy(trials: Sequence[Trial], effort: Effort) -> float:
    """The λ whose residual has the noise's variance; if none has, one that flattens the data."""
    solvers = [(trial, Solver(trial.weighted, effort, SEARCH_TOL / 10)) for trial in trials]
    present = _present(trials)
    flattest = sum(t.squared_residual(flat_values(t.weighted)) for t in trials) / present
    target = min(1.0, flattest * (1 - 1e-6 if trials[0].given.ndim == 1 else 0.999))

    @cache
    def excess(level: float) -> float:
        squares = sum(trial.squared_residual(solver.at(level)) for trial, solver in solvers)
        trials[0].check_time(level)
        return squares / present - target

    low = high = first_guess(trials[0])
    lowest = _lowest_level(trials)
    while excess(low) > 0:
        if low < lowest:
            return 2**low
        low, high = low - 1, low
    while excess(high) < 0 and high < _HIGHEST:
        low, high = high, high + 1
    while flattest > 1 and excess(low) < 0 < excess(high) and high - low > 1e-3:
        share = excess(low) / (excess(low) - excess(high))
        level = low + (high - low) * min(max(share, 0.05), 0.95)
        if abs(excess(level)) < 5e-4:
            return 2**level
        low, high = (level, high) if excess(level) < 0 else (low, level)
    return 2**high


def _kept_noise(trial: Trial) -> Callable[[NDArray[np.intp]], float]:
    """For the starts of a signal's segments, the covariance of their means with the noise."""
    spectrum = trial.noise.channels[0].by_axis.get(0)
    lags = np.arange(1, _LONGEST_LAG + 1)
    correlations = np.zeros(len(lags)) if spectrum is None else spectrum.correlations(len(lags))
    sums, moments = (np.append(0, np.cumsum(correlations * factor)) for factor in (1, lags))
    shares = trial.weighted.weighted(np.ones_like(trial.given.data))

    def kept(starts: NDArray[np.intp]) -> float:
        if trial.noise.is_white:
            return len(starts)
        lengths = np.diff(starts, append=len(shares))
        reach = np.minimum(lengths - 1, len(lags))
        each = 1 + 2 * (sums[reach] - moments[reach] / lengths)
        if trial.variances is not None:
            totals = np.add.reduceat(shares, starts)
            each *= np.add.reduceat(shares * trial.variances, starts) / np.maximum(totals, 1e-300)
        return float(each.sum())

    return kept


def _least_penalised(
    trials: Sequence[Trial],
    effort: Effort,
    terms: Callable[[int, Array, NDArray[np.intp]], tuple[float, float]],
) -> float:
    """The λ with the least squared residual plus the segments' charge; of equals, the least."""
    solvers = [Solver(trial.weighted, effort, SEARCH_TOL) for trial in trials]

    @cache
    def fit(level: float) -> tuple[float, float, int]:
        squares, charge, segments = 0.0, 0.0, 0
        for k, solver in enumerate(solvers):
            values = solver.at(level)
            starts = segment_starts(values)
            own_squares, own_charge = terms(k, values, starts)
            squares, charge, segments = (
                squares + own_squares,
                charge + own_charge,
                segments + len(starts),
            )
        return squares, charge, segments

    def score(level: float) -> tuple[float, float]:
        return round(sum(fit(level)[:2]), 6), level

    best = -3.0
    for level in range(-2, _HIGHEST):
        trials[0].check_time(max(best, first_guess(trials[0])))
        best = min(best, level, key=score)
        squares, _, segments = fit(level)
        # The residual only grows from here on.
        if segments == len(trials) or squares > score(best)[0]:
            break
    for step in (1 / 2, 1 / 4, 1 / 8):
        best = min(best - step, best, best + step, key=score)
    return 2**best


def minimise_smooth(risk: Callable[[float], float], guess: float, lowest: float) -> float:
    """Walks downhill in growing steps until the risk rises, then fits a parabola."""
    behind, here = sorted((guess, guess + 0.4), key=risk, reverse=True)
    ahead = 2 * here - behind
    while risk(ahead) < risk(here):
        if risk(here) - risk(ahead) < _NEGLIGIBLE_RISK or not lowest < ahead < _HIGHEST:
            return ahead
        behind, here, ahead = here, ahead, ahead + min(max(1.3 * (ahead - here), -1), 1)
    left = (here - behind) * (risk(here) - risk(ahead))
    right = (here - ahead) * (risk(here) - risk(behind))
    if left == right:
        return here
    return here - ((here - behind) * left - (here - ahead) * right) / (2 * (left - right))


def mean_slope(problems: Sequence[Problem]) -> float:
    slopes = (magnitude(problem, gradient(problem, problem.data)).mean() for problem in problems)
    return float(sum(slopes)) / len(problems)


def least_sound(problem: Problem) -> float:
    """With blur, the least λ that sound data gets, in units of σ² over the data's mean slope."""
    if problem.ndim == 1:
        return _LEAST_FOR_SIGNALS
    return min(_LEAST_PER_GAIN * _noise_gain(problem), _LEAST_FOR_SHARP)


def _noise_gain(problem: Problem) -> float:
    return 1.0 if problem.blur is None else norm(problem.blur.kernel)


def _lowest_level(trials: Sequence[Trial]) -> float:
    if trials[0].given.blur is None:
        return _LOWEST
    slope = max(mean_slope([trial.given for trial in trials]), 1)
    return math.log2(0.6 * least_sound(trials[0].given) / slope)


def first_guess(trial: Trial) -> float:
    """Where the best λ of ordinary photographs and scans lies; only the cost depends on it."""
    if trial.given.blur is not None:
        slope = max(mean_slope([trial.given]), 1)
        return math.log2(_USUAL_PER_GAIN * _noise_gain(trial.given) / slope)
    return {1: 0.5, 2: -0.8, 3: -1.3}[trial.given.ndim] + math.log2(trial.noise.channels[0].length)


def _present(trials: Sequence[Trial]) -> int:
    return sum(trial.present for trial in trials)
