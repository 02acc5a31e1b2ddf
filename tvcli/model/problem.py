"""The one problem that every method solves: minimise F(Ku − f) + λ Σ φ(|∇u|)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tvcli.model.terms import Boundary, Edges, Feature, Fidelity, Norm, Penalty

if TYPE_CHECKING:
    from tvcli.model.blur import Blur

Array = NDArray[np.float64]
Floats = NDArray[np.float32] | NDArray[np.float64]

_KINDS = {1: Feature.SIGNAL, 2: Feature.IMAGE, 3: Feature.VOLUME}


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem; vary it with `dataclasses.replace`. Its arrays are never written to.

    The grid is the last `ndim` axes of `data`, and colour adds one axis in front. A gradient or
    dual field has the shape `(ndim, *data.shape)`.
    """

    data: Array
    """C-contiguous and finite: a missing sample holds a stand-in from the data's range."""
    spacing: tuple[float, ...]
    """One step for each axis of the grid, relative to the finest."""
    lam: float = 0.0
    weights: Array | None = None
    """Shaped like `data`, 0 where a sample is missing; None when all are 1."""
    fidelity: Fidelity = "l2"
    tv: Norm = "isotropic"
    beta: float = 0.0
    huber: float = 0.0
    p: float = 1.0
    boundary: Boundary = "free"
    blur: Blur | None = None
    edges: Edges | None = None
    """As they were asked for. The tuner decides, and margins.py poses open ones."""
    coupled: bool = True
    """Whether the channels share one gradient norm."""
    channel_gains: tuple[float, ...] = (1.0,)
    """One factor for each channel's gradient."""
    penalty: Penalty = "tv"
    positions: Array | None = None
    """Of a signal's samples, if they are uneven. Only `linear` and `quadratic` depend on them."""
    as_returned: Callable[[Floats], Array] | None = None
    """Applies to a solution the rounding that it will meet on its way to the caller."""

    @property
    def ndim(self) -> int:
        return len(self.spacing)

    @property
    def grid(self) -> tuple[int, ...]:
        return self.data.shape[-self.ndim :]

    @property
    def channels(self) -> int:
        return len(self.channel_gains)

    @property
    def features(self) -> frozenset[Feature]:
        traits = {
            _KINDS[self.ndim]: True,
            Feature(self.fidelity): True,
            Feature.COLOR: self.channels > 1,
            Feature.WEIGHTS: self.weights is not None,
            Feature.ANISOTROPIC: self.tv == "anisotropic" and self.ndim > 1,
            Feature.PLAIN: not (self.beta or self.huber or self.p < 1 or self.penalty != "tv"),
            Feature.BETA: self.beta > 0,
            Feature.HUBER: self.huber > 0,
            Feature.CONCAVE: self.p < 1,
            Feature.BLUR: self.blur is not None,
            Feature.FIXED_ENDS: self.boundary == "fixed",
            Feature.LINEAR: self.penalty == "linear",
            Feature.QUADRATIC: self.penalty == "quadratic",
            Feature.NONLOCAL: self.penalty == "nonlocal",
        }
        return frozenset(feature for feature, present in traits.items() if present)

    @cached_property
    def bounds(self) -> Array:
        """Each channel's least and greatest value. Without blur, a minimiser lies between them."""
        by_channel = self.data.reshape(self.channels, -1)
        return np.stack([by_channel.min(axis=1), by_channel.max(axis=1)], axis=1)

    @property
    def span(self) -> float:
        """The width of the data's range."""
        return float(np.ptp(self.bounds, axis=1).max())

    @cached_property
    def usual_bounds(self) -> Array:
        """Like `bounds`, without the outliers."""
        by_channel = self.data.reshape(self.channels, -1)
        sample = np.sort(by_channel[:, :: by_channel.shape[1] // 4096 | 1])
        trimmed = sample.shape[1] // 50
        return sample[:, [trimmed, -1 - trimmed]]

    @property
    def usual_span(self) -> float:
        return float(np.ptp(self.usual_bounds, axis=1).max()) or self.span

    @cached_property
    def gains(self) -> Array:
        """What multiplies each forward difference, by axis and channel."""
        return np.outer(1 / np.array(self.spacing), self.channel_gains)

    def by_channel(self, numbers: Array) -> Array:
        """One number for each channel, shaped to broadcast against the data."""
        return numbers.reshape(-1, *[1] * (self.data.ndim - 1))

    def blurred(self, values: Array, threads: int = 1) -> Array:
        """K u."""
        return values if self.blur is None else self.blur.apply(values, threads)

    def blur_adjoint(self, values: Array, threads: int = 1) -> Array:
        """Kᵀ v."""
        return values if self.blur is None else self.blur.adjoint(values, threads)

    def weighted(self, values: Array) -> Array:
        return values if self.weights is None else self.weights * values
