"""Zarr arrays, versions 2 and 3, in a local folder."""

import json
import math
import os
from dataclasses import replace
from typing import Any

import zarr

from tvcli.errors import InputError
from tvcli.files.codecs.zarr_notes import KNOWN, axes_of, keywords_for, missing_of
from tvcli.files.images.axes import array_of, order_of, picture_of, picture_on
from tvcli.files.images.formats import ZARR
from tvcli.files.images.guards import check_array, decoding
from tvcli.files.images.picture import Picture
from tvcli.files.images.planes import BLOCK_BYTES, turned
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store
from tvcli.files.target import draft_of
from tvcli.model.disk import DiskArray, slabs, whole

_CHUNK_SAMPLES = 1 << 18
_FEW_AT_ONCE = {"async.concurrency": 2}  # each chunk is held twice while it is coded


def read(source: Source, options: ReadOptions) -> Picture:
    array = _opened(source.name, options.max_pixels)
    axes, lost = axes_of(array, source.name)
    return _described(picture_of(array[...], axes, missing_of(array, source.name)), array, lost)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store | Indivisible:
    array = _opened(source.name, options.max_pixels)
    axes, lost = axes_of(array, source.name)
    order, itemsize = order_of(axes), array.dtype.itemsize
    copy = turned(DiskArray(unpacked, array.shape, array.dtype), order, unpacked)
    picture = picture_on(copy, array.shape, axes, missing_of(array, source.name))
    if picture.is_signal:
        return Indivisible("a signal", copy.shape[-1:], 1, itemsize, len(picture.pages))

    def unpack() -> None:
        with zarr.config.set(_FEW_AT_ONCE):
            for block in slabs(whole(array.shape), BLOCK_BYTES // itemsize, array.chunks):
                with decoding("Zarr"):
                    values = array[block]
                copy[tuple(block[at] for at in order)] = values.transpose(order)

    chunk_bytes = math.prod(array.shards or array.chunks) * itemsize
    return Store(_described(picture, array, lost), ZARR, unpack, copy.nbytes, chunk_bytes)


def write(picture: Picture, target: str) -> None:
    """Whole chunks at a time, and from this process alone."""
    values = array_of(picture)
    keywords = {"chunks": _chunks_for(values.shape), **keywords_for(picture, values.dtype)}
    with draft_of(target) as draft, zarr.config.set(_FEW_AT_ONCE):
        store = zarr.storage.LocalStore(draft)
        array = zarr.create_array(store, shape=values.shape, dtype=values.dtype, **keywords)
        samples = BLOCK_BYTES // values.dtype.itemsize
        for block in slabs(whole(values.shape), samples, array.shards or array.chunks):
            array[block] = values[block]


def _opened(path: str, max_pixels: int) -> Any:
    _refuse_pickles(path)
    # A store of our choosing, so that the name is never taken for a URL.
    array = zarr.open(zarr.storage.LocalStore(os.path.abspath(path), read_only=True), mode="r")
    if isinstance(array, zarr.Group):
        inside = os.path.join(path, min(array.array_keys(), default="ARRAY"))
        raise InputError(f"it is a Zarr group; name one array in it, as in {inside}")
    check_array(array.shape, array.dtype, max_pixels)
    return array


def _described(picture: Picture, array: Any, lost: list[str]) -> Picture:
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
    native_only = ["Zarr attributes"] if storage["attributes"].keys() - KNOWN else []
    return replace(picture, lost=lost, native_only=native_only, storage=storage)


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
