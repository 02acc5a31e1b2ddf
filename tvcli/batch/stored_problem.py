"""The problem for data that stays on disk: posed from one pass over it, and read by windows."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import InputError
from tvcli.model.disk import SLAB_SAMPLES, DiskArray, Window, shape_of, slabs, whole, within
from tvcli.model.posing import OPPONENT_BASIS, ModelKeywords, Posed, pose
from tvcli.model.problem import Array, Problem
from tvcli.tuning.tuner import Tuning
from tvcli.tuning.weighting import REACH, is_opponent

Mask = NDArray[np.bool_]

_SCATTERED = 4096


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

    def posed(self, values: NDArray[Any], weights: Mask | None = None) -> Posed:
        """For values whose first axis is the channels."""
        keywords: ModelKeywords = {**self.keywords, "channel_axis": 0, "weights": weights}
        return pose(values, self.l1_implied_by, **keywords)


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
    has_unseen: bool
    origin: Array
    """The colour about which RGB is turned into the opponent basis."""
    noise_weights: DiskArray | NDArray[np.float32] | None = None
    """Those that the noise's level sets."""
    lifts: Array | None = None

    @classmethod
    def of(cls, samples: Samples, found: Survey, model: Model) -> "StoredProblem":
        """A few samples with the data's extremes and its kind of gaps are posed as it would be."""
        channels = samples.channels
        values = np.stack([found.low, found.high, found.low], axis=1)[:channels]
        if found.has_unseen:
            values[: 1 if found.has_partly_seen else None, -1] = np.nan
        column = (channels, -1, *[1] * (len(samples.grid) - 1))
        posed = model.posed(values.reshape(column))
        miniature, origin = (
            posed.problem,
            np.zeros(3) if posed.origin is None else posed.origin.ravel(),
        )
        rows = slice(3, None) if is_opponent(miniature) else slice(channels)
        bounds = np.stack([found.low[rows], found.high[rows]], axis=1)
        if posed.origin is not None:  # the survey's own turning has rounded them
            reach = np.abs(OPPONENT_BASIS) @ (found.high - found.low)[:3] / 2
            bounds = np.column_stack([-reach, reach])
        data = np.where(np.isnan(found.scattered), found.mean[:, None], found.scattered)
        data = (
            _turned(OPPONENT_BASIS, data - origin[:, None]) if is_opponent(miniature) else data
        ).reshape(column)
        weights = None
        if found.has_unseen:  # the steps depend on there being a weight of 0
            weights = np.ones_like(data)
            weights.flat[0] = 0
        miniature = replace(miniature, data=data, weights=weights)
        vars(miniature)["bounds"] = bounds
        return cls(
            samples,
            miniature,
            found.mean,
            found.fits_float32 and not is_opponent(miniature),
            found.has_unseen,
            origin.reshape(3, *[1] * len(samples.grid)),
        )

    @property
    def grid(self) -> tuple[int, ...]:
        return self.samples.grid

    def crop(self, window: Window) -> Problem:
        """The problem as it is in memory, on a window."""
        data = np.empty((self.samples.channels, *shape_of(window)))
        weights = np.empty(data.shape) if self.has_unseen else None
        self.read_into(data, weights, window)
        if len(data) == 1:
            data, weights = data[0], None if weights is None else weights[0]
        return replace(self.miniature, data=data, weights=weights)

    def tuned(self, tuning: Tuning, scratch: str | None) -> "StoredProblem":
        """With λ, and with any weights that the noise sets, kept in that file or else in memory."""
        miniature, bounds = replace(self.miniature, lam=tuning.lam), self.miniature.bounds
        if tuning.lifts is None or not tuning.weighs(miniature):
            vars(miniature)["bounds"] = bounds
            return replace(self, miniature=miniature)
        channels, grid = self.samples.channels, self.grid
        stored: DiskArray | NDArray[np.float32]
        if scratch is not None:
            stored = DiskArray(scratch, (channels, *grid), np.dtype(np.float32))
        elif is_opponent(miniature):  # its channels have the same weights, and so share a plane
            plane = np.empty(grid, np.float32)
            stored = np.lib.stride_tricks.as_strided(plane, (channels, *grid), (0, *plane.strides))
        else:
            stored = np.empty((channels, *grid), np.float32)
        typical, least = [], math.inf
        for slab in slabs(whole(grid), max(1, 4 * SLAB_SAMPLES // channels)):
            *planes, rows, columns = slab
            around = (*planes, _widened(rows, grid[-2]), _widened(columns, grid[-1]))
            weights = tuning.weights_for(self.crop(around)).reshape(-1, *shape_of(around))
            stored[slice(0, channels), *slab] = weights = weights[:, *within(slab, around)]
            typical.append(
                weights.reshape(channels, -1)[:, :: math.prod(grid) // _SCATTERED | 1].copy()
            )
            least = min(least, float(weights.min()))
        scattered = np.hstack(typical)
        picks = np.linspace(0, scattered.shape[1] - 1, miniature.data[0].size).astype(int)
        miniature = replace(
            miniature, weights=miniature.weighted(scattered[:, picks].reshape(miniature.data.shape))
        )
        most_lifts = tuning.lifts / least
        vars(miniature)["bounds"] = bounds + np.column_stack(
            [np.minimum(most_lifts, 0), np.maximum(most_lifts, 0)]
        )
        return replace(
            self, miniature=miniature, fits_float32=False, noise_weights=stored, lifts=tuning.lifts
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
            is_turned = is_opponent(self.miniature)
            values = _turned(OPPONENT_BASIS, values - self.origin) if is_turned else values
            if self.noise_weights is not None and self.lifts is not None and weights is not None:
                by_level = self.noise_weights[slice(0, len(values)), *slab]
                values = values + self.lifts.reshape(stand_in.shape) / by_level
                weights[place] *= by_level
            data[place] = values

    def restore(self, solution: Array | None, window: Window, fill: bool) -> Array:
        """A window of the solution in the data's colours. None stands for the data itself."""
        if solution is not None and is_opponent(self.miniature):
            solution = _turned(OPPONENT_BASIS.T, solution) + self.origin
        if solution is not None and (fill or not self.has_unseen):
            return solution
        values = self.samples.read(window)[0].astype(np.float64)
        if solution is None:
            solution = np.where(
                np.isnan(values), self.stand_in.reshape(-1, *[1] * len(window)), values
            )
        return solution if fill else np.where(np.isnan(values), np.nan, solution)


def _widened(span: slice, size: int) -> slice:
    return slice(max(span.start - REACH, 0), min(span.stop + REACH, size))


def _seen_only(values: NDArray[Any], hidden: Mask | None) -> NDArray[Any]:
    return values if hidden is None else np.where(hidden, np.nan, values)


def _turned(basis: Array, channels: NDArray[Any]) -> Array:
    """Term by term, so that a pixel is rounded alike in every window that holds it."""
    first, second, third = channels.astype(np.float64, copy=False)
    return np.stack([a * first + b * second + c * third for a, b, c in basis])
