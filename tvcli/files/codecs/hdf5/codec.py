"""One dataset of an HDF5 file as a picture. Written back, it goes into a copy of the whole file."""

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import h5py

from tvcli.errors import InputError
from tvcli.files.codecs.hdf5 import links
from tvcli.files.codecs.hdf5.choice import chosen_path
from tvcli.files.codecs.hdf5.notes import axes_of, missing_of, scaling_of
from tvcli.files.codecs.hdf5.placing import filters_of, new_dataset, place_for
from tvcli.files.images.axes import array_of, order_of, picture_of, picture_on
from tvcli.files.images.formats import HDF5
from tvcli.files.images.guards import check_array, decoding
from tvcli.files.images.picture import Axis, Picture
from tvcli.files.images.planes import BLOCK_BYTES, turned
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store
from tvcli.files.target import draft_of, is_stream, open_target
from tvcli.model.disk import DiskArray, slabs, whole

_NEXUS_SUFFIXES = (".nxs", ".nx", ".nx5")


def read(source: Source, options: ReadOptions) -> Picture:
    with _opened(source) as file:
        path, dataset = _chosen(file, options)
        axes, missing = axes_of(file, path, dataset), missing_of(dataset)
        fields, scale = _described(source, file, path, axes), scaling_of(dataset)
        return _scaled(picture_of(links.readable(dataset)[...], axes, missing), scale, **fields)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store | Indivisible:
    with _opened(source) as file:
        path, dataset = _chosen(file, options)
        shape, dtype, chunks = dataset.shape, dataset.dtype.newbyteorder("="), dataset.chunks
        axes = axes_of(file, path, dataset)
        order = order_of(axes)
        copy = turned(DiskArray(unpacked, shape, dtype), order, unpacked)
        picture = picture_on(copy, shape, axes, missing_of(dataset))
        picture = _scaled(picture, scaling_of(dataset), **_described(source, file, path, axes))
    if picture.is_signal:
        rows = options.rows if len(picture.pages) == 1 else None
        kept = len(range(copy.shape[-1])[rows or slice(None)])
        return Indivisible("a signal", (kept,), 1, dtype.itemsize, len(picture.pages))

    def unpack() -> None:
        with ExitStack() as stack:
            with decoding(HDF5.name):
                dataset = links.readable(stack.enter_context(_opened(source))[path])
            for block in slabs(whole(shape), BLOCK_BYTES // dtype.itemsize, chunks):
                with decoding(HDF5.name):
                    values = dataset[block]
                copy[tuple(block[at] for at in order)] = values.transpose(order)

    return Store(picture, HDF5, unpack, copy.nbytes, math.prod(chunks or [0]) * dtype.itemsize)


def write(picture: Picture, target: str) -> None:
    values = array_of(picture)

    def fill(dataset: Any) -> None:
        samples = BLOCK_BYTES // values.dtype.itemsize
        for block in slabs(whole(values.shape), samples, dataset.chunks):
            dataset[block] = values[block]

    if not picture.storage:
        with _draft(target) as draft, h5py.File(draft, "x") as file:
            fill(new_dataset(file, picture, values, target.lower().endswith(_NEXUS_SUFFIXES)))
        return
    source, path = picture.storage["source"], picture.storage["path"]
    with _opened(source) as original, _draft(target) as draft:
        links.check_spared(original, original[path], target)
        # Only a copy of the bytes keeps every reference, user block and unknown filter.
        with source.open() as old, open(draft, "xb") as new:
            shutil.copyfileobj(old, new)
        with h5py.File(draft, "r+") as file:
            fill(place_for(file, links.made_own(file, original, path), picture, values))
            if not is_stream(target):
                links.warn_of_broken(file, source.name, target)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    try:
        file = h5py.File(source.open() if source.piped else os.path.realpath(source.name), "r")
    except OSError as error:
        if isinstance(error, BlockingIOError) or "already open for write" in str(error):
            raise InputError(
                "a program has it open for writing, or died while it had; "
                "wait for that, or run `h5clear -s FILE`"
            ) from None
        raise
    with file:
        yield file


@contextmanager
def _draft(target: str) -> Iterator[str]:
    """HDF5 seeks as it writes, so what goes to a pipe is first a file."""
    if not is_stream(target):
        with draft_of(target) as draft:
            yield draft
            with open(draft, "rb") as written:
                os.fsync(written.fileno())
        return
    with tempfile.TemporaryDirectory() as folder:
        yield (draft := os.path.join(folder, "output"))
        with open(draft, "rb") as written, open_target(target) as stream:
            shutil.copyfileobj(written, stream)


def _chosen(file: Any, options: ReadOptions) -> tuple[str, Any]:
    path = chosen_path(file, options.dataset)
    dataset = file[path]
    if h5py.check_string_dtype(dataset.dtype):
        raise InputError(f"{path!r} holds text; choose an array of numbers with --dataset")
    check_array(dataset.shape, dataset.dtype, options.max_pixels)
    for code, name in filters_of(dataset).items():
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import_module("hdf5plugin")  # which registers its filters
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path!r} is compressed with filter {code} ({name[:20]!r}), which h5py lacks; "
                "run: pip install hdf5plugin"
            )
    links.check_sources(dataset)
    return path, dataset


def _scaled(picture: Picture, scale: tuple[float, float] | None, **fields: Any) -> Picture:
    return replace(picture, pages=[replace(page, scale=scale) for page in picture.pages], **fields)


def _described(source: Source, file: Any, path: str, axes: list[Axis]) -> dict[str, Any]:
    """tvcli's own plain files hold nothing that another format would lose."""
    ours = {"DIMENSION_LABELS", "DIMENSION_LIST", "_FillValue"}
    others = (name for name in file if f"/{name}" != path)
    has_more = file.attrs or set(file[path].attrs) - ours
    has_more = has_more or not all(name in {axis.name for axis in axes} for name in others)
    native_only = ["other datasets and attributes"] if has_more else []
    return {"native_only": native_only, "storage": {"source": source, "path": path}}
