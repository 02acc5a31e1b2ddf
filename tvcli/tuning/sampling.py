"""Samples of the data, on which the noise is measured and λ is tried.

They depend only on the data, and not on whether it is in memory or on disk.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol, TypeVar

import numpy as np

from tvcli.model.posing import Posed
from tvcli.model.problem import Problem

Item = TypeVar("Item")
Window = tuple[slice, ...]
Shapes = dict[int, tuple[int, ...]]
"""The shape of a crop, by the number of axes."""

STRIPS: Shapes = {1: (1 << 16,), 2: (32, 512), 3: (16, 32, 64)}
PATCHES: Shapes = {1: (1 << 11,), 2: (105, 210), 3: (15, 45, 63)}

_GOLDEN = (math.sqrt(5) - 1) / 2
_BLURRED_CROP_SIDES = {1: 1 << 16, 2: 96, 3: 32}
_MOST_SOURCES, _LEAST_FROM_EACH = 16, 1 << 14
_MOST_TRIES = 16  # for each crop, where most of the grid is missing


class Source(Protocol):
    """A signal, an image or a volume with some samples that are not missing."""

    @property
    def grid(self) -> tuple[int, ...]: ...

    def crop(self, window: Window) -> Problem: ...


@dataclass(frozen=True, eq=False)
class InMemory:
    grid: tuple[int, ...]
    whole: Problem | Callable[[], Posed]
    """A function is called for each crop, and so never for a source that is passed over."""

    @classmethod
    def of(cls, problem: Problem) -> "InMemory":
        return cls(problem.grid, problem)

    def crop(self, window: Window) -> Problem:
        problem = self.whole if isinstance(self.whole, Problem) else self.whole().problem
        where = (slice(None),) * (problem.data.ndim - problem.ndim) + window
        if problem.data[where].shape == problem.data.shape:
            return problem
        weights = None if problem.weights is None else problem.weights[where].copy()
        positions = None if problem.positions is None else problem.positions[window]
        data = problem.data[where].copy()
        return replace(problem, data=data, weights=weights, positions=positions)


def spread(items: Sequence[Item], most: int) -> list[Item]:
    kept = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * kept)] for k in range(kept)]


def corner_of(source: Source) -> Problem:
    """One sample, for the model that comes with it."""
    return source.crop((slice(0, 1),) * len(source.grid))


def size_of(sources: Sequence[Source]) -> int:
    return sum(math.prod(source.grid) for source in sources)


def crops(sources: Sequence[Source], samples: int, shapes: Shapes) -> list[list[Problem]]:
    """About that many samples from evenly spread sources: the crops of each."""
    if size_of(sources) > samples:
        sources = spread(sources, min(max(1, samples // _LEAST_FROM_EACH), _MOST_SOURCES))
        return [_crops_of(source, samples // len(sources), shapes) for source in sources]
    return [_crops_of(source, samples, shapes) for source in spread(sources, 1024)]


def mosaics(sources: Sequence[Source], samples: int) -> list[Problem]:
    """The crops of each source joined along the first axis, since one solve is quicker than many.

    Those with times stay apart, and so do blurred ones, whose seams would pass for detail.
    """
    joined = []
    for first, *others in crops(sources, samples, STRIPS):
        if first.blur is not None or first.positions is not None or not others:
            joined += [first, *others]
            continue
        data = np.concatenate([crop.data for crop in (first, *others)], -first.ndim)
        weights = first.weights
        if weights is not None:
            weights = np.concatenate([crop.weights for crop in (first, *others)], -first.ndim)
        joined.append(replace(first, data=data, weights=weights))
    return joined


def _crops_of(source: Source, samples: int, shapes: Shapes) -> list[Problem]:
    grid = source.grid
    blur = corner_of(source).blur
    usual = shapes[len(grid)]
    if blur is not None and shapes is STRIPS:
        usual = tuple(max(_BLURRED_CROP_SIDES[len(grid)], 4 * taps) for taps in blur.kernel.shape)
    shape = list(map(min, grid, usual))
    if len(grid) == 1:
        shape = [min(shape[0], max(samples, 1024))]
    elif min(grid) < min(usual):  # a thin grid gets longer crops, never many tiny ones
        longest = grid.index(max(grid))
        shape[longest] = min(shape[longest] * (math.prod(usual) // math.prod(shape)), max(grid))
    pieces = max(1, round(samples / math.prod(shape)))
    if math.prod(grid) <= max(samples, (1 if blur is None else 2) * pieces * math.prod(shape)):
        return [_with_own_stand_ins(source.crop(tuple(slice(0, size) for size in grid)))]

    found: list[Problem] = []
    for tries in (1, _MOST_TRIES // 4, _MOST_TRIES):
        windows = _windows(grid, shape, tries * pieces)
        found = [crop for crop in map(source.crop, windows) if _has_samples(crop)]
        if 2 * len(found) >= pieces:
            break
    if not found:
        cuts = [
            [slice(at, min(at + side, size)) for at in range(0, size, side)]
            for size, side in zip(grid, shape, strict=True)
        ]
        found = [next(filter(_has_samples, map(source.crop, product(*cuts))))]
    return [_with_own_stand_ins(crop) for crop in spread(found, pieces)]


def _has_samples(crop: Problem) -> bool:
    return crop.weights is None or bool(crop.weights.any())


def _with_own_stand_ins(crop: Problem) -> Problem:
    if crop.weights is None or crop.weights.all():
        return crop
    data = crop.data.copy()
    by_channel = crop.weights.reshape(crop.channels, -1) > 0
    for values, seen in zip(data.reshape(by_channel.shape), by_channel, strict=True):
        known = np.sort(values[seen][:: np.count_nonzero(seen) // 4096 | 1])
        values[~seen] = known[len(known) // 2] if len(known) else 0
    return replace(crop, data=data)


def _windows(grid: tuple[int, ...], shape: Sequence[int], pieces: int) -> list[Window]:
    """Evenly spread along the first axis, and along the others by steps that never repeat."""
    windows = []
    for piece in range(pieces):
        places = ((piece + 0.5) / pieces, (0.5 + piece * _GOLDEN) % 1, (0.5 + piece * 2**0.5) % 1)
        starts = [
            min(max(round(place * size - length / 2), 0), size - length)
            for place, size, length in zip(places, grid, shape, strict=False)
        ]
        windows.append(tuple(slice(s, s + n) for s, n in zip(starts, shape, strict=True)))
    return windows
