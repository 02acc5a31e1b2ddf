"""NumPy's .npy files. Nothing is ever unpickled."""

import io
import math
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from tvcli.errors import InputError
from tvcli.files.images.axes import array_of, picture_of
from tvcli.files.images.guards import bytes_left, check_backed, check_total
from tvcli.files.images.picture import Picture


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    read_header(stream, max_pixels)
    stream.seek(0)
    return picture_of(npy_format.read_array(stream, allow_pickle=False))


def read_header(stream: BinaryIO, max_pixels: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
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


def check_array(shape: tuple[int, ...], dtype: np.dtype[Any], max_pixels: int) -> None:
    _check_numeric(shape, dtype)
    check_total(math.prod(shape), max_pixels, " × ".join(f"{side:,}" for side in shape))


def write_header(stream: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    npy_format.write_array_header_1_0(stream, header)


def encode_npy(picture: Picture) -> bytes:
    content, array = io.BytesIO(), array_of(picture)
    write_header(content, array.shape, array.dtype)
    content.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return content.getvalue()


def _check_numeric(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise InputError("it holds complex numbers; save the magnitude, or each part on its own")
    if dtype.kind not in "biuf":
        held = "Python objects" if dtype.hasobject else "records" if dtype.names else dtype.name
        raise InputError(f"it holds {held}, not plain numbers; save an integer or float array")
    if not shape:
        raise InputError("it holds one number with no axis; save an array of one or more axes")
    if 0 in shape:
        raise InputError(f"the array is empty: its shape is {shape}")
