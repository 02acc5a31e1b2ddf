"""From a caller's array and keywords to a Problem, and from its solution back."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from tvcli.errors import InputError, UsageError
from tvcli.kernels.grids import MAX_CHANNELS
from tvcli.model.arguments import LARGEST, number, one_of
from tvcli.model.margins import trimmed
from tvcli.model.problem import Array, Floats, Problem
from tvcli.model.terms import Boundary, Color, Edges, Fidelity, Norm
from tvcli.model.times import as_positions

# Luminance, red against blue, and green against both. It is orthonormal, so it keeps the l2
# misfit, and white noise stays white.
OPPONENT_BASIS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# Of 1 to 4, the best on six photographs at σ = 10, 25 and 50; benchmarks/quality.py repeats that.
CHROMINANCE_GAIN = 2.5
# Colours further from 0 than this many times their range are turned about their own middle.
_REMOTE = 1e4


class ModelKeywords(TypedDict, total=False):
    """The keywords of `pose`, which every function of the API takes."""

    fidelity: Fidelity | None
    tv: Norm
    beta: float | None
    huber: float | None
    p: float | None
    boundary: Boundary
    blur: str | ArrayLike | None
    edges: Edges | None
    weights: ArrayLike | None
    spacing: float | Sequence[float] | None
    times: ArrayLike | None
    channel_axis: int | None
    color: Color | None


@dataclass(frozen=True, eq=False)
class Posed:
    """A problem with λ still to be set, and the way back to the caller's layout."""

    problem: Problem
    shape: tuple[int, ...]
    """The input's, with its channel axis first."""
    channel_axis: int | None
    given: Array | None
    """The data before its missing samples and those of weight 0 got stand-ins, if it has any."""
    rgb: Array | None
    """The data before it was turned into the opponent basis, if it was."""
    origin: Array | None = None
    """The colour that it was turned about, if not black."""

    def original(self) -> Array:
        """A copy of the input."""
        known = (self.given, self.rgb, self.problem.data)
        return self._laid_out(next(data for data in known if data is not None).copy())

    def restore(self, values: Array, lam: float | None = None, fill: bool = False) -> Array:
        """A solution in the input's shape and colours; unless filled, NaN where that was NaN."""
        values = trimmed(self.problem, values)
        if self.rgb is not None:
            values = self._turned_back(values, self.rgb)
        if self.given is not None:
            missing = np.isnan(self.given)
            if lam == 0 and self.problem.blur is None:
                values = np.where(missing, values, self.given)  # weight 0 moves nothing either
            values = values if fill else np.where(missing, np.nan, values)
        return self._laid_out(values)

    def detached(self) -> "Posed":
        """For a result that is read later, when the caller may have reused the arrays."""
        data, weights = copy(self.problem.data), copy(self.problem.weights)
        problem = replace(self.problem, data=data, weights=weights)
        return replace(self, problem=problem, given=copy(self.given), rgb=copy(self.rgb))

    def _turned_back(self, values: Array, rgb: Array) -> Array:
        is_untouched = _is_same(values, self.problem.data)
        # Any roughness that rounding gave a flat answer would cost λ times its size.
        is_flat = _is_same(values, values[(slice(None), *[slice(1)] * (values.ndim - 1))])
        if not is_untouched and (is_flat or self.origin is not None):
            return _mix(OPPONENT_BASIS.T, values) + (0 if self.origin is None else self.origin)
        # Turning back only the change returns an untouched pixel exactly.
        values = _mix(OPPONENT_BASIS.T, values - self.problem.data)
        values += rgb
        return values

    def _laid_out(self, values: Array) -> Array:
        values = values.reshape(self.shape)
        if self.channel_axis is None:
            return values
        return np.ascontiguousarray(np.moveaxis(values, 0, self.channel_axis))


