"""NumPy's .npy files. Nothing is ever unpickled."""

import math
import os
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from tvcli.errors import InputError
from tvcli.files.images.axes import array_of, picture_of, picture_on
from tvcli.files.images.formats import NPY
from tvcli.files.images.guards import bytes_left, check_array, check_backed
from tvcli.files.images.picture import Picture
from tvcli.files.images.planes import BLOCK_BYTES, transpose, turned
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store
from tvcli.files.target import open_target
from tvcli.model.disk import DiskArray, slabs, whole


def read(source: Source, options: ReadOptions) -> Picture:
    with source.open() as stream:
        _read_header(stream, options.max_pixels)
        stream.seek(0)
        return picture_of(npy_format.read_array(stream, allow_pickle=False))


def _read_header(stream: BinaryIO, max_pixels: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type. The values come next."""
    if npy_format.read_magic(stream) == (1, 0):
        shape, is_fortran, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, is_fortran, dtype = npy_format.read_array_header_2_0(stream)
    check_array(shape, dtype, max_pixels)
    start, length = stream.tell(), math.prod(shape) * dtype.itemsize
    check_backed(length, bytes_left(stream), ratio=1)
    stream.seek(start + length)
    if stream.read(len(npy_format.MAGIC_PREFIX)) == npy_format.MAGIC_PREFIX:
        raise InputError("it holds several arrays, one after another; save each to its own file")
    stream.seek(start)
    return shape, is_fortran, dtype


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store | Indivisible:
    with source.open() as stream:
        shape, is_fortran, dtype = _read_header(stream, options.max_pixels)
        stored = DiskArray(os.path.abspath(source.name), shape, dtype, stream.tell())
    if len(shape) == 1:
        kept = len(range(shape[0])[options.rows or slice(None)])
        return Indivisible("a signal", (kept,), 1, dtype.itemsize)
    if not is_fortran:
        return Store(picture_on(stored, shape), NPY)
    stored, order = replace(stored, shape=shape[::-1]), range(len(shape))[::-1]
    copy = turned(stored, order, unpacked)
    return Store(picture_on(copy, shape), NPY, lambda: transpose(stored, order, copy), copy.nbytes)


def write(picture: Picture, target: str) -> None:
    array = array_of(picture)
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    with open_target(target) as stream:
        npy_format.write_array_header_1_0(stream, header)
        for block in slabs(whole(array.shape), BLOCK_BYTES // array.dtype.itemsize):
            stream.write(array[block].tobytes())
