"""A sample of the data with its noise, on which the rules try one λ after another."""

import math
import random
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from tvcli.methods import registry
from tvcli.methods.driver import Observer, solve
from tvcli.methods.protocol import Iterate, Options
from tvcli.model.certificate import Certificate
from tvcli.model.operators import misfit
from tvcli.model.problem import Array, Problem
from tvcli.tuning.noise import Noise, Spectrum

_BRIEF = 8


class Effort(NamedTuple):
    threads: int
    observe: Observer | None
    deadline: float = math.inf
    """By `perf_counter`. A solve that reaches it ends there."""


class OutOfTime(Exception):
    """A search has passed its deadline."""

    def __init__(self, level: float) -> None:
        self.level = level
        """The log₂ λ that it had come to."""


@dataclass(frozen=True, eq=False)
class Trial:
    """In units where σ and the typical given weight are 1."""

    given: Problem
    """With the user's weights, by which errors are counted."""
    weighted: Problem
    """With the noise's weights too, as it is solved."""
    noise: Noise
    variances: Array | None
    """Of each sample, over its channel's mean; None if that is 1 everywhere."""
    deadline: float = math.inf

    def check_time(self, level: float) -> None:
        if perf_counter() > self.deadline:
            raise OutOfTime(level)

    @cached_property
    def present(self) -> int:
        weights = self.given.weights
        return self.given.data.size if weights is None else int(np.count_nonzero(weights))

    def squared_residual(self, values: Array) -> float:
        return 2 * misfit(self.given, values)

    def probe(self, seed: int) -> Array:
        """Made like the noise from random signs, and the same on every run."""
        problem = self.given
        octets = random.Random(seed).randbytes(problem.data.size // 8 + 1)
        bits = np.unpackbits(np.frombuffer(octets, np.uint8), count=problem.data.size)
        probe = (2.0 * bits - 1).reshape(-1, *problem.grid)
        for values, channel in zip(probe, self.noise.channels, strict=True):
            for spectrum in channel.spectra:
                _colour(values, spectrum)
            values *= np.sqrt(channel.curve.mean) / self.noise.sigma
        probe = probe.reshape(problem.data.shape)
        if self.variances is not None:
            probe *= np.sqrt(self.variances)
        if problem.weights is not None:
            probe /= np.sqrt(np.where(problem.weights > 0, problem.weights, np.inf))
        return probe


def _colour(values: Array, spectrum: Spectrum) -> None:
    axes = range(-len(spectrum.axes), 0)
    view = np.moveaxis(values, spectrum.axes, axes)
    *sizes, last = shape = view.shape[axes[0] :]
    cycles = [*map(np.fft.fftfreq, sizes), np.fft.rfftfreq(last)]
    gains = np.sqrt(spectrum.at(*(2 * np.pi * each for each in cycles)))
    view[...] = np.fft.irfftn(np.fft.rfftn(view, axes=axes) * gains, shape, axes)


class Solver:
    """One problem at one λ after another, each solve starting from the last."""

    def __init__(self, problem: Problem, effort: Effort, tol: float) -> None:
        self._problem, self._deadline = problem, effort.deadline
        self._method = registry.choose(registry.AUTO, problem.features)
        self._options = Options(tol=tol, threads=effort.threads)
        self._observe = effort.observe
        self._last: Iterate | None = None

    def at(self, level: float) -> Array:
        """The solution at λ = 2^level."""
        problem = replace(self._problem, lam=2**level)
        if self._method.max_iter is None:  # exact, so a certificate would tell nothing
            return next(self._method.load().iterate(problem, self._options)).values
        left = None if self._deadline == math.inf else max(self._deadline - perf_counter(), 1e-9)
        options = replace(self._options, start=self._last, timeout=left)
        result, self._last = solve(problem, self._method, options, self._observe)
        return result.values


class BriefSolver:
    """Like `Solver`, for blurred problems: a few iterations at each λ, and no certificate.

    Ku settles long before the residual does. Two such runs stop at the same iteration, so what is
    left unconverged is not mistaken for a difference between their problems.
    """

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._effort = problem, effort
        self._last: Iterate | None = None

    def at(self, level: float) -> Array:
        """Nearly the solution at λ = 2^level."""
        problem = replace(self._problem, lam=2**level)
        options = Options(max_iter=_BRIEF, threads=self._effort.threads, start=self._last)
        iterates = registry.find("admm").load().iterate(problem, options)
        last = next(iterates)
        done = last.steps
        while done < _BRIEF and perf_counter() < self._effort.deadline:
            last = iterates.send(Certificate(math.inf))
            done += last.steps
        self._last = replace(last, notes={})  # so that the step sizes follow from the next λ
        return np.asarray(last.values, np.float64)
