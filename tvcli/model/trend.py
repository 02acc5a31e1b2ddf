"""ℓ¹ trend filtering: minimise ½ Σ w (u − f)² + λ ‖Du‖₁, and the proof that comes with an answer.

D takes the changes of the slope (order 1) or of the second derivative (order 2), by divided
differences (Tibshirani, 2014). A missing sample counts as a row that is not there, and samples at
one position count as their weighted mean.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvcli.errors import UsageError
from tvcli.model.certificate import Certificate
from tvcli.model.problem import Array, Floats

_ROUNDING = 16 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Spline:
    """Polynomials, each of which shares its first `order` nodes with the one before."""

    starts: NDArray[np.int32]
    """Each piece's first node. All but the first are knots."""
    signs: NDArray[np.int8]
    """Of the bend at each start; 0 for the first."""
    polynomials: Array
    """A row for each piece: its coefficients of 1, y and y², with y measured from its start."""

    def bends(self, order: int) -> Array:
        """Du at the knots. Everywhere else it is 0."""
        return order * np.diff(self.polynomials[:, order])


@dataclass(frozen=True, eq=False)
class Trend:
    """A signal as trend filtering sees it, at any λ. Its nodes are the positions that have data."""

    order: int
    """Lower than was asked for, if so few nodes do not fix such a polynomial."""
    nodes: Array
    """Increasing, in typical steps."""
    weights: Array
    data: Array
    """At the nodes, less the offset."""
    offset: float
    step: float
    """The typical step, in the positions' own units."""
    positions: Array
    """Of every sample, in typical steps."""
    node_of: NDArray[np.intp] | None = None
    """For each sample, the last node that is not after it, or the first; None if each is a node."""
    sample_weights: Array | None = None
    scatter: float = 0.0
    """The misfit among samples at one position, which no u can lower."""

    @classmethod
    def of(cls, data: Array, weights: Array | None, positions: Array | None, order: int) -> "Trend":
        """The data must be finite, and some weight positive. Positions may come in any order."""
        step, places = 1.0, np.arange(len(data), dtype=np.float64)
        if positions is not None:
            if not np.isfinite(positions).all():
                raise UsageError("a sample has no finite position, which a trend needs")
            steps = np.diff(np.sort(positions))
            step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
            places = (positions - positions.min()) / step
        given = np.ones(len(data)) if weights is None else np.ascontiguousarray(weights)
        present = given > 0
        offset = float(np.median(data[present][:: len(data) // 4096 + 1]))
        if present.all() and (positions is None or (np.diff(places) > 0).all()):
            order = min(order, len(data) - 1)
            return cls(order, places, given, data - offset, offset, step, places)
        nodes, own = np.unique(places[present], return_inverse=True)
        shares, centred = given[present], data[present] - offset
        totals = np.asarray(np.bincount(own, shares), np.float64)
        means = np.asarray(np.bincount(own, shares / totals[own] * centred), np.float64)
        scatter = float((shares * (centred - means[own]) ** 2).sum()) / 2
        node_of = np.maximum(np.searchsorted(nodes, places, "right") - 1, 0)
        order = min(order, len(nodes) - 1)
        return cls(order, nodes, totals, means, offset, step, places, node_of, given, scatter)

    def at_nodes(self, values: Array) -> Array:
        """The weighted mean of each node's samples."""
        if self.node_of is None or self.sample_weights is None:
            return values
        return np.bincount(self.node_of, self.sample_weights * values) / self.weights

    def piece_of(self, spline: Spline) -> NDArray[np.intp]:
        """For each sample. A missing one belongs to the piece before it."""
        lengths = np.diff(spline.starts, append=len(self.nodes))
        pieces = np.repeat(np.arange(len(lengths)), lengths)
        return pieces if self.node_of is None else pieces[self.node_of]

    def centred_values(self, spline: Spline) -> Array:
        """At every sample, without the offset."""
        pieces = self.piece_of(spline)
        y = self.positions - self.nodes[spline.starts][pieces]
        constant, linear, square = spline.polynomials.T
        return constant[pieces] + y * (linear[pieces] + y * square[pieces])

    def values(self, spline: Spline) -> Array:
        return self.centred_values(spline) + self.offset

    def slopes(self, spline: Spline) -> Array:
        """Each piece's mean slope up to the next one's start, in the positions' own units."""
        widths = np.diff(self.nodes[spline.starts], append=self.nodes[-1])
        return (spline.polynomials[:, 1] + widths * spline.polynomials[:, 2]) / self.step

    def differences(self, values: Array) -> Array:
        """D u, for u at the nodes."""
        for k in range(1, self.order + 1):
            values = np.diff(values) * k / (self.nodes[k:] - self.nodes[:-k])
        return np.diff(values)

    def adjoint(self, dual: Array) -> Array:
        """Dᵀp. The dual's two rows add up to p, and column t is for a knot at node t.

        Beside a piece of L samples p is about L^(order + ½) times Dᵀp, hence the second row.
        """
        values = -np.diff(dual[:, : len(self.nodes) - self.order + 1]).sum(axis=0)
        for k in range(self.order, 0, -1):
            values *= k / (self.nodes[k:] - self.nodes[:-k])
            values = -np.diff(values, prepend=0, append=0)
        return values


def certify_trend(
    trend: Trend, lam: float, spline: Spline, values: Floats, dual: Array
) -> Certificate:
    """E(s) − D(p) for the spline s, widened by the distance from s to the values.

    Rounded values lie on no polynomial, and a large λ would charge more for their last digits than
    for all the rest. So the penalty is that of the spline which they round. The slack is at least
    E(s) − min E, and at least ½ Σ w (values − u*)². The dual is made feasible first.
    """
    exact = trend.centred_values(spline)
    weights = trend.weights if trend.sample_weights is None else trend.sample_weights
    rounding = float((weights * (np.asarray(values, np.float64) - trend.offset - exact) ** 2).sum())
    residuals = trend.data - trend.at_nodes(exact)
    bends = spline.bends(trend.order)
    penalty = lam * float(np.abs(bends).sum())
    objective = float((trend.weights * residuals**2).sum()) / 2 + penalty + trend.scatter
    size = _ROUNDING * (abs(trend.offset) + float(np.abs(trend.data).max()))
    if not trend.order or objective + rounding <= size**2 * trend.weights.sum():
        return Certificate(objective, 0.0)  # one node, or a polynomial to the last digits

    def slacks(field: Array, scale: float) -> tuple[float, float]:
        misses = residuals - scale * trend.adjoint(field) / trend.weights
        fit = float((trend.weights * misses**2).sum()) / 2
        at_knots = scale * field[:, spline.starts[1:]].sum(axis=0)
        return fit + max(float((lam * np.abs(bends) - at_knots * bends).sum()), 0.0), fit

    dual = dual.copy()
    dual[:, 0] = dual[:, -trend.order :] = 0
    total = dual.sum(axis=0)
    peak = float(np.abs(total).max())
    slack, fit = slacks(dual, lam / peak if peak > lam else 1.0)
    if peak > lam * (1 + 1e-10):
        # Shrinking suits long pieces, and clipping short ones.
        beyond = np.abs(total) >= lam
        dual[0, beyond], dual[1, beyond] = lam * np.sign(total[beyond]), 0
        slack, fit = min((slack, fit), slacks(dual, 1.0))
    return Certificate(objective, (math.sqrt(slack) + math.sqrt(rounding / 2)) ** 2, fit)
