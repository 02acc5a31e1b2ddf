"""What the conventions of OME-Zarr, xarray and CF say of an array's axes and missing samples."""

import base64
import json
import math
import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from tvcli.errors import warn
from tvcli.files.images.axes import named
from tvcli.files.images.missing import holds, number_in
from tvcli.files.images.picture import CHANNEL, DEPTH, SPACE, TIME, Axis, Missing, Picture

_DIMENSIONS, _FILL, _MISSING = "_ARRAY_DIMENSIONS", "_FillValue", "missing_value"
KNOWN = frozenset((_DIMENSIONS, _FILL, _MISSING))

_OME_KINDS = {"channel": CHANNEL, "time": TIME, "space": SPACE}
_LEVELS_UP = 3  # a dataset's path in its group may have several parts


def axes_of(array: Any, path: str) -> tuple[list[Axis], list[str]]:
    """And what the group around the array says, which no lone array can hold."""
    if found := _multiscale(path):
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            axes = _ome_axes(*found, array.ndim)
            is_measured = any(axis.unit or axis.step not in (None, 1) for axis in axes)
            return axes, ["voxel size and position, which its OME-Zarr group holds"] * is_measured
        warn("its group's OME axes are unreadable or do not match it, and were not used")
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(_DIMENSIONS)
    if not isinstance(names, list | tuple) or len(names) != array.ndim:
        names = [None] * array.ndim
    axes = [named(str(name or "")) for name in names]
    group = Path(os.path.abspath(path)).parent
    is_placed = any(axis.name.isidentifier() and (group / axis.name).is_dir() for axis in axes)
    is_grouped = (group / "zarr.json").is_file() or (group / ".zgroup").is_file()
    return axes, ["coordinates, which its group holds"] * (is_placed and is_grouped)


def missing_of(array: Any, path: str) -> Missing:
    stated = [array.attrs.get(_FILL), *np.ravel(array.attrs.get(_MISSING)).tolist()]
    doubt = ""
    if array.metadata.zarr_format == 2 and _DIMENSIONS in array.attrs and not _multiscale(path):
        if array.fill_value == 0 and 0 not in stated:  # also Zarr's default
            doubt = (
                "its zeros are taken as missing, as xarray takes them, since its fill_value is 0; "
                "if they are data, set fill_value to null in its .zarray"
            )
        stated.insert(0, np.asarray(array.fill_value).item())  # xarray's place for _FillValue
    values: list[float] = []
    for value in stated:
        with suppress(ValueError, struct.error):
            is_packed = isinstance(value, str) and value.endswith("=")
            values += (
                struct.unpack("<d", base64.b64decode(value)) if is_packed else [number_in(value)]
            )
    return Missing(tuple(dict.fromkeys(values)), doubt=doubt)


def keywords_for(picture: Picture, dtype: np.dtype[Any]) -> dict[str, Any]:
    """To create an array like the picture's own, that states its axes and its no-data value."""
    keywords = dict(picture.storage)
    notes = keywords["attributes"] = dict(keywords.get("attributes", {}))
    is_old = keywords.get("zarr_format") == 2
    names = [axis.name for axis in picture.axes]
    if keywords.pop("dtype", None) != dtype or not picture.storage:
        keywords.pop("compressors", None)  # chosen for the old type
        if (fill := keywords.get("fill_value")) is not None:
            fill = np.asarray(fill).item()
            keywords["fill_value"] = dtype.type(fill) if holds(dtype, fill) else None
        had_missing = notes.pop(_MISSING, None) is not None
        had_fill = notes.pop(_FILL, None) is not None
        for value in picture.pages[0].missing.values[:1]:
            keywords["fill_value"] = dtype.type(value)
            if had_missing or (is_old and _DIMENSIONS not in notes):
                notes[_MISSING] = value if math.isfinite(value) else str(value)
            if not is_old and (had_fill or not had_missing):
                packed = base64.b64encode(struct.pack("<d", value)).decode()
                notes[_FILL] = packed if dtype.kind == "f" else int(value)
    if any(names) and not is_old:
        keywords["dimension_names"] = keywords.get("dimension_names") or names
    elif any(names) and _DIMENSIONS not in notes:
        notes[_DIMENSIONS] = names
        if not picture.pages[0].missing.values and keywords.get("fill_value") == 0:
            keywords["fill_value"] = None  # beside these names, xarray would take 0 for missing
    return keywords


def header_of(node: Path, old_name: str) -> dict[str, Any]:
    """Its zarr.json, or else that file of version 2. Empty if there is none that can be read."""
    for header in filter(Path.is_file, (node / "zarr.json", node / old_name)):
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(header.read_bytes()))
    return {}


def images_of(group: Path) -> list[dict[str, Any]]:
    """Its OME `multiscales`, which version 0.5 keeps under `ome`."""
    notes = header_of(group, ".zattrs")
    with suppress(KeyError, TypeError, AttributeError):
        notes = notes.get("attributes", notes)
        return [image for image in notes.get("ome", notes)["multiscales"] if image["datasets"]]
    return []


def _multiscale(path: str) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The OME-Zarr image that lists the array, and its entry there."""
    array = Path(os.path.abspath(path))
    for group in array.parents[:_LEVELS_UP]:
        with suppress(KeyError, TypeError):
            for image in images_of(group):
                for dataset in image["datasets"]:
                    if group / dataset["path"] == array:
                        return image, dataset
    return None


def _ome_axes(image: dict[str, Any], dataset: dict[str, Any], count: int) -> list[Axis]:
    """Before version 0.3 the axes were always the same five; in 0.3 they were bare names."""
    steps = np.ones(count)
    for holder in (dataset, image):
        for change in holder.get("coordinateTransformations", ()):
            steps *= change.get("scale", 1)
    axes = []
    for stated, step in zip(image.get("axes", "tczyx"[-count:]), steps.tolist(), strict=True):
        entry = {"name": stated} if isinstance(stated, str) else stated
        name, kind, *_ = named(entry["name"])
        kind = kind if kind == DEPTH else _OME_KINDS.get(entry.get("type", ""), kind)
        axes.append(Axis(name, kind, step, entry.get("unit")))
    return axes
