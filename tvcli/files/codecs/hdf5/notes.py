"""What a dataset's attributes and neighbours say of its axes, units and missing samples."""

import posixpath
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from tvcli.files.codecs.hdf5.attributes import names_in, numbers_in, text_in, values_in
from tvcli.files.images.axes import named
from tvcli.files.images.picture import CHANNEL, DEPTH, OTHER, PAGE, SPACE, Axis, Missing, scale_of

NO_DATA = ("_FillValue", "missing_value")
PACKING = ("scale_factor", "add_offset")

_ANGLES = ("theta", "theta_dark", "theta_white", "angle", "angles", "rotation_angle", "omega")
_IMAGE_LAYOUTS = {"INTERLACE_PIXEL": "yxc", "INTERLACE_PLANE": "cyx"}
# NeXus's `interpretation` says what the last axes are. The others count such things.
_INTERPRETATIONS = {
    "spectrum": [OTHER],
    "image": [SPACE, SPACE],
    **{f"{color}-image": [SPACE, SPACE, CHANNEL] for color in ("rgb", "rgba", "hsl", "hsla")},
}
_LONGEST_AXIS = 1 << 20
_EVEN = 1e-2  # of a step


def missing_of(dataset: Any) -> Missing:
    """HDF5's own fill value is no mark: it is 0 unless a program has chosen another."""
    values = (value for name in NO_DATA for value in numbers_in(dataset, name))
    return Missing(tuple(dict.fromkeys(values)))


def scaling_of(dataset: Any) -> tuple[float, float] | None:
    """CF's packing, which netCDF's readers undo."""
    slope, intercept = (numbers_in(dataset, name) for name in PACKING)
    return scale_of([*slope, 1][0], [*intercept, 0][0])


def axes_of(file: Any, path: str, dataset: Any) -> list[Axis]:
    group, count = file[posixpath.dirname(path)], dataset.ndim
    scales = [_scale_of(dataset, at) for at in range(count)]
    is_signal = text_in(group, "signal") == posixpath.basename(path)
    spellings = (
        names_in(group, "axes") * is_signal,
        names_in(dataset, "axes"),
        [str(label or "") for label in values_in(dataset, "DIMENSION_LABELS")],
        list(_IMAGE_LAYOUTS.get(text_in(dataset, "INTERLACE_MODE"), "")),
        [posixpath.basename(scale.name or "") if scale else "" for scale in scales],
    )
    names = next((one for one in spellings if len(one) == count and any(one)), [""] * count)
    axes = [named("" if name == "." else name) for name in names]
    for at, axis in enumerate(axes):
        if axis.kind in (SPACE, DEPTH):
            axes[at] = _measured(axis, scales[at] or group.get(axis.name), dataset.shape[at])
    if count > 2 and axes[0].name.lower() in _ANGLES:  # projections, each a picture of its own
        axes[0] = axes[0]._replace(kind=PAGE)
    if 0 < len(kinds := _INTERPRETATIONS.get(text_in(dataset, "interpretation"), [])) <= count:
        outer = [PAGE if axis.kind in (OTHER, SPACE, DEPTH) else axis.kind for axis in axes]
        kinds = outer[: count - len(kinds)] + kinds
        axes = [axis._replace(kind=kind) for axis, kind in zip(axes, kinds, strict=True)]
    # The voxel size, as Fiji's and ilastik's plugins write it.
    grid = [at for at, axis in enumerate(axes) if axis.kind in (OTHER, SPACE, DEPTH)]
    sizes = numbers_in(dataset, "element_size_um")
    for at, size, letter in zip(grid[::-1], sizes[::-1], "xyz", strict=False):
        own = axes[at] if axes[at].name else named(letter)
        axes[at] = own._replace(step=size, unit="µm")
    return axes


def _scale_of(dataset: Any, axis: int) -> Any:
    with suppress(RuntimeError, OSError, KeyError, ValueError):
        return next(iter(dataset.dims[axis].values()), None)
    return None


def _measured(axis: Axis, positions: Any, length: int) -> Axis:
    """With its step, if those are its positions, or their edges, and they are evenly spaced."""
    if not isinstance(positions, h5py.Dataset) or not 1 < length <= _LONGEST_AXIS:
        return axis
    if positions.shape not in ((length,), (length + 1,)) or positions.dtype.kind not in "iuf":
        return axis
    steps = np.diff(positions[...].astype(np.float64))
    step = float(f"{abs(steps.mean()):.5g}")  # so that rounding does not make square pixels oblong
    if not np.ptp(steps) < _EVEN * step:
        return axis
    return axis._replace(step=step, unit=text_in(positions, "units") or None)
