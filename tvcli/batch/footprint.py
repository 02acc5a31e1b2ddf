"""About how many bytes denoising takes when everything is held in memory."""

import math

from tvcli.methods.recipe import Recipe
from tvcli.model.terms import LEAST_FLOAT32_TOL

ROW_PADDING = 16  # the most samples that pdhg adds to a line


def iterate_itemsize(tol: float) -> int:
    return 8 if tol < LEAST_FLOAT32_TOL else 4


def solving_bytes(grid: tuple[int, ...], channels: int, recipe: Recipe, is_compiled: bool) -> int:
    """For one signal, image or volume, with room for the weights that missing samples bring.

    frugal.py takes a third of this, but a header cannot tell whether the samples will suit it.
    """
    ndim = len(grid)
    if ndim == 1 and is_compiled:
        each = 80
    elif recipe.method not in ("auto", "pdhg") or not is_compiled:
        each = 120 + 40 * ndim  # these methods work on whole arrays of float64
    else:
        iterates = (3 + ndim) * iterate_itemsize(recipe.tol)
        iterates += iterates * ROW_PADDING // grid[-1]
        each = 36 + iterates + (16 if channels > 1 else 0) + (40 if recipe.refit else 0)
    return math.prod(grid) * channels * each


def file_bytes(samples: int, itemsize: int, page_samples: int, solving: int) -> int:
    """For a file of that many samples, whose largest part takes `solving` bytes."""
    while_solving = samples * (2 * itemsize + 8) + solving
    while_writing = samples * (5 * itemsize + 8) + page_samples * 20
    return max(while_solving, while_writing)
