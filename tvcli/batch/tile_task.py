"""One tile's share of a sweep: some iterations of pdhg, exactly as on the whole grid.

An iteration carries information one sample along each axis. So after k of them on a tile that
overlaps its neighbours by k + 1, the core and one sample around it hold what the whole grid would:
enough to save the core, and to add its terms to the certificate of the whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from tvcli.batch.stored_problem import StoredProblem
from tvcli.batch.tiling import Field, Tile, Tiling
from tvcli.kernels.threads import share_out
from tvcli.methods.primal_dual import _state as pdhg_state
from tvcli.model.certificate import Certificate, certify
from tvcli.model.disk import SLAB_SAMPLES, Window, shape_of, slabs, whole, within
from tvcli.model.problem import Array, Floats, Problem
from tvcli.model.wild import Bulk


class Taming(Enum):
    """What a sweep does with wild samples, which `l1` would take too long to carry back."""

    NONE = auto()
    ALL = auto()
    """They are drawn in to near the rest, until it shows which of them the solution removes."""
    RELEASE = auto()
    """The others get back their height, in the solution too."""
    REMOVED = auto()
    """From then on only the removed ones are drawn in, which does not change the solution."""


@dataclass(frozen=True)
class State:
    """u, ū and each component of p, between two sweeps."""

    prefix: str
    tiling: Tiling
    channels: int
    dtype: np.dtype[Any]

    @property
    def fields(self) -> list[Field]:
        names = ["u", "lead", *(f"p{axis}" for axis in range(len(self.tiling.cuts)))]
        return [
            Field(f"{self.prefix}-{name}", self.tiling, self.channels, self.dtype) for name in names
        ]


@dataclass(frozen=True, eq=False)
class TileTask:
    """It reads only the old state and writes only the new, so it can be run again."""

    problem: StoredProblem
    old: State | None
    new: State
    tile: Tile
    steps: Array
    certifies: bool
    threads: int
    bulk: Bulk | None
    """If the data has wild samples."""
    taming: Taming

    @property
    def window(self) -> Window:
        return self.new.tiling.widened(self.tile, len(self.steps) + 1)


def bytes_per_pixel(problem: StoredProblem, dtype: np.dtype[Any]) -> int:
    """What `advance_tile` holds: f, u, ū, p and any weights."""
    arrays = 3 + len(problem.samples.grid) + problem.is_weighted
    return arrays * problem.samples.channels * dtype.itemsize


def advance_tile(task: TileTask) -> Certificate | None:
    """If asked for, the core's terms of the certificate."""
    stored, window, threads = task.problem, task.window, task.threads
    core = within(task.new.tiling.core(task.tile), window)
    problem, values, dual = _advance(task, window, core, threads)
    if not task.certifies:
        return None
    cap, tamed = task.bulk.cap if task.bulk else math.inf, None
    if task.taming is Taming.ALL:
        tamed = certify(problem, values, dual, threads, core, cap=cap).capped
    is_rounded = problem.data.dtype != np.float64 and not stored.fits_float32
    if is_rounded or task.taming is not Taming.NONE:
        # The proof must be for the data as given. It takes the room of ū and of the rounded data.
        shape, weights = problem.data.shape, problem.weights
        del problem
        problem = stored.on(np.empty(shape), weights)
        stored.read_into(problem.data, weights, window)
    certificate = certify(problem, values, dual, threads, core, cap=cap)
    return replace(certificate, capped=tamed) if tamed else certificate


def _advance(
    task: TileTask, window: Window, core: Window, threads: int
) -> tuple[Problem, Floats, Floats]:
    """Load, iterate and save. Returns the problem on the window, u and p."""
    new = task.new
    shape = (new.channels, *shape_of(window))
    state = pdhg_state.State(shape, len(window), new.dtype, task.problem.is_weighted)
    data, weights, arrays = state.data, state.weights, [state.values, state.lead, *state.dual]

    loads: list[Callable[[], None]] = [partial(task.problem.read_into, data, weights, window)]
    if task.old is not None:
        pairs = zip(task.old.fields, arrays, strict=True)
        loads += [partial(field.read_into, array, window) for field, array in pairs]
    share_out(lambda load: load(), loads, threads)
    if task.bulk and task.taming is not Taming.NONE:
        _tame(task, task.bulk, state)
    if task.old is None:
        state.values[...] = state.lead[...] = data

    problem = task.problem.on(data, weights)
    state.advance(problem, task.steps, threads)

    saves = list(zip(new.fields, arrays, strict=True))
    share_out(lambda save: save[0].write(task.tile, save[1][:, *core]), saves, threads)
    return problem, state.values, state.dual


def _tame(task: TileTask, bulk: Bulk, state: pdhg_state.State) -> None:
    for slab in slabs(whole(state.data.shape[1:]), max(1, SLAB_SAMPLES // task.new.channels)):
        data, values, lead = (array[:, *slab] for array in (state.data, state.values, state.lead))
        problem = task.problem.on(data, None)
        tamed = bulk.tamed(problem)
        if task.taming is not Taming.ALL:
            kept = bulk.following(problem, tamed, bulk.tamed(task.problem.on(values, None)))
            if task.taming is Taming.RELEASE:
                values[kept] = lead[kept] = data[kept]
            tamed[kept] = data[kept]
        data[...] = tamed
