"""Arrays of any number of axes as stores: .npy files, and what Zarr shares with them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

from tvcli.files.codecs import npy
from tvcli.files.images.axes import paged_shape, picture_of_planes, unnamed
from tvcli.files.images.formats import NPY
from tvcli.files.images.picture import NONE_STATED, Axis, Missing, Picture, Pixels
from tvcli.files.stores.store import BLOCK_BYTES, Plane, Store
from tvcli.model.disk import DiskArray, slabs, whole


def picture_on(
    pages: DiskArray, shape: tuple[int, ...], axes: Sequence[Axis], missing: Missing = NONE_STATED
) -> Picture:
    """`pages` holds an array of that shape and those axes, transposed to a stack of pages."""
    *_, height, width = paged_shape(shape, axes)
    return picture_of_planes(planes_on(pages, (1, height, width, 1)), shape, axes, missing)


def planes_on(array: DiskArray, shape: tuple[int, ...]) -> list[Pixels]:
    size = math.prod(shape) * array.dtype.itemsize
    starts = range(array.offset, array.offset + array.nbytes, size)
    return [Plane(replace(array, shape=shape, offset=start)).as_pixels() for start in starts]


def turned(array: DiskArray, order: Sequence[int], path: str) -> DiskArray:
    """Room in a scratch file for the array, transposed."""
    return DiskArray(path, tuple(array.shape[at] for at in order), array.dtype)


def open_npy(path: str, stream: BinaryIO, max_pixels: int, unpacked: str) -> Store:
    shape, is_fortran, dtype = npy.read_header(stream, max_pixels)
    source, axes = DiskArray(path, shape, dtype, stream.tell()), unnamed(len(shape))
    if not is_fortran:
        return Store(picture_on(source, shape, axes), NPY)
    source, order = replace(source, shape=shape[::-1]), range(len(shape))[::-1]
    copy = turned(source, order, unpacked)
    return Store(
        picture_on(copy, shape, axes), NPY, lambda: transpose(source, order, copy), copy.nbytes
    )


def transpose(source: DiskArray, order: Sequence[int], copy: DiskArray) -> None:
    """Blocks are long in the last axis of each file, so that runs are long in both."""
    samples = BLOCK_BYTES // copy.dtype.itemsize
    back = [order.index(at) for at in range(len(order))]
    unit = [1] * len(order)
    unit[back[-1]] = min(source.shape[-1], math.isqrt(samples))
    for block in slabs(whole(copy.shape), samples, unit):
        copy[block] = source[tuple(block[at] for at in back)].transpose(order)
