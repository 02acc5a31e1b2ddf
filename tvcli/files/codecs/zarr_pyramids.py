"""OME-Zarr's coarser levels, as means of the finest, and the description of a new image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tvcli.files.images.axes import grid_of
from tvcli.files.images.picture import CHANNEL, Axis, Pixels
from tvcli.files.images.planes import BLOCK_BYTES
from tvcli.model.disk import SLAB_SAMPLES, Window, shape_of, slabs, whole, within

_COARSEST_SIDE = 512
_UNITS = {  # OME's spelling, and the others
    "micrometer": ("µm", "μm", "um", "\\u00B5m", "micron", "microns"),
    "angstrom": ("Å",),
    "picometer": ("pm",),
    "nanometer": ("nm",),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "meter": ("m",),
    "inch": ("in",),
    "second": ("s", "sec"),
    "millisecond": ("ms",),
    "microsecond": ("us",),
    "minute": ("min",),
}


def fill_level(
    level: Any, finest: Any, stated: Sequence[float] | None, missing: Sequence[float]
) -> None:
    """Each sample is the mean of those that it covers, without the missing ones."""
    if not stated or len(stated) != level.ndim:
        stated = [0] * level.ndim
    edges = list(map(_edges, finest.shape, level.shape, stated))
    samples = max(1, SLAB_SAMPLES * math.prod(level.shape) // math.prod(finest.shape))
    unit = level.shards or level.chunks
    for block in slabs(whole(level.shape), BLOCK_BYTES // level.dtype.itemsize, unit):
        values = np.empty(shape_of(block), level.dtype)
        for window in slabs(block, samples):
            values[within(window, block)] = _means(finest, edges, window, missing)
        level[block] = values


def _edges(fine: int, coarse: int, stated: float) -> Pixels:
    """A whole factor leaves a last sample that covers less, or a rest that none covers."""
    for factor in (round(stated), round(fine / coarse)):
        if factor >= 1 and coarse in (fine // factor, -(-fine // factor)):
            return np.minimum(np.arange(coarse + 1) * factor, fine)
    return np.rint(np.linspace(0, fine, coarse + 1)).astype(int)


def _means(finest: Any, edges: list[Pixels], window: Window, missing: Sequence[float]) -> Pixels:
    cuts = [own[span.start : span.stop + 1] for own, span in zip(edges, window, strict=True)]
    values = finest[tuple(slice(int(cut[0]), int(cut[-1])) for cut in cuts)]
    is_known = ~(np.isnan(values) | np.isin(values, missing))
    sums, counts = np.where(is_known, values, 0).astype(np.float64), is_known.astype(np.float64)
    for axis, cut in enumerate(cuts):
        if len(cut) <= sums.shape[axis]:
            sums, counts = (np.add.reduceat(a, cut[:-1] - cut[0], axis) for a in (sums, counts))
    blank = missing[0] if missing else math.nan
    means = np.divide(sums, counts, out=np.full(sums.shape, float(blank)), where=counts > 0)
    return means if values.dtype.kind == "f" else np.rint(means)


def ome_order(axes: Sequence[Axis]) -> dict[int, str] | None:
    """OME's letter for each axis, in OME's order. None if it has no room for them all."""
    grid = grid_of(axes)
    channels = [at for at, axis in enumerate(axes) if axis.kind == CHANNEL and at not in grid]
    others = [at for at in range(len(axes)) if at not in grid + channels]
    if len(grid) < 2 or len(channels) > 1 or len(others) > 1:
        return None
    letters = "t" * len(others) + "c" * len(channels) + "zyx"[-len(grid) :]
    return dict(zip(others + channels + grid, letters, strict=True))


def halvings(shape: Sequence[int]) -> list[list[int]]:
    """For each level, its factor along each axis. Only rows and columns shrink."""
    count = max(0, math.ceil(math.log2(max(shape[-2:]) / _COARSEST_SIDE))) + 1
    return [[1] * (len(shape) - 2) + [1 << level] * 2 for level in range(count)]


def description(axes: Sequence[Axis], levels: list[list[int]]) -> dict[str, Any]:
    """The attributes of a version 0.5 image, whose axes have OME's names."""
    described = []
    for axis in axes:
        entry = {"name": axis.name, "type": {"t": "time", "c": "channel"}.get(axis.name, "space")}
        unit = next((name for name, rest in _UNITS.items() if axis.unit in (name, *rest)), None)
        is_known = unit and axis.step and axis.name != "c"
        described.append({**entry, "unit": unit} if is_known else entry)
    steps = np.array([axis.step or 1.0 for axis in axes], float)
    datasets = [
        {
            "path": str(number),
            "coordinateTransformations": [
                {"type": "scale", "scale": (steps * factors).tolist()},
                {"type": "translation", "translation": ((steps * factors - steps) / 2).tolist()},
            ],
        }
        for number, factors in enumerate(levels)
    ]
    image = {"axes": described, "datasets": datasets, "type": "mean"}
    return {"ome": {"version": "0.5", "multiscales": [image]}}
