"""An array of any format as pages, by what its axes are called."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvcli.files.images.picture import (
    CHANNEL,
    DEPTH,
    NONE_STATED,
    OTHER,
    PAGE,
    SPACE,
    TIME,
    Axis,
    Missing,
    Page,
    Picture,
    Pixels,
    Place,
    Voxel,
    squeezed_shape,
)
from tvcli.files.images.planes import Plane, planes_on, transpose, turned
from tvcli.model.disk import DiskArray

_NAMES = {
    SPACE: "x y lat lon latitude longitude rlat rlon row rows col cols column columns width height "
    "northing easting south_north west_east",
    DEPTH: "z depth slice slices plane planes lev level altitude",
    PAGE: "i page pages",
    TIME: "t time times valid_time date year month day frame frames",
    CHANNEL: "c s ch chan channel channels band bands wavelength rgb rgba color colour component "
    "variable",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_MICRONS = {
    **dict.fromkeys(("µm", "μm", "um", "\\u00B5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("pm", "picometer"), 1e-6),
    **dict.fromkeys(("Å", "angstrom", "Angstrom"), 1e-4),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
    **dict.fromkeys(("in", "inch"), 25_400.0),
}


def named(name: str) -> Axis:
    return Axis(name, _KINDS.get(name.lower(), OTHER))


def in_unit(size: float, unit: str | None, wanted: str) -> float | None:
    """None unless both are known as units of length."""
    if unit not in _MICRONS or wanted not in _MICRONS:
        return None
    return size * (_MICRONS[unit] / _MICRONS[wanted])


def voxel_of(sizes: Sequence[Any], units: Sequence[str | None]) -> Voxel | None:
    """In the unit of x. None unless all three sizes are usable."""
    try:
        z, y, x = (
            abs(float(size))
            * (1 if unit == units[2] else _MICRONS[unit or ""] / _MICRONS[units[2] or ""])
            for size, unit in zip(sizes, units, strict=True)
        )
    except (TypeError, ValueError, KeyError):
        return None
    return (z, y, x) if all(0 < size < math.inf for size in (z, y, x)) else None


def grid_of(axes: Sequence[Axis]) -> list[int]:
    """The axes along which samples are neighbours: any depth, then rows, then columns."""

    def of(*kinds: str) -> list[int]:
        return [at for at, axis in enumerate(axes) if axis.kind in kinds]

    for kinds in ((SPACE,), (SPACE, OTHER)):
        if len(grid := of(DEPTH) + of(*kinds)) > 1:
            return grid[-3:]
    return of(DEPTH, SPACE, OTHER, TIME)[-2:] or list(range(len(axes)))[-3:]


def order_of(axes: Sequence[Axis]) -> tuple[int, ...]:
    """The transposition that makes an array a stack of pages."""
    grid = grid_of(axes)
    return (*(at for at in range(len(axes)) if at not in grid), *grid)


def unnamed(count: int) -> tuple[Axis, ...]:
    return (Axis("", OTHER),) * count


def paged_shape(shape: Sequence[int], axes: Sequence[Axis]) -> tuple[int, ...]:
    """The stack's axes, rows and columns. A signal is a page of one row."""
    *outer, columns = (shape[at] for at in order_of(axes))
    return (*outer, columns) if len(grid_of(axes)) > 1 else (*outer, 1, columns)


def picture_of(
    values: Pixels, axes: Sequence[Axis] = (), missing: Missing = NONE_STATED
) -> Picture:
    axes = axes or unnamed(values.ndim)
    array = values.astype(values.dtype.newbyteorder("="), copy=False).transpose(order_of(axes))
    array = array.reshape(paged_shape(values.shape, axes))
    planes = (array[index][..., None] for index in np.ndindex(array.shape[:-2]))
    return picture_of_planes(planes, values.shape, axes, missing)


def picture_on(
    pages: DiskArray,
    shape: tuple[int, ...],
    axes: Sequence[Axis] = (),
    missing: Missing = NONE_STATED,
) -> Picture:
    """`pages` holds an array of that shape and those axes, transposed to a stack of pages."""
    axes = axes or unnamed(len(shape))
    *_, height, width = paged_shape(shape, axes)
    return picture_of_planes(planes_on(pages, (1, height, width, 1)), shape, axes, missing)


def picture_of_planes(
    planes: Iterable[Pixels], shape: tuple[int, ...], axes: Sequence[Axis], missing: Missing
) -> Picture:
    """The planes of an array of that shape and those axes, as a stack of pages."""
    grid, order = [axes[at] for at in grid_of(axes)], order_of(axes)
    letters = [axes[at].kind for at in order[: -len(grid)]]
    letters = [OTHER if kind in (SPACE, DEPTH) else kind for kind in letters]
    letters += [DEPTH] * (len(grid) == 3)
    measured = [grid[-1], grid[-1], *grid][-3:]
    voxel = voxel_of([axis.step for axis in measured], [axis.unit for axis in measured])
    place = Place(0, (), voxel, grid[-1].unit)
    pages = [
        Page(
            plane,
            missing=missing,
            place=place._replace(position=tuple(zip(letters, at, strict=True))),
        )
        for plane, at in zip(planes, np.ndindex(paged_shape(shape, axes)[:-2]), strict=True)
    ]
    return Picture(pages, shape, tuple(axes), order, is_signal=len(grid) == 1)


def in_color(picture: Picture) -> Picture:
    """A picture of planes whose samples are red, green, blue and perhaps alpha."""
    samples = picture.pages[0].pixels.shape[2]
    alpha = 3 if samples > 3 else None
    return replace(
        picture,
        pages=[replace(page, color="RGB", channels=3, alpha=alpha) for page in picture.pages],
        shape=(*(picture.shape or ()), samples),
        axes=(*picture.axes, named("s")),
        order=(),
    )


def array_shape(picture: Picture) -> tuple[int, ...]:
    count, plane = len(picture.pages), squeezed_shape(picture.pages[0].pixels)
    return picture.shape or ((count, *plane) if count > 1 else plane)


def array_of(picture: Picture) -> Pixels | DiskArray:
    """All pages as one array, with its axes in the file's order.

    Pages on disk must follow one another in a scratch file, and so give an array on disk.
    """
    shape, first = array_shape(picture), picture.pages[0].pixels
    order = picture.order or range(len(shape))
    if isinstance(first, Plane):
        array = replace(first.array, shape=shape)
        if list(order) == sorted(order):
            return array
        copy = replace(array, path=f"{array.path}.turned")
        transpose(turned(array, order, array.path), np.argsort(order).tolist(), copy)
        return copy
    planes = [page.pixels for page in picture.pages]
    stack = np.stack(planes) if len(planes) > 1 else planes[0]
    return stack.reshape([shape[at] for at in order]).transpose(np.argsort(order))


def with_names(picture: Picture) -> Picture:
    """With the axes that its pages' places and colours imply, if it has none."""
    first, shape = picture.pages[0], array_shape(picture)
    stack = [axis for axis, _ in first.place.position] if first.place and picture.shape else []
    names = [
        *stack,
        "Y",
        "X",
        *["S" if CHANNEL in stack else CHANNEL] * (first.pixels.shape[2] > 1),
    ]
    if picture.axes or len(names) != len(shape) or len(set(names)) < len(names):
        return picture
    axes = [named(name.lower()) for name in names]
    if first.place and first.place.voxel:
        steps, unit = dict(zip("zyx", first.place.voxel, strict=True)), first.place.unit
        axes = [a._replace(step=steps[a.name], unit=unit) if a.name in steps else a for a in axes]
    return replace(picture, axes=tuple(axes))
