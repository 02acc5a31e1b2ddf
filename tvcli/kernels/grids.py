"""The kernels for arrays on a grid, shared out among threads.

How the work is cut never changes what is computed, so results are the same, bit for bit, with any
number of threads and on any instruction set.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tvcli.kernels import _grids
from tvcli.kernels.threads import share_out

MAX_CHANNELS = 256
ISA_NAMES = ("portable", "AVX2", "AVX-512")
isa = _grids.widest_isa()

_CACHE_LINE, _PAGE = 64, 4096
_STAGGER = 11 * _CACHE_LINE
_SAMPLES_PER_THREAD = 45_000  # with fewer, waking a thread costs more than it saves
_SAMPLES_PER_COPY = 1 << 19
_SAMPLES_PER_WINDOW = 1 << 16
_UPDATES_PER_CALL = 200_000_000  # a fraction of a second, so that Ctrl-C is heard
_ONE_PASS = 8  # MIN_DEPTH of grid.h
DUAL_RHO, PRIMAL_RHO = 4, 5  # columns of the steps

Band = tuple[int, int, int, int]


class Grid(NamedTuple):
    """The `Grid` of c/grids/grid.h. Its arrays are `layered`."""

    axes: int
    channels: int
    size: tuple[int, ...]
    gains: NDArray[np.float64]
    bounds: NDArray[np.float64] | None
    isotropic: bool
    coupled: bool
    l1: bool
    data: NDArray[Any]
    weights: NDArray[Any] | None
    values: NDArray[Any]
    dual: NDArray[Any]


class GapTerms(NamedTuple):
    misfit: float
    penalty: float
    fit_slack: float
    penalty_slack: float
    largest_dual: float


def three_extents(along_axes: tuple[int, ...], filler: int = 1) -> tuple[int, ...]:
    """Numbers for a grid's axes as numbers for its layers, lines and columns."""
    return (*along_axes[:-1], *[filler] * (3 - len(along_axes)), along_axes[-1])


