"""The graph that joins pixels with similar surroundings (Gilboa and Osher, 2008).

It depends on the problem alone. A sample is smoothed by about λ / w, which tells the size of its
noise, and every width is a multiple of it. The graph is therefore the same in any units.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvcli.kernels import graphs
from tvcli.kernels.graphs import Likeness, Octets
from tvcli.model.problem import Array, Problem

# Chosen on scikit-image's pictures. Distances are mean squares, in units of the noise.
_LAMBDA_PER_NOISE = 0.7
_PILOT_THRESHOLD = 2.8
_WINDOW_SIGMA = 1.5  # pixels
_WIDTH, _REMOTENESS, _LONELINESS = 0.7, 0.027, 0.1
_LARGEST = 1e12  # in units of the noise; squares of more would overflow float32


@dataclass(frozen=True, eq=False)
class Graph:
    """Twelve edges from each pixel to others within 7 lines and columns: 24 bytes a pixel."""

    codes: Octets
    """16 (7 + lines down) + 7 + columns across, shaped (lines, 12, columns)."""
    bonds: Octets
    """Each edge's strength, in 255ths."""


def similarity_graph(problem: Problem, threads: int = 1) -> Graph:
    """For an image and λ > 0. All channels share it."""
    data = problem.data.reshape(-1, *problem.grid)
    precision, noise = np.ones(problem.grid, np.float32), problem.lam
    if problem.weights is not None:
        weights = problem.weights.reshape(data.shape)
        data = np.stack([_filled(*pair) for pair in zip(data, weights > 0, strict=True)])
        weight = weights.mean(axis=0)
        weight = _filled(weight, weight > 0)
        typical = float(weight.mean()) or 1.0
        precision, noise = _blurred(_blurred(weight / typical)).astype(np.float32), noise / typical
    # Channels that share a norm need a larger λ for the same noise.
    noise /= _LAMBDA_PER_NOISE * (problem.channels ** (1 / 3) if problem.coupled else 1)
    centres = problem.usual_bounds.mean(axis=1).reshape(-1, 1, 1)
    values = np.clip((data - centres) / noise, -_LARGEST, _LARGEST).astype(np.float32)
    pilot = graphs.shrink_blocks(values, precision, _PILOT_THRESHOLD, threads)
    taps = np.exp(-((np.arange(graphs.PATCH + 1) / _WINDOW_SIGMA) ** 2) / 2)
    taps /= (2 * taps.sum() - taps[0]) * math.sqrt(problem.channels)
    likeness = Likeness(tuple(taps), _WIDTH, _REMOTENESS, _LONELINESS)
    return Graph(*graphs.join_similar(pilot, precision, likeness, threads))


def _filled(values: Array, seen: NDArray[np.bool_]) -> Array:
    """With each missing sample taken from ever coarser averages of those that are seen."""
    if seen.all() or not seen.any():
        return values
    lines, columns = values.shape
    totals, counts = (
        np.pad(each, [(0, lines % 2), (0, columns % 2)])
        .reshape(-(-lines // 2), 2, -1, 2)
        .sum(axis=(1, 3))
        for each in (np.where(seen, values, 0), seen)
    )
    coarse = _filled(totals / np.maximum(counts, 1), counts > 0)
    guess = _blurred(coarse.repeat(2, axis=0).repeat(2, axis=1)[:lines, :columns])
    return np.where(seen, values, guess)


def _blurred(values: Array) -> Array:
    values = np.pad(values, 1, "edge")
    values = values[:-2] + 2 * values[1:-1] + values[2:]
    return (values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]) / 16
