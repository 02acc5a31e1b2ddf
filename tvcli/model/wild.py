"""Wild samples: the few that lie so far from the rest that they set every scale, and E too."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from tvcli.model.problem import Array, Floats, Problem

_SAMPLES = 4096
_TRIMMED_SHARE = 0.02
_VOID = 0.995  # of the range: samples beyond an empty stretch this wide are wild, however many
_CAP_PER_SCALE = 2
_WILD_CAPS = 5  # a range of more caps than this has wild samples
_HOPELESS_CAPS = 1000


@dataclass(frozen=True, eq=False)
class Bulk:
    """Where the ordinary samples lie, in data that has wild ones."""

    bounds: Array
    """For each channel."""
    cap: float
    """The largest difference that counts as ordinary. TV cannot level a step this high."""

    @property
    def span(self) -> float:
        return float(np.ptp(self.bounds, axis=1).max())

    def is_swamped(self, problem: Problem) -> bool:
        """Whether the wild samples hold most of the variation, or lie absurdly far off."""
        if self.is_far_exceeded(problem):
            return True
        steps = np.abs(np.diff(problem.data))
        return bool(steps.sum() > 2 * np.minimum(steps, self.cap).sum())

    def is_far_exceeded(self, problem: Problem) -> bool:
        return problem.span > _HOPELESS_CAPS * self.cap

    def tamed(self, problem: Problem) -> Array:
        """The data with its wild samples drawn in to two caps from the bulk.

        They still stand out, and so pull on their neighbours almost exactly as before.
        """
        low, high = map(problem.by_channel, self.bounds.T)
        reach = 2 * self.cap
        clipped = np.clip(problem.data, low - reach, high + reach)
        if problem.fidelity == "l1" or problem.channels == 1 or not problem.coupled:
            return clipped
        # The pull has the direction of the pixel's colour, which must be kept.
        inside = np.clip(problem.data, low, high)
        distance = np.abs(problem.data - inside).max(axis=0)
        drawn = inside + (problem.data - inside) * (reach / np.maximum(distance, reach))
        return np.where(distance > reach, drawn, problem.data)

    def following(self, problem: Problem, tamed: Array, values: Floats) -> np.ndarray:
        """The wild samples at which a solution for the tamed data goes where the data goes."""
        is_wild: np.ndarray = problem.data != tamed
        return (
            is_wild & (np.abs(problem.blurred(cast(Array, values)) - tamed) < self.cap)
            if problem.fidelity == "l1"
            else is_wild
        )

    def untamed(self, problem: Problem, tamed: Array, values: Floats) -> Array:
        """From a solution for the tamed data, one for the data."""
        if problem.blur is not None:
            return np.asarray(values, np.float64)  # right for those that it removes
        moved = problem.data + (values - tamed)
        return np.where(self.following(problem, tamed, values), moved, values)


def find_bulk(problem: Problem) -> Bulk | None:
    """None if no sample is wild."""
    if problem.blur is not None and problem.fidelity == "l2":
        return None  # that model spreads a sample in proportion to its height
    data = problem.data.reshape(problem.channels, -1)
    stride = data.shape[1] // _SAMPLES | 1
    sample = data[:, ::stride]
    weights = np.ones_like(sample)
    if problem.weights is not None:
        weights = problem.weights.reshape(data.shape)[:, ::stride]
    if not weights.any(axis=1).all():
        return None
    bounds = np.array([_usual_range(row[w > 0]) for row, w in zip(sample, weights, strict=True)])
    scale = max(float(np.ptp(bounds, axis=1).max()), problem.huber, problem.beta)
    if problem.fidelity == "l2":
        # The most that TV moves a sample is about this.
        pull = 2 * problem.lam * float(problem.gains.sum(axis=0).max())
        scale = max(scale, pull / float(weights.mean(where=weights > 0)))
    cap = _CAP_PER_SCALE * scale
    return Bulk(bounds, cap) if 0 < _WILD_CAPS * cap < problem.span else None


def _usual_range(sample: Array) -> tuple[float, float]:
    trimmed = min(math.ceil(_TRIMMED_SHARE * len(sample)), (len(sample) - 1) // 4)
    kept = np.sort(sample)[trimmed : len(sample) - trimmed]
    while len(kept) > 2:
        steps = np.diff(kept)
        at = int(steps.argmax()) + 1
        rest = max(kept[:at], kept[at:], key=len)
        if steps[at - 1] <= _VOID * (kept[-1] - kept[0]) or rest[0] == rest[-1]:
            break
        kept = rest
    return kept[0], kept[-1]