def pose(
    array: ArrayLike,
    l1_implied_by: str | None = None,
    *,
    fidelity: Fidelity | None = None,
    tv: Norm = "isotropic",
    beta: float | None = None,
    huber: float | None = None,
    p: float | None = None,
    boundary: Boundary = "free",
    blur: str | ArrayLike | None = None,
    edges: Edges | None = None,
    weights: ArrayLike | None = None,
    spacing: float | Sequence[float] | None = None,
    times: ArrayLike | None = None,
    channel_axis: int | None = None,
    color: Color | None = None,
    **unknown: object,
) -> Posed:
    for keyword in unknown:
        raise TypeError(f"unexpected keyword argument '{keyword}'")
    one_of("--tv", tv, Norm)
    one_of("--edges", edges or "auto", Edges)
    one_of("--boundary", boundary, Boundary)
    if sum(given is not None for given in (beta, huber, p)) > 1:
        raise UsageError("give only one of --beta, --huber and --p")
    if p is not None and number("--p", p) > 1:
        raise UsageError(f"--p can be at most 1, not {p}")
    if p is not None or boundary == "fixed":
        l1_implied_by = l1_implied_by or ("--p" if p else "--boundary fixed")
    fidelity = _fidelity(fidelity, l1_implied_by)

    data = as_floats(array)
    shape, grid = _layout(data.shape, channel_axis)
    sample_weights = None if weights is None else _weights(weights, data.shape, channel_axis)
    channels = 1 if channel_axis is None else shape[0]

    def arranged(values: Array) -> Array:
        values = values if channel_axis is None else np.moveaxis(values, channel_axis, 0)
        return np.require(values.reshape(shape if channels > 1 else grid), np.float64, ("C", "A"))

    given = arranged(data)
    data, sample_weights = _stand_in_for_missing(
        given, None if sample_weights is None else arranged(sample_weights), channels
    )
    if boundary == "fixed" and data is not given and data.ndim == 1:
        # An end is pinned whatever its weight; a missing one, to the nearest value there is.
        data[[0, -1]] = given[~np.isnan(given)][[0, -1]]
    color = _color(color, channels, fidelity, sample_weights)
    is_opponent = color == "opponent"
    steps = relative_spacing(spacing, len(grid))
    if edges and blur is None:
        raise UsageError("--edges says what was blurred into the frame, so it needs --blur")
    if blur is not None:
        from tvcli.model.blur import parse_blur

    origin = _remote_origin(data) if is_opponent else None
    centred = data if origin is None else data - origin
    problem = Problem(
        data=_mix(OPPONENT_BASIS, centred) if is_opponent else data,
        as_returned=None if origin is None else partial(_rounded_about, origin),
        spacing=steps,
        weights=sample_weights,
        fidelity=fidelity,
        tv=tv,
        beta=0.0 if beta is None else number("--beta", beta),
        huber=0.0 if huber is None else number("--huber", huber),
        p=float(p or 1),
        boundary=boundary,
        blur=None if blur is None else parse_blur(blur, steps),
        edges=edges,
        positions=None if times is None else as_positions(times, grid),
        coupled=color != "separate",
        channel_gains=(1.0, *[CHROMINANCE_GAIN if is_opponent else 1.0] * (channels - 1)),
    )
    rgb = data if is_opponent else None
    return Posed(problem, shape, channel_axis, None if data is given else given, rgb, origin)


def relative_spacing(spacing: float | Sequence[float] | None, ndim: int) -> tuple[float, ...]:
    steps = [number("--spacing", step) for step in np.ravel(1 if spacing is None else spacing)]
    if len(steps) not in (1, ndim):
        raise UsageError(f"--spacing has {len(steps)} steps, but the data has {ndim} axes")
    return tuple(step / min(steps) for step in steps) * (ndim // len(steps))


def _fidelity(given: Fidelity | None, l1_implied_by: str | None) -> Fidelity:
    if given is None:
        return "l1" if l1_implied_by else "l2"
    one_of("--fidelity", given, Fidelity)
    if given == "l2" and l1_implied_by:
        raise UsageError(f"{l1_implied_by} belongs to the l1 model; leave out --fidelity l2")
    return given


def as_floats(array: ArrayLike) -> Array:
    try:
        values = np.asarray(array)
        if values.dtype.kind not in "biufO":
            raise TypeError
        floats = values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError("the data is not an array of real numbers") from None
    # Without this first test, every run would import numpy.ma.
    if type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray):
        return np.where(array.mask, np.nan, floats)
    return floats


