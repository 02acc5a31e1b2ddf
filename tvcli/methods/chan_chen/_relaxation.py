"""What Chan and Chen's methods share: the sweeps, the order of levels, and when to give up.

A sweep visits sets of samples in turn and adds to each the constant c that minimises E. Only the
differences across the set's border depend on c, so the local problem is

    ½ area · (c − mean(f − u))² + λ Σ wₖ √((c − aₖ)² + bₖ²).

For signals and anisotropic TV every bₖ is 0, and it is solved exactly. Otherwise Newton's or
Richardson's iteration solves it with γ under each root, and a move that would raise the
unsmoothed E is dropped.
"""

from collections import deque
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import _blocks
from tvcli.methods.protocol import Iterate, Iterates, Options
from tvcli.methods.taut_string import direct
from tvcli.model.certificate import Certificate
from tvcli.model.problem import Array, Problem

Levels = NDArray[np.int8]
"""Levels in the order of their sweeps. Level k has blocks of side 2ᵏ: it is the paper's k + 1."""

FINEST: Levels = np.zeros(1, np.int8)

_LEAST_SMOOTHING = 1e-15
_DUAL_STEPS_PER_CYCLE = 16
_DUAL_UPDATES_PER_ITERATE = 1 << 25
# A run has stalled when its last few cycles together closed less than this share of the gap.
_RECENT_CYCLES = 4
_LEAST_PROGRESS = 0.01


class Image(NamedTuple):
    """The `Image` of c/blocks/blocks.h."""

    data: Array
    gain_down: float
    gain_right: float
    lam: float
    isotropic: bool


class Relaxation:
    """An iterate, which starts at the data, and the sweeps that lower its objective."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        # Centred, so that the many small moves keep their digits.
        self._centre = problem.bounds.mean()
        gains = problem.gains[:, 0]
        data = np.atleast_2d(problem.data - self._centre)
        self._image = Image(data, gains[0], gains[-1], problem.lam, problem.tv == "isotropic")
        start = problem.data if options.start is None else options.start.values
        self._values = np.ascontiguousarray(start, np.float64) - self._centre
        # No sample moves by more than a few λ, nor by more than the data's range.
        self._unit = min(problem.lam, problem.span)
        smoothing = options.settings["smoothing"] or max(options.tol / 100, _LEAST_SMOOTHING)
        # Smoothing costs up to λ√γ a sample, which must stay small beside the objective.
        smoothing *= min(problem.lam, data.var() / problem.lam)
        self._solver = (options.settings["local-solver"] == "newton", smoothing)
        self._dual_steps = 0
        if problem.ndim == 1:
            self._dual = np.asarray(next(direct.iterate(problem, options)).dual, np.float64)
        else:
            self._dual, self._lead = np.zeros((2, 2, *problem.grid))

    def sweep_levels(self, levels: Levels) -> None:
        _blocks.relax_levels(self._image, self._values, self._solver, levels)

    def sweep_patches(self, flatness: float) -> None:
        _blocks.relax_patches(self._image, self._values, self._solver, flatness * self._unit)

    def repeat(self, cycle: Callable[[], None]) -> Iterates:
        """One iterate for each cycle, until they stall.

        These methods have no dual variable, so the gap comes from a separate solve of the dual
        problem, which never sees or changes the iterate: the taut string's for a signal, and a
        few steps of projected ascent a cycle for an image.
        """
        objectives: deque[float] = deque(maxlen=_RECENT_CYCLES + 1)
        while True:
            cycle()
            certificate = yield self._certifiable(_DUAL_STEPS_PER_CYCLE, cycles=1)
            objectives.append(certificate.objective)
            if _has_stalled(objectives, certificate):
                certificate = yield from self._tighten(certificate)
                if _has_stalled(objectives, certificate):
                    return

    def _tighten(self, certificate: Certificate) -> Generator[Iterate, Certificate, Certificate]:
        """Double the dual steps for as long as the gap may be their fault, not the iterate's."""
        most = max(1, _DUAL_UPDATES_PER_ITERATE // self._values.size)
        while self._problem.ndim > 1:
            before, goal = certificate.error, 2 * self._dual_steps
            while self._dual_steps < goal:
                certificate = yield self._certifiable(min(most, goal - self._dual_steps), cycles=0)
            if not before - certificate.error > (certificate.error - self._options.tol) / 8:
                break
        return certificate

    def _certifiable(self, dual_steps: int, cycles: int) -> Iterate:
        if self._problem.ndim > 1:
            _blocks.ascend_dual(self._image, self._dual, self._lead, self._dual_steps, dual_steps)
            self._dual_steps += dual_steps
        return Iterate(self._values + self._centre, self._dual, steps=cycles)


def cycle_levels(grid: tuple[int, ...], cycle: str, sweeps: int) -> Levels:
    """From single samples up to one block that covers the grid, `sweeps` times each."""
    coarsest = (max(grid) - 1).bit_length()
    if cycle == "v":
        levels = bytes(range(coarsest + 1))
    elif cycle == "reordered":
        levels = bytes([0, *range(coarsest, 0, -1)])
    else:
        levels = bytes([coarsest])
        for level in reversed(range(coarsest)):
            levels = bytes([level]) + 2 * levels
    return np.frombuffer(levels, np.int8).repeat(sweeps)


def _has_stalled(objectives: deque[float], certificate: Certificate) -> bool:
    if len(objectives) <= _RECENT_CYCLES:
        return False
    return objectives[0] - objectives[-1] <= _LEAST_PROGRESS * (certificate.slack or 0)