def padded_zeros(
    shapes: Iterable[tuple[int, ...]], axes: int, dtype: DTypeLike
) -> Iterator[NDArray[Any]]:
    """Zeros whose lines start on cache lines, with room for a ghost before and after each.

    Each plane, of the last `axes` axes, starts at its own place in a page. Planes that share one
    compete for the same cache sets, which slows `pdhg_steps` by a third.
    """
    itemsize = np.dtype(dtype).itemsize
    unit, page, stagger = (size // itemsize for size in (_CACHE_LINE, _PAGE, _STAGGER))
    place = unit
    for shape in shapes:
        planes, pitch = math.prod(shape[:-axes]), (shape[-1] // unit + 1) * unit
        used = math.prod(shape[-axes:-1]) * pitch
        stride = used + (stagger - used) % page
        block = np.zeros(planes * stride + page + unit, dtype)
        first = unit + (place - unit - block.ctypes.data // itemsize) % page
        place += planes * stagger
        by_plane = block[first : first + planes * stride].reshape(planes, stride)
        yield by_plane[:, :used].reshape(*shape[:-1], pitch)[..., : shape[-1]]


def copy_into(target: NDArray[Any], source: NDArray[Any], threads: int) -> NDArray[Any]:
    """Touching a large array's pages for the first time costs as much as ten iterations."""
    count = max(1, min(threads, target.size // _SAMPLES_PER_COPY))
    axis = next((axis for axis, size in enumerate(target.shape) if size >= 4 * count), 0)
    parts = zip(*(np.array_split(array, count, axis) for array in (target, source)), strict=True)
    share_out(lambda pair: np.copyto(*pair), list(parts), count)
    return target


def pdhg_steps(
    grid: Grid,
    lead: NDArray[Any],
    radius: float,
    steps: NDArray[np.float64],
    threads: int,
    clear: NDArray[Any] | None = None,
) -> None:
    """One iteration for each row of `steps`, a `Step` of grid.h, in place on `padded_zeros` arrays.

    Each thread takes a band of layers that narrows with every iteration, and so needs nothing from
    its neighbours; then the wedges left between the bands are filled in. grid.h explains `clear`.
    """
    _set_ghosts(lead)
    cuts, height = _cuts(grid, threads)
    for first in range(0, len(steps), height):
        _sweep(cuts, grid, lead, clear, radius, steps[first : first + height])


def frugal_pdhg_steps(grid: Grid, radius: float, steps: NDArray[np.float64], threads: int) -> None:
    """As `pdhg_steps` from ū = u, but keeping ū for a few layers only.

    Each sweep ends with the ascent that uses up its last ū. The layers beside a cut keep theirs
    for the wedge; the others take turns in a ring.
    """
    cuts, height = _cuts(grid, threads)
    height = min(height, _ONE_PASS)
    layers, reach = np.arange(grid.size[0]), height + 2
    is_near = (np.abs(layers[:, None] - cuts) <= reach).any(axis=1)
    in_ring = np.searchsorted(cuts, layers, "right") * reach + layers % reach
    places, slots = np.unique(np.where(is_near, -1 - layers, in_ring), return_inverse=True)
    shape = (grid.channels, len(places), *grid.size[1:])
    lead = next(padded_zeros([shape], 3, grid.values.dtype))

    opening = steps[:1].copy()
    opening[0, PRIMAL_RHO] = 0
    _set_ghosts(grid.values)
    _sweep(cuts, grid, grid.values, None, radius, opening)
    for first in range(0, len(steps), height - 1):
        part = steps[first : first + height].copy()
        part[0, DUAL_RHO] = 0
        part[height - 1 :, PRIMAL_RHO] = 0
        _sweep(cuts, grid, lead, None, radius, part, slots.astype(np.int32))


def _set_ghosts(lead: NDArray[Any]) -> None:
    wider, strides = (*lead.shape[:-1], lead.shape[-1] + 1), (*lead.strides[:-1], lead.itemsize)
    np.lib.stride_tricks.as_strided(lead, wider, strides)[..., -1] = lead[..., -1]


def _cuts(grid: Grid, threads: int) -> tuple[list[int], int]:
    """The edges of the threads' bands, and the most iterations in one sweep."""
    layers = grid.size[0]
    bands = max(1, min(threads, grid.data.size // _SAMPLES_PER_THREAD, layers // 8))
    height = max(5, _UPDATES_PER_CALL // grid.data.size)
    if bands > 1:
        height = min(height, layers // bands // 2 - 1)
    return [layers * band // bands for band in range(bands + 1)], height


def _sweep(
    cuts: list[int],
    grid: Grid,
    lead: NDArray[Any],
    clear: NDArray[Any] | None,
    radius: float,
    steps: NDArray[np.float64],
    slots: NDArray[np.int32] | None = None,
) -> None:
    phases: list[list[Band]] = [[(0, grid.size[0], 0, 0)]]
    if len(cuts) > 2:
        phases = [
            [(first, stop - 1, 1, -1) for first, stop in pairwise(cuts)],
            [(cut - 1, cut, -1, 1) for cut in cuts],
        ]

    def sweep(band: Band) -> None:
        _grids.pdhg_sweep(isa, grid, lead, clear, radius, steps, band, slots)

    for phase in phases:
        share_out(sweep, phase, len(cuts) - 1)


def gap_terms(
    grid: Grid,
    lam_beta_huber_cap: tuple[float, float, float, float],
    first: tuple[int, ...],
    stop: tuple[int, ...],
    threads: int,
) -> GapTerms:
    """The terms of the duality gap over the samples from `first` up to `stop` in each extent."""
    room = max(_SAMPLES_PER_WINDOW, math.prod(grid.size) // 256)
    spans: list[list[tuple[int, int]]] = []
    for low, high in zip(first[::-1], stop[::-1], strict=True):
        spans.insert(0, [(edge, min(edge + room, high)) for edge in range(low, high, room)])
        room = max(1, room // (high - low))

    def measure(window: tuple[tuple[int, int], ...]) -> tuple[float, ...]:
        return _grids.measure_gap(isa, grid, lam_beta_huber_cap, *zip(*window, strict=True))

    *sums, squares = zip(*share_out(measure, list(product(*spans)), threads), strict=True)
    return GapTerms._make([*map(sum, sums), math.sqrt(max(squares))])
