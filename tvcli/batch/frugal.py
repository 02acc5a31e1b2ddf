"""`pdhg` on a large picture in memory, with no float64 copy of it.

As in tiles, the problem is posed a slab at a time from the samples as they were read. Only u, p,
and the data and weights that the kernel reads are held whole.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.batch.stored_problem import Model, StoredProblem, survey
from tvcli.batch.tiled_solve import METHOD, total_of
from tvcli.kernels import grids
from tvcli.kernels.threads import share_out
from tvcli.methods import registry
from tvcli.methods.driver import Checkpoint, rms_error, share_done, verdict, warn_unless_converged
from tvcli.methods.primal_dual._coarse import has_wide_plateaus
from tvcli.methods.primal_dual._steps import first_precision, most_steps, schedule_for
from tvcli.methods.protocol import Iterate, Options
from tvcli.model.certificate import Certificate, certify, dual_radius, kernel_grid
from tvcli.model.disk import SLAB_SAMPLES, Window, shape_of, slabs, whole, within
from tvcli.model.problem import Array
from tvcli.model.result import Result
from tvcli.model.wild import find_bulk
from tvcli.tuning.tuner import Tuning

_SAMPLES_PER_PROOF = 1 << 18


@dataclass(frozen=True, eq=False)
class _Held:
    values: NDArray[Any]
    """Channels first."""

    @property
    def grid(self) -> tuple[int, ...]:
        return self.values.shape[1:]

    @property
    def channels(self) -> int:
        return len(self.values)

    def read(self, window: Window) -> tuple[NDArray[Any], None]:
        return self.values[:, *window], None


@dataclass(frozen=True, eq=False)
class Frugal:
    stored: StoredProblem
    is_color: bool

    @classmethod
    def of(cls, values: NDArray[Any], is_color: bool, model: Model) -> "Frugal | None":
        """None if samples are missing: holes need pdhg's own steps for them."""
        held = _Held(np.moveaxis(values, -1, 0) if is_color else values[np.newaxis])
        found = survey(held)
        return None if found.has_unseen else cls(StoredProblem.of(held, found, model), is_color)

    def solve(
        self, tuning: Tuning, options: Options, progress: Callable[[float], None]
    ) -> Result | None:
        """None if it needs what only the usual solve has: a coarse start, taming or float64."""
        started, stored = perf_counter(), self.stored.tuned(tuning, None)
        outline, miniature = stored.outline(), stored.miniature
        if not (outline.lam and outline.span) or has_wide_plateaus(miniature):
            return None
        if find_bulk(miniature) or first_precision(miniature, options) != np.float32:
            return None
        options = replace(options, max_iter=options.max_iter or registry.find(METHOD).max_iter)
        last = _iterate(stored, options, progress)
        if last is None:
            return None
        certificate, status = last.certificate, verdict(last, options)
        assert status is not None
        result = Result(
            values=self._restored(last.iterate.values),
            lam=outline.lam,
            method=METHOD,
            status=status,
            objective=certificate.objective,
            gap=certificate.gap,
            rms_error=rms_error(outline, certificate),
            iterations=last.iteration,
            seconds=perf_counter() - started,
        )
        warn_unless_converged(result, options.tol)
        return tuning.noted_in(result, result.values.size)

    def _restored(self, solution: NDArray[Any]) -> Array:
        values = np.empty((*self.stored.grid, len(solution)))
        for slab in slabs(whole(self.stored.grid), SLAB_SAMPLES):
            restored = self.stored.restore(solution[:, *slab], slab, fill=True)
            values[slab] = np.moveaxis(restored, 0, -1)
        return values if self.is_color else values[..., 0]


def _iterate(
    stored: StoredProblem, options: Options, progress: Callable[[float], None]
) -> Checkpoint | None:
    """The last checkpoint, without its dual; None if float32 is not enough."""
    started, threads, outline = perf_counter(), options.threads, stored.outline()
    shape, data = outline.data.shape, _single_data(stored, threads)
    dual, values = grids.padded_zeros([(outline.ndim, *shape), shape], outline.ndim, np.float32)
    grids.copy_into(values, data, threads)
    weights = stored.noise_weights if isinstance(stored.noise_weights, np.ndarray) else None
    problem = stored.on(data, weights)
    grid = kernel_grid(problem, data, weights, values, dual)
    schedule = schedule_for(stored.miniature, options)
    while True:
        steps = schedule.next_steps(most_steps(outline, options, schedule.done))
        grids.frugal_pdhg_steps(grid, dual_radius(outline.lam, np.float32), steps, threads)
        if stored.fits_float32:
            certificate = certify(problem, values, dual, threads)
        else:
            certificate = _certify_as_given(stored, values, dual, threads)
        progress(share_done(certificate.error, options.tol))
        last = Checkpoint(Iterate(values), certificate, schedule.done, perf_counter() - started)
        if verdict(last, options):
            return last
        schedule.learn(certificate)
        if schedule.needs_float64(outline, certificate):
            return None


def _single_data(stored: StoredProblem, threads: int) -> NDArray[Any]:
    """In float32: the samples themselves, if the kernel can read them."""
    given = stored.samples.read(whole(stored.grid))[0]
    if stored.fits_float32 and given.dtype == np.float32:
        return np.require(given, requirements=("C", "A"))
    data = np.empty(given.shape, np.float32)

    def fill(slab: Window) -> None:
        part = data[:, *slab]
        stored.read_into(part, np.empty_like(part) if stored.is_weighted else None, slab)

    share_out(fill, _slabs_of(stored), threads)
    return data


def _certify_as_given(
    stored: StoredProblem, values: NDArray[Any], dual: NDArray[Any], threads: int
) -> Certificate:
    """The proof must be for the data before float32 rounded it."""

    def share(slab: Window) -> Certificate:
        around = tuple(
            slice(max(span.start - 1, 0), min(span.stop + 1, size))
            for span, size in zip(slab, stored.grid, strict=True)
        )
        data = np.empty((len(values), *shape_of(around)))
        weights = np.empty(data.shape) if stored.is_weighted else None
        stored.read_into(data, weights, around)
        point = values[:, *around], dual[:, :, *around]
        return certify(stored.on(data, weights), *point, window=within(slab, around))

    return total_of(share_out(share, _slabs_of(stored), threads))


def _slabs_of(stored: StoredProblem) -> list[Window]:
    """Thick enough that the samples around them add little."""
    unit = [min(size, 16) for size in stored.grid]
    return list(slabs(whole(stored.grid), _SAMPLES_PER_PROOF // stored.samples.channels, unit))
