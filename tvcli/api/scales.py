"""`tvcli.scales`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tvcli.api.frames import warn_of_surprises
from tvcli.api.path import Columns, Path, choose_method, swept, traced
from tvcli.api.peaks import Peak, Spectrum, spectrum_of
from tvcli.api.sampled_path import Grid, grid_points, unresolved
from tvcli.errors import UsageError, naming_keywords
from tvcli.methods import registry
from tvcli.methods.recipe import Recipe
from tvcli.model.arguments import number
from tvcli.model.posing import ModelKeywords, pose
from tvcli.model.problem import Array
from tvcli.model.terms import DEFAULT_TOL
from tvcli.tuning.scale import lambda_for_scale

if TYPE_CHECKING:
    import pandas as pd

_POINTS_PER_DECADE = 12


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Signature:
    """How the `l1` solution loses variation as ever wider features are removed."""

    peaks: tuple[Peak, ...]
    """The dominant scales, the strongest first."""
    last_scale: float
    """Where the solution last changes."""
    scales: Array
    """In samples: 0 and each scale at which the solution changes; if sampled, the grid."""
    drop: Array
    """The TV that is lost at each."""
    spectrum: Spectrum
    path: Path
    """The same rows by λ, with `tv`, `misfit`, `sampled`, and how they were solved."""

    def __repr__(self) -> str:
        peaks = ", ".join(f"{peak.scale:.4g}" for peak in self.peaks) or "none"
        return f"<Signature: {len(self.scales)} scales up to {self.last_scale:.4g}; peaks: {peaks}>"

    def at(self, scale: float, fill: bool = False) -> Array:
        """The data without its features up to and including this width."""
        return self.path.at(self._lambda(scale), fill)

    def bands(self, scales: Iterable[float]) -> list[Array]:
        """The features up to the least scale, and so on up, and last what remains.

        They add up to the input.
        """
        return self.path.bands(map(self._lambda, scales))

    def columns(self) -> Columns:
        path = self.path
        by_lambda = {"lambda": path.lambdas, "tv": path.tv, "misfit": path.misfit}
        return {"scale": self.scales, **by_lambda, "drop": self.drop}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def _lambda(self, scale: float) -> float:
        scale = number("a scale", scale, zero_allowed=True)
        if scale and self.path.sampled:
            return lambda_for_scale(scale, self.path.posed.problem.grid)
        return scale / 2


@naming_keywords
def scales(
    array: ArrayLike,
    *,
    grid: Grid | None = None,
    method: str = registry.AUTO,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Callable[[float], None] | None = None,
    **model: Unpack[ModelKeywords],
) -> Signature:
    """The sizes of the features in the data: exactly for a signal, and else sampled on a grid.

    Args:
        array: The data, which is never changed. NaN marks a missing sample, which adds nothing to
            the width of a signal's feature.
        grid: Sample the signature at this many scales, or at (low, high) or (low, high, how many),
            spaced logarithmically. Images, volumes and `blur` are always sampled.
        **model: These and the other keywords are those of `denoise`. The misfit is `l1`.

    Raises:
        UsageError: The options are wrong.
        InputError: The data is not a finite array of one to three axes.
    """
    warn_of_surprises(array, model)
    options = Recipe(tol, max_iter, timeout, threads, settings).options()
    posed = pose(array, "scales", **model).detached()
    problem = posed.problem
    if problem.p < 1:
        raise UsageError("with --p below 1, a feature's height matters as well; use `path` with it")
    solver = choose_method(problem, method, grid)
    if grid is None and solver.traces_path:
        path = traced(posed, solver, options)
        sizes = 2 * path.lambdas
    else:
        # A feature in a corner counts double.
        extent = max(size * step for size, step in zip(problem.grid, problem.spacing, strict=True))
        sizes = grid_points(grid, 1, 2 * extent, _POINTS_PER_DECADE)
        lambdas = np.array([lambda_for_scale(size, problem.grid) for size in sizes])
        path = swept(posed, solver, options, lambdas, grid is None, progress)
        sizes = (sizes if problem.blur else np.append(0, sizes))[: len(path.lambdas)]

    drop = np.append(0, path.tv[:-1] - path.tv[1:])
    is_real = sizes > 0
    if path.sampled:
        still_to_go = path.lambdas * (path.tv + drop - path.tv[-1])
        is_real &= still_to_go > unresolved(tol) * (path.misfit + path.lambdas * path.tv)
    spectrum = spectrum_of(path, sizes, np.where(is_real, drop, 0))
    return Signature(
        peaks=spectrum.peaks,
        last_scale=float(sizes[is_real].max(initial=0)),
        scales=sizes,
        drop=drop,
        spectrum=spectrum,
        path=path,
    )
