"""Zarr arrays, versions 2 and 3, in a local folder: alone, or in a group such as OME-Zarr."""

import json
import math
import os
import warnings
from dataclasses import replace
from operator import gt
from typing import Any

import zarr

from tvcli.errors import InputError, warn
from tvcli.files.codecs.steps import measured_axes
from tvcli.files.codecs.zarr_groups import Placing, copy_around, placing_in
from tvcli.files.codecs.zarr_notes import KNOWN, axes_of, header_of, keywords_for, missing_of
from tvcli.files.codecs.zarr_pyramids import description, fill_level, halvings, ome_order
from tvcli.files.images.axes import array_of, order_of, picture_of, picture_on
from tvcli.files.images.formats import ZARR
from tvcli.files.images.guards import Damage, check_array, decoding
from tvcli.files.images.picture import Axis, Missing, Picture
from tvcli.files.images.planes import BLOCK_BYTES, turned
from tvcli.files.options import ReadOptions
from tvcli.files.seal import seal
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store
from tvcli.files.target import draft_of, is_group
from tvcli.model.disk import DiskArray, Window, slabs, whole

_CHUNK_SAMPLES = 1 << 18
_FEW_AT_ONCE = {"async.concurrency": 2}  # each chunk is held twice while it is coded


def read(source: Source, options: ReadOptions) -> Picture:
    array, axes, missing, fields = _opened(source.name, options)
    return replace(picture_of(array[...], axes, missing), **fields)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store | Indivisible:
    array, axes, missing, fields = _opened(source.name, options)
    order, itemsize = order_of(axes), array.dtype.itemsize
    copy = turned(DiskArray(unpacked, array.shape, array.dtype), order, unpacked)
    picture = picture_on(copy, array.shape, axes, missing)
    if picture.is_signal:
        return Indivisible("a signal", copy.shape[-1:], 1, itemsize, len(picture.pages))

    def unpack() -> None:
        with zarr.config.set(_FEW_AT_ONCE):
            for block in slabs(whole(array.shape), BLOCK_BYTES // itemsize, array.chunks):
                with decoding("Zarr"):
                    values = array[block]
                copy[tuple(block[at] for at in order)] = values.transpose(order)

    chunk_bytes = math.prod(array.shards or array.chunks) * itemsize
    return Store(replace(picture, **fields), ZARR, unpack, copy.nbytes, chunk_bytes)


def write(picture: Picture, target: str) -> None:
    values = array_of(picture)
    with draft_of(target) as draft, zarr.config.set(_FEW_AT_ONCE):
        if placing := picture.storage.get("placing"):
            _write_group(picture, values, placing, draft)
            return
        if not picture.storage and os.path.normpath(target).lower().endswith(".ome.zarr"):
            axes = measured_axes(picture)
            if letters := ome_order(axes):
                _write_new_image(picture, values, axes, letters, draft)
                return
            warn("OME-Zarr has no room for these axes, so the output is a plain Zarr array")
        _fill(_created(draft, picture, values.shape, values.dtype), values)


def _write_group(picture: Picture, values: Any, placing: Placing, draft: str) -> None:
    copy_around(placing, draft)
    for path in (placing.path, *placing.levels):
        old = _array_at(str(placing.root / path))
        if path == placing.path and old.shape != values.shape:
            warn("--rows has cut this array alone, so it no longer matches its group's axes")
        # With no axes to state, since the group and the old attributes do that.
        like = replace(picture, axes=(), storage=_storage_of(old))
        shape = values.shape if path == placing.path else old.shape
        array = _created(os.path.join(draft, path), like, shape, values.dtype)
        if path == placing.path:
            _fill(array, values)
        else:
            fill_level(array, values, placing.levels[path], picture.pages[0].missing.values)
    header = header_of(placing.root, ".zmetadata")
    if header.get("consolidated_metadata") or "zarr_consolidated_format" in header:
        with warnings.catch_warnings(action="ignore"):  # that version 3 has yet to adopt it
            zarr.consolidate_metadata(zarr.storage.LocalStore(draft))
    seal(draft, placing.path)


def _write_new_image(
    picture: Picture, values: Any, axes: list[Axis], letters: dict[int, str], draft: str
) -> None:
    finest = _Transposed(values, tuple(letters))
    axes = [axes[at]._replace(name=letter) for at, letter in letters.items()]
    levels = halvings(finest.shape)
    zarr.create_group(zarr.storage.LocalStore(draft), attributes=description(axes, levels))
    picture = replace(picture, axes=tuple(axes))
    for number, factors in enumerate(levels):
        shape = tuple(-(-side // by) for side, by in zip(finest.shape, factors, strict=True))
        array = _created(os.path.join(draft, str(number)), picture, shape, values.dtype)
        if number:
            fill_level(array, finest, factors, picture.pages[0].missing.values)
        else:
            _fill(array, finest)
    seal(draft, "0")


class _Transposed:
    """Windows of an array, in memory or on disk, with its axes in another order."""

    def __init__(self, values: Any, order: tuple[int, ...]) -> None:
        self._values, self._order = values, order
        self.shape = tuple(values.shape[at] for at in order)

    def __getitem__(self, window: Window) -> Any:
        own = tuple(window[self._order.index(at)] for at in range(len(window)))
        return self._values[own].transpose(self._order)


def _created(path: str, picture: Picture, shape: tuple[int, ...], dtype: Any) -> Any:
    keywords = {"chunks": _chunks_for(shape), **keywords_for(picture, dtype)}
    return zarr.create_array(zarr.storage.LocalStore(path), shape=shape, dtype=dtype, **keywords)


def _fill(array: Any, values: Any) -> None:
    """Whole chunks at a time, and from this process alone."""
    samples = BLOCK_BYTES // array.dtype.itemsize
    for block in slabs(whole(array.shape), samples, array.shards or array.chunks):
        array[block] = values[block]


def _opened(name: str, options: ReadOptions) -> tuple[Any, list[Axis], Missing, dict[str, Any]]:
    """The array, its axes, its missing samples, and the other fields of its picture."""
    placing = placing_in(name, options.dataset) if is_group(name) else None
    if options.dataset and not placing:
        warn("--dataset was ignored, since this is one Zarr array and no group")
    path = str(placing.root / placing.path) if placing else name
    array = _array_at(path)
    check_array(array.shape, array.dtype, options.max_pixels)
    axes, lost = axes_of(array, path)
    storage = _storage_of(array)
    fields = {"lost": lost, "storage": storage}
    fields["native_only"] = ["Zarr attributes"] * bool(storage["attributes"].keys() - KNOWN)
    if placing:
        for level in placing.levels:
            shape = _array_at(str(placing.root / level)).shape
            if len(shape) != array.ndim or 0 in shape or any(map(gt, shape, array.shape)):
                raise Damage(f"its level {level!r} is no smaller copy of {placing.path!r}")
        others = ["coarser levels, labels and other contents of its group"]
        fields = {"native_only": others, "storage": {"placing": placing}}
    return array, axes, missing_of(array, path), fields


def _array_at(path: str) -> Any:
    _refuse_pickles(path)
    # A store of our choosing, so that the name is never taken for a URL.
    return zarr.open_array(zarr.storage.LocalStore(os.path.abspath(path), read_only=True), mode="r")


def _storage_of(array: Any) -> dict[str, Any]:
    """Filters are left out, since some would round the result; but not the order in a chunk."""
    storage = {
        "zarr_format": array.metadata.zarr_format,
        "dtype": array.dtype.newbyteorder("="),
        "chunks": array.chunks,
        "shards": array.shards,
        "compressors": array.compressors or None,
        "fill_value": array.fill_value,
        "attributes": array.attrs.asdict(),
        "dimension_names": getattr(array.metadata, "dimension_names", None),
    }
    if array.metadata.zarr_format == 2:
        separator = array.metadata.dimension_separator
        storage.update(order=array.order, chunk_key_encoding={"name": "v2", "separator": separator})
    else:
        codecs = getattr(array.serializer, "codecs", array.filters)
        storage.update(
            chunk_key_encoding=array.metadata.chunk_key_encoding,
            filters=[codec for codec in codecs if codec.to_dict()["name"] == "transpose"],
        )
    return storage


def _chunks_for(shape: tuple[int, ...]) -> tuple[int, ...]:
    chunks = list(shape)
    while math.prod(chunks) > _CHUNK_SAMPLES:
        longest = chunks.index(max(chunks))
        chunks[longest] = 1 << (chunks[longest] - 1).bit_length() - 1
    return tuple(chunks)


def _refuse_pickles(path: str) -> None:
    """Version 2 can name a codec that would run code from the chunks."""
    if os.path.isfile(header := os.path.join(path, ".zarray")):
        with open(header, "rb") as stream:
            metadata = json.load(stream)
        codecs = [metadata.get("compressor"), *(metadata.get("filters") or ())]
        if any(codec and codec.get("id") == "pickle" for codec in codecs):
            raise InputError("it holds pickled objects; save an integer or float array")
