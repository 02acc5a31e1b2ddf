"""With the `l1` misfit, λ is a size: a feature goes once λ passes its area over its perimeter."""

# Just past the tie, where the minimiser is not unique. On a grid of pixels the tie is itself a
# little above the continuum's: 0.293 for a lone pixel and 0.211 for a lone voxel. And an
# iterative solve needs room: too near the tie, half a feature is within the tolerance.
_SIGNAL_MARGIN, _GRID_MARGIN = 0.001, 0.1


def lambda_for_scale(scale: float, grid: tuple[int, ...]) -> float:
    """The λ that removes runs, discs or balls up to and including this width, in samples."""
    ndim = sum(size > 1 for size in grid) or 1
    return scale / (2 * ndim) + (_SIGNAL_MARGIN if len(grid) == 1 else _GRID_MARGIN)
