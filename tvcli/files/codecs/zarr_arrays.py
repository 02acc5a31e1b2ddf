"""Zarr arrays, versions 2 and 3, in a local folder."""

import json
import math
import os
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from tvcli.errors import InputError, UsageError
from tvcli.files.codecs import npy
from tvcli.files.codecs.zarr_notes import KNOWN, axes_of, keywords_for, missing_of
from tvcli.files.images.axes import order_of, picture_of
from tvcli.files.images.formats import ZARR
from tvcli.files.images.guards import decoding
from tvcli.files.images.picture import Picture, Pixels
from tvcli.files.images.planes import picture_on, turned
from tvcli.files.stores.store import BLOCK_BYTES, Store
from tvcli.files.target import draft_of
from tvcli.model.disk import DiskArray, slabs, whole

_CHUNK_SAMPLES = 1 << 18
_CHUNKS_AT_ONCE = 2  # each is held twice while it is coded


def check_installed() -> None:
    if find_spec("zarr") is None:
        raise UsageError('Zarr needs an extra; in a clone of tvcli, run: pip install ".[cluster]"')


def open_array(path: str, max_pixels: int) -> Any:
    check_installed()
    import zarr

    with decoding("Zarr"):
        _refuse_pickles(path)
        # A store of our choosing, so that the name is never taken for a URL.
        array = zarr.open(zarr.storage.LocalStore(os.path.abspath(path), read_only=True), mode="r")
        if isinstance(array, zarr.Group):
            inside = min(array.array_keys(), default="ARRAY")
            raise InputError(
                f"it is a Zarr group; name one array in it, as in {os.path.join(path, inside)}"
            )
        npy.check_array(array.shape, array.dtype, max_pixels)
        return array


def read_picture(path: str, max_pixels: int) -> Picture:
    array = open_array(path, max_pixels)
    with decoding("Zarr"):
        axes, lost = axes_of(array, path)
        return _described(picture_of(array[...], axes, missing_of(array, path)), array, lost)


def open_zarr(array: Any, path: str, unpacked: str) -> Store:
    with decoding("Zarr"):
        (axes, lost), missing = axes_of(array, path), missing_of(array, path)
    order = order_of(axes)
    copy = turned(DiskArray(unpacked, array.shape, array.dtype), order, unpacked)

    def unpack() -> None:
        import zarr

        with zarr.config.set({"async.concurrency": _CHUNKS_AT_ONCE}):
            for block in slabs(
                whole(array.shape), BLOCK_BYTES // copy.dtype.itemsize, array.chunks
            ):
                with decoding("Zarr"):
                    values = array[block]
                copy[tuple(block[at] for at in order)] = values.transpose(order)

    chunk_bytes = math.prod(array.shards or array.chunks) * copy.dtype.itemsize
    picture = _described(picture_on(copy, array.shape, axes, missing), array, lost)
    return Store(picture, ZARR, unpack, copy.nbytes, chunk_bytes)


def write_array(values: Pixels | DiskArray, picture: Picture, target: str) -> None:
    """Whole chunks at a time, and from this process alone."""
    check_installed()
    import zarr

    keywords = {"chunks": _chunks_for(values.shape), **keywords_for(picture, values.dtype)}
    with draft_of(target) as draft, zarr.config.set({"async.concurrency": _CHUNKS_AT_ONCE}):
        store = zarr.storage.LocalStore(draft)
        array = zarr.create_array(store, shape=values.shape, dtype=values.dtype, **keywords)
        samples = BLOCK_BYTES // values.dtype.itemsize
        for block in slabs(whole(values.shape), samples, array.shards or array.chunks):
            array[block] = values[block]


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
