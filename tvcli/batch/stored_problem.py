"""The problem for data that stays on disk: posed from one pass over it, and read by windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tvcli.analysis.crops import crop_windows
from tvcli.analysis.posing import OPPONENT_BASIS, ModelKeywords, pose
from tvcli.errors import InputError
from tvcli.model.disk import SLAB_SAMPLES, Window, slabs, whole, within
from tvcli.model.problem import Array, Problem

Mask = NDArray[np.bool_]

_SCATTERED = 4096
_CROP_SHAPES = {2: (32, 512), 3: (16, 32, 64)}


class Samples(Protocol):
    """An image or a volume in a file. It can be pickled."""

    @property
    def grid(self) -> tuple[int, ...]: ...

    @property
    def channels(self) -> int: ...

    def read(self, window: Window) -> tuple[NDArray[Any], Mask | None]:
        """The values, channels first and NaN where missing, and the pixels of weight 0."""


@dataclass(frozen=True, eq=False)
class Model:
    """What the flags say about the problem."""

    keywords: ModelKeywords
    l1_implied_by: str | None

    def pose(self, values: NDArray[Any]) -> Problem:
        """For values whose first axis is the channels."""
        keywords: ModelKeywords = {**self.keywords, "channel_axis": 0}
        return pose(values, self.l1_implied_by, **keywords).problem


@dataclass(frozen=True, eq=False)
class Survey:
    """What a pass over the data finds. Unseen samples are missing or hidden."""

    low: Array
    high: Array
    """For each channel, and then, if there are three, for each in the opponent basis."""
    mean: Array
    scattered: Array
    """A few thousand pixels, evenly spread."""
    missing: int
    has_unseen: bool
    has_partly_seen: bool
    fits_float32: bool
    fullest: Window
    """The slab with the most samples seen."""

    @property
    def is_blank(self) -> bool:
        return bool(np.isnan(self.low).all())


def survey(samples: Samples) -> Survey:
    channels = samples.channels
    low, high = np.full((2, 6 if channels == 3 else channels), np.nan)
    sums, counts = np.zeros((2, channels))
    missing, has_partly_seen, fullest = 0, False, (-1, whole(samples.grid))
    fits_float32 = True
    scattered, passed, stride = [], 0, math.prod(samples.grid) // _SCATTERED | 1
    for slab in slabs(whole(samples.grid), max(1, SLAB_SAMPLES // channels)):
        values, hidden = samples.read(slab)
        if np.isinf(values).any():
            at = np.argwhere(np.isinf(values))[0, 1:] + [span.start for span in slab]
            place = ", ".join(map(str, at))
            raise InputError(
                f"the value at index {place} is infinite; make it NaN if it is missing"
            )
        fits_float32 &= np.can_cast(values.dtype, np.float32)
        missing += int(np.count_nonzero(np.isnan(values)))
        values = _seen_only(values, hidden).reshape(channels, -1)
        scattered.append(values[:, -passed % stride :: stride].astype(np.float64))
        passed += values.shape[1]
        unseen = np.isnan(values)
        seen = values.shape[1] - np.array([np.count_nonzero(row) for row in unseen])
        has_partly_seen |= channels > 1 and bool((unseen != unseen[0]).any())
        sums += (np.where(unseen, 0, values) if unseen.any() else values).sum(1, np.float64)
        counts += seen
        if seen.sum() > fullest[0]:
            fullest = seen.sum(), slab
        if channels == 3:
            values = np.concatenate([values, _turned(OPPONENT_BASIS, values)])
        np.fmin(low, np.fmin.reduce(values, axis=1), out=low)
        np.fmax(high, np.fmax.reduce(values, axis=1), out=high)
    mean = np.clip(sums / np.maximum(counts, 1), low[:channels], high[:channels])
    has_unseen = bool((counts < math.prod(samples.grid)).any())
    return Survey(
        low,
        high,
        mean,
        np.hstack(scattered),
        missing,
        has_unseen,
        has_partly_seen,
        fits_float32,
        fullest[1],
    )


@dataclass(frozen=True, eq=False)
class StoredProblem:
    samples: Samples
    miniature: Problem
    """The model and λ, on samples typical of the whole, and with the range of the whole."""
    stand_in: Array
    """For each channel's unseen samples."""
    fits_float32: bool
    """Whether float32 holds the data exactly."""

    @classmethod
    def of(cls, samples: Samples, found: Survey, model: Model, lam: float) -> "StoredProblem":
        """A few samples with the data's extremes and its kind of gaps are posed as it would be."""
        channels = samples.channels
        values = np.stack([found.low, found.high, found.low], axis=1)[:channels]
        if found.has_unseen:
            values[: 1 if found.has_partly_seen else None, -1] = np.nan
        column = (channels, -1, *[1] * (len(samples.grid) - 1))
        miniature = model.pose(values.reshape(column))
        rows = slice(3, None) if _is_opponent(miniature) else slice(channels)
        bounds = np.stack([found.low[rows], found.high[rows]], axis=1)
        data = np.where(np.isnan(found.scattered), found.mean[:, None], found.scattered)
        data = (_turned(OPPONENT_BASIS, data) if _is_opponent(miniature) else data).reshape(column)
        weights = np.ones_like(data) if found.has_unseen else None
        miniature = replace(miniature, lam=lam, data=data, weights=weights)
        vars(miniature)["bounds"] = bounds
        return cls(
            samples, miniature, found.mean, found.fits_float32 and not _is_opponent(miniature)
        )

    @property
    def is_weighted(self) -> bool:
        return self.miniature.weights is not None

    def outline(self) -> Problem:
        """The whole problem's size, range and model, with no data behind it."""
        nothing = np.broadcast_to(1.0, (self.samples.channels, *self.samples.grid))
        return self.on(nothing, nothing if self.is_weighted else None)

    def on(self, data: NDArray[Any], weights: NDArray[Any] | None) -> Problem:
        """The problem on a window. Its certificate needs the range of the whole."""
        problem = replace(self.miniature, data=data, weights=weights)
        vars(problem)["bounds"] = self.miniature.bounds
        return problem

    def read_into(self, data: NDArray[Any], weights: NDArray[Any] | None, window: Window) -> None:
        stand_in = self.stand_in.reshape(-1, *[1] * len(window))
        for slab in slabs(window, max(1, SLAB_SAMPLES // self.samples.channels)):
            place = (slice(None), *within(slab, window))
            values = _seen_only(*self.samples.read(slab))
            if weights is not None:
                unseen = np.isnan(values)
                weights[place] = ~unseen
                values = np.where(unseen, stand_in, values)
            is_turned = _is_opponent(self.miniature)
            data[place] = _turned(OPPONENT_BASIS, values) if is_turned else values

    def restore(self, solution: Array | None, window: Window, fill: bool) -> Array:
        """A window of the solution in the data's colours. None stands for the data itself."""
        if solution is not None and _is_opponent(self.miniature):
            solution = _turned(OPPONENT_BASIS.T, solution)
        if solution is not None and (fill or not self.is_weighted):
            return solution
        values = self.samples.read(window)[0].astype(np.float64)
        if solution is None:
            solution = np.where(
                np.isnan(values), self.stand_in.reshape(-1, *[1] * len(window)), values
            )
        return solution if fill else np.where(np.isnan(values), np.nan, solution)


def crops_of(samples: Samples, model: Model, pixels: int) -> list[Problem]:
    """About that many pixels from all over the grid, or from where it has any values."""
    grid = samples.grid
    windows: Sequence[Window] = [whole(grid)]
    if math.prod(grid) > pixels:
        crop = tuple(map(min, grid, _CROP_SHAPES[len(grid)]))
        # A thin grid gives longer crops, so that there are never many tiny ones.
        stretch = math.prod(_CROP_SHAPES[len(grid)]) // math.prod(crop)
        longest = grid.index(max(grid))
        crop = (*crop[:longest], min(crop[longest] * stretch, max(grid)), *crop[longest + 1 :])
        windows = crop_windows(grid, crop, max(1, pixels // math.prod(crop)))

    def posed(windows: Sequence[Window]) -> list[Problem]:
        crops = (_seen_only(*samples.read(window)) for window in windows)
        seen = [crop for crop in crops if not np.isnan(crop).reshape(len(crop), -1).all(1).any()]
        if any(np.isinf(crop).any() for crop in seen):
            survey(samples)  # it names the place
        return [model.pose(crop) for crop in seen]

    return posed(windows) or posed([survey(samples).fullest])


def _seen_only(values: NDArray[Any], hidden: Mask | None) -> NDArray[Any]:
    return values if hidden is None else np.where(hidden, np.nan, values)


def _is_opponent(problem: Problem) -> bool:
    return len(set(problem.channel_gains)) > 1


def _turned(basis: Array, channels: NDArray[Any]) -> Array:
    """Term by term, so that a pixel is rounded alike in every window that holds it."""
    first, second, third = channels.astype(np.float64, copy=False)
    return np.stack([a * first + b * second + c * third for a, b, c in basis])