def _layout(
    shape: tuple[int, ...], channel_axis: int | None
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shape with the channels first, and the grid."""
    if 0 in shape:
        raise InputError("the data is empty")
    grid = list(shape)
    if channel_axis is not None:
        if not -len(shape) <= channel_axis < len(shape):
            raise UsageError(f"channel_axis is {channel_axis}, but the data has {len(shape)} axes")
        shape = (grid.pop(channel_axis), *grid)
        if shape[0] > MAX_CHANNELS:
            raise InputError(f"it has {shape[0]} channels, and the limit is {MAX_CHANNELS}")
    if not 1 <= len(grid) <= 3:
        raise InputError(f"the data has {len(grid)} axes besides colour, and must have 1, 2 or 3")
    return shape, tuple(grid)


def _weights(given: ArrayLike, shape: tuple[int, ...], channel_axis: int | None) -> Array:
    weights = as_floats(given)
    if channel_axis is not None and weights.ndim == len(shape) - 1:
        weights = np.expand_dims(weights, channel_axis)
    try:
        weights = np.broadcast_to(weights, shape)
    except ValueError:
        raise InputError(f"the weights have shape {weights.shape}, the data {shape}") from None
    if not ((weights >= 0) & (weights <= LARGEST)).all():
        raise InputError("the weights must be finite, and 0 or more")
    return weights


def _stand_in_for_missing(
    data: Array, weights: Array | None, channels: int
) -> tuple[Array, Array | None]:
    """Finite data, and the weights with 0 for NaN; None if all are 1."""
    size = max(-data.min(), data.max())
    if np.isnan(size):
        missing = np.isnan(data)
        size = np.abs(data[~missing]).max(initial=0)
        weights = np.where(missing, 0.0, 1.0 if weights is None else weights)
    if np.isinf(size):
        place = ", ".join(map(str, np.argwhere(np.isinf(data))[0]))
        raise InputError(f"the value at index {place} is infinite; make it NaN if it is missing")
    if size > LARGEST or 0 < size < 1 / LARGEST:
        raise InputError(
            f"its largest value, {size:g}, is outside {1 / LARGEST:g} to {LARGEST:g}; rescale it"
        )
    if weights is None or (weights == 1).all():
        return data, None
    if not weights.all():
        data = data.copy()
        for channel, seen in zip(
            data.reshape(channels, -1), weights.reshape(channels, -1) > 0, strict=True
        ):
            if not seen.any():
                raise InputError("every sample is missing or has weight 0")
            channel[~seen] = np.median(channel[seen])
    return data, weights


def _color(given: Color | None, channels: int, fidelity: Fidelity, weights: Array | None) -> Color:
    if given is not None:
        one_of("--color", given, Color)
    if channels == 1:
        return "coupled"
    # A change of basis keeps only a misfit that is Euclidean over each pixel's channels.
    can_turn = (
        channels == 3 and fidelity == "l2" and (weights is None or (weights == weights[0]).all())
    )
    if given == "opponent" and not can_turn:
        raise UsageError(
            "--color opponent needs RGB, the l2 misfit, and no partly missing pixels; "
            "use --color coupled"
        )
    return given or ("opponent" if can_turn else "coupled")


def _remote_origin(rgb: Array) -> Array | None:
    """The middle of colours so far from 0 that turning them would round their differences."""
    for pixels in (rgb.reshape(3, -1)[:, :64], rgb.reshape(3, -1)):  # a few usually settle it
        low, high = pixels.min(axis=1), pixels.max(axis=1)
        if np.abs(low).max() <= _REMOTE * (high - low).max():
            return None
    middle: Array = ((low + high) / 2).reshape(3, *[1] * (rgb.ndim - 1))
    return middle


def _rounded_about(origin: Array, values: Floats) -> Array:
    """Opponent colours after a trip to RGB, where the origin's size rounds them."""
    return _mix(OPPONENT_BASIS, (_mix(OPPONENT_BASIS.T, values) + origin) - origin)


def _is_same(values: Array, other: Array) -> bool:
    """The first row usually spares a pass over all of them."""
    return bool((values[:, 0] == other[:, 0]).all() and (values == other).all())


def _mix(matrix: Array, channels: Floats) -> Array:
    # einsum, unlike BLAS, starts no threads and rounds alike everywhere.
    return np.einsum("ij,j...->i...", matrix, channels)
