"""The dataset that a result goes into: the old one, one in its place, or that of a new file."""

from typing import Any

import h5py
import numpy as np

from tvcli.errors import OutputError, warn
from tvcli.files.codecs.hdf5.attributes import numbers_in
from tvcli.files.codecs.hdf5.links import HARD, links_in
from tvcli.files.codecs.hdf5.notes import NO_DATA, PACKING, scaling_of
from tvcli.files.codecs.steps import measured_axes
from tvcli.files.images.picture import CHANNEL, Picture

# Deflate, shuffle, Fletcher, szip, bzip2, LZF, Blosc, LZ4, bitshuffle and Zstandard.
_LOSSLESS = {1, 2, 3, 4, 307, 32000, 32001, 32004, 32008, 32015}
_SCALE_LISTS = ("DIMENSION_LIST", "REFERENCE_LIST")


def filters_of(dataset: Any) -> dict[int, str]:
    layout = dataset.id.get_create_plist()
    filters = map(layout.get_filter, range(layout.get_nfilters()))
    return {code: name.decode(errors="replace") for code, _, _, name in filters}


def place_for(file: Any, path: str, picture: Picture, values: Any) -> Any:
    """The dataset itself, unless it lies in other files, would round the result, or cannot fit."""
    old = file[path]
    is_alike = (old.shape, old.dtype.newbyteorder("=")) == (values.shape, values.dtype)
    is_exact = filters_of(old).keys() <= _LOSSLESS
    if is_alike and is_exact and not (old.is_virtual or old.external):
        return old
    if old.is_scale:
        raise OutputError(f"{path!r} is the axis of other datasets, so its type and size must stay")
    if old.shape != values.shape:
        warn("--rows has cut this dataset alone, so it no longer matches its axes in the file")
    if not is_exact:
        warn("the dataset's compression may round values, so the result is stored with gzip")
    new = file.create_dataset(
        None, values.shape, values.dtype, **_layout_like(old, picture, values)
    )
    _copy_attributes(old, new)
    if old.dtype.newbyteorder("=") != new.dtype:
        stated = [name for name in NO_DATA if name in old.attrs]
        for name in stated:
            del new.attrs[name]
        _mark_missing(new, picture, stated or NO_DATA[:1])
    if (scale := scaling_of(old)) and not picture.pages[0].scale:
        _unpack_attributes(new, *scale)
    _take_place(file, old, new)
    return file[path]


def new_dataset(file: Any, picture: Picture, values: Any, is_nexus: bool) -> Any:
    """/data, or for NeXus /entry/data/data, beside the positions along each measured axis."""
    group = file.create_group("entry/data") if is_nexus else file
    dataset = group.create_dataset("data", values.shape, values.dtype)
    _mark_missing(dataset, picture, NO_DATA[:1])
    axes = measured_axes(picture)
    for at, axis in enumerate(axes):
        if axis.name:
            dataset.dims[at].label = axis.name
        if (
            axis.step
            and axis.kind != CHANNEL
            and axis.name.isidentifier()
            and axis.name not in group
        ):
            scale = group.create_dataset(axis.name, data=axis.step * np.arange(values.shape[at]))
            scale.make_scale(axis.name)
            scale.attrs.update({"units": axis.unit} if axis.unit else {})
            dataset.dims[at].attach_scale(scale)
    if is_nexus:
        file.attrs["default"] = "entry"
        file["entry"].attrs.update(NX_class="NXentry", default="data")
        group.attrs.update(NX_class="NXdata", signal="data")
        if len(group) > 1:
            group.attrs["axes"] = [
                axis.name if axis.name and axis.name in group else "." for axis in axes
            ]
    return dataset


def _layout_like(old: Any, picture: Picture, values: Any) -> dict[str, Any]:
    layout: dict[str, Any] = {"track_order": True}  # as netCDF and attributes over 64K need
    if missing := picture.pages[0].missing.values:
        layout["fillvalue"] = missing[0]
    if old.chunks:
        is_whole = old.shape == values.shape
        layout.update(chunks=old.chunks if is_whole else True, fletcher32=old.fletcher32)
        layout.update({"maxshape": old.maxshape} if is_whole else {})
    if old.compression in ("gzip", "lzf"):
        layout.update(compression=old.compression, compression_opts=old.compression_opts)
        layout.update(shuffle=old.shuffle)
    elif filters_of(old).keys() - {h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_SHUFFLE}:
        layout.update(compression="gzip", shuffle=True)
    return layout


def _copy_attributes(old: Any, new: Any) -> None:
    for name in old.attrs:
        if name not in _SCALE_LISTS:
            new.attrs.create(name, old.attrs[name], dtype=old.attrs.get_id(name).dtype)


def _unpack_attributes(dataset: Any, slope: float, intercept: float) -> None:
    """Its values are now in their units, and no reader may scale them again."""
    for name in set(PACKING) & set(dataset.attrs):
        del dataset.attrs[name]
    for name in ("valid_min", "valid_max", "valid_range"):
        if limits := numbers_in(dataset, name):
            del dataset.attrs[name]
            if slope > 0 and dataset.dtype.kind == "f":
                dataset.attrs[name] = (np.array(limits) * slope + intercept).astype(dataset.dtype)


def _mark_missing(dataset: Any, picture: Picture, names: Any) -> None:
    for value in picture.pages[0].missing.values[:1]:
        dataset.attrs.update(dict.fromkeys(names, np.array([value], dataset.dtype)))


def _take_place(file: Any, old: Any, new: Any) -> None:
    """Under each of its names, with its axes. The old one goes first, which frees its space."""
    nodes = {path: file[path] for path in links_in(file, HARD)}
    names = [path for path, node in nodes.items() if node == old]
    if any(map(_may_refer, (file, *nodes.values()))):
        warn("the dataset had to be made anew, so any object reference to it is no longer valid")
    scales = [(at, scale) for at, axis in enumerate(old.dims) for scale in _scales_of(axis)]
    for at, scale in scales:
        old.dims[at].detach_scale(scale)
    for path in names:
        del file[path]
        file[path] = new
        nodes[path].id.close()
    old.id.close()
    for at, scale in scales:
        new.dims[at].attach_scale(scale)


def _scales_of(axis: Any) -> list[Any]:
    try:
        return list(axis.values())
    except RuntimeError:  # they stayed behind in a linked file
        return []


def _may_refer(node: Any) -> bool:
    holders = [node.attrs.get_id(name) for name in node.attrs if name not in _SCALE_LISTS]
    holders += [node.id] if isinstance(node, h5py.Dataset) else []
    return any(holder.get_type().detect_class(h5py.h5t.REFERENCE) for holder in holders)
