"""NIfTI-1 and NIfTI-2, in one file.

nibabel interprets the header. All that comes before the values is copied byte for byte, so that
affines, codes and extensions cannot change. The values lie with x fastest, so the axes here are
nibabel's in reverse.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from nibabel.nifti1 import Nifti1Header
from nibabel.nifti2 import Nifti2Header

from tvcli.errors import InputError, warn
from tvcli.files.codecs import plain_arrays
from tvcli.files.codecs.plain_arrays import Run
from tvcli.files.images.axes import in_color, in_unit, named
from tvcli.files.images.formats import NIFTI
from tvcli.files.images.guards import Damage, check_array
from tvcli.files.images.hyperstack import Hyperstack, hyperstack_of
from tvcli.files.images.picture import DEPTH, PAGE, SPACE, Axis, Picture, scale_of
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store

_LENGTHS = {1: "m", 2: "mm", 3: "um"}  # by the low three bits of xyzt_units
_DURATIONS = {8: "s", 16: "ms", 24: "us"}  # by the next three
_COLORS = {3: "RGB", 4: "RGBA"}
_LABELS, _CIFTI = (1002, 1003), range(3000, 3100)  # intent codes
_EXTENSION_FLAG_BYTES = 4


@dataclass(frozen=True)
class Native:
    header: Any
    rest: bytes
    """From the header's end to the first value: the extensions."""
    run: Run


def read(source: Source, options: ReadOptions) -> Picture:
    native = _read_header(source, options.max_pixels)
    return _described(native.run.read(source), native)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store | Indivisible:
    native = _read_header(source, options.max_pixels)
    store = native.run.survey(source, NIFTI, unpacked)
    return native.run.as_signal() or replace(store, picture=_described(store.picture, native))


def write(picture: Picture, target: str) -> None:
    first = picture.pages[0]
    is_color = first.color == "RGB" and first.pixels.dtype == np.uint8
    is_color &= first.pixels.shape[2] in _COLORS
    if native := first.native:
        plain_arrays.check_uncut(picture.pages, math.prod(native.run.shape), target)
        header, rest = native.header.copy(), native.rest
        planes = [(page, slice(None)) for page in picture.pages]
        if first.scale is None and _scale_in(header):
            header.set_slope_inter(1, 0)
    if not native or (first.color and not is_color):
        stack = hyperstack_of(picture, is_color)
        planes = stack.planes
        if not native:
            header, rest = _new_header(stack, picture), bytes(_EXTENSION_FLAG_BYTES)
        else:
            header["dim"] = [5, *(*header.get_data_shape(), 1, 1)[:4], stack.channels, 1, 1]
    header.set_data_dtype(_COLORS[first.pixels.shape[2]] if is_color else first.pixels.dtype)
    with plain_arrays.created(target) as stream:
        stream.write(header.binaryblock + rest)
        dtype = first.pixels.dtype.newbyteorder(header.endianness)
        plain_arrays.write_planes(stream, planes, dtype)


def _read_header(source: Source, max_pixels: int) -> Native:
    with plain_arrays.opened(source) as stream:
        kind: Any = Nifti2Header if stream.read(8)[4:7] == b"n+2" else Nifti1Header
        stream.seek(0)
        header = kind(plain_arrays.read_exactly(stream, kind.sizeof_hdr), check=False)
        run = _run_of(header, max_pixels)
        plain_arrays.check_room(source, run.offset + run.nbytes)
        return Native(header, plain_arrays.read_exactly(stream, run.offset - kind.sizeof_hdr), run)


def _run_of(header: Any, max_pixels: int) -> Run:
    if int(header["intent_code"]) in _CIFTI:
        raise InputError(
            "it is CIFTI, whose samples lie on no grid; "
            "take out its volume with `wb_command -cifti-separate`"
        )
    if not 1 <= header["dim"][0] <= 7:
        raise Damage(f"its header claims {header['dim'][0]} axes")
    try:
        dtype = header.get_data_dtype()
    except KeyError:
        raise Damage(f"its header names an unknown type, {header['datatype']}") from None
    samples = len(dtype.names or "1")
    dtype = np.dtype(np.uint8) if dtype.names else dtype
    shape = header.get_data_shape()
    plain_arrays.check_sides(shape)
    check_array(shape, dtype, max_pixels)
    sizes, axes = zip(*reversed(_long_axes(header, shape)), strict=True)
    if not header["vox_offset"]:
        header.set_data_offset(header.single_vox_offset)
    if header.get_data_offset() < header.sizeof_hdr:
        raise Damage("its values would begin inside its header")
    return Run(header.get_data_offset(), dtype, sizes, axes, samples)


def _long_axes(header: Any, shape: tuple[int, ...]) -> list[tuple[int, Axis]]:
    """Without those of one sample, unless time would then pass for a side of the picture."""
    code = int(header["xyzt_units"])
    units = [_LENGTHS.get(code & 7)] * 3 + [_DURATIONS.get(code & 56)]
    steps = [abs(float(str(step))) for step in header["pixdim"][1:5]]
    axes = [
        named(name)._replace(step=step, unit=unit)
        for name, step, unit in zip("xyzt", steps, units, strict=True)
    ]
    axes += [named("c"), Axis("v", PAGE), Axis("w", PAGE)]
    sized = list(zip(shape, axes, strict=False))
    kept = [at for at, size in enumerate(shape) if size > 1] or [0]
    spare = (at for at in range(3) if at not in kept)
    while len(kept) > 1 and sum(axes[at].kind in (SPACE, DEPTH) for at in kept) < 2:
        kept.append(next(spare))
    return [sized[at] for at in sorted(kept)]


def _scale_in(header: Any) -> tuple[float, float] | None:
    slope, intercept = header.get_slope_inter()
    return None if slope is None else scale_of(slope, intercept)


def _described(picture: Picture, native: Native) -> Picture:
    header, is_color = native.header, native.run.samples > 1
    if int(header["intent_code"]) in _LABELS:
        warn("its header says that its values are labels, which denoising will mix")
    scale = None if is_color else _scale_in(header)
    pages = [replace(page, scale=scale, native=native) for page in picture.pages]
    order = ", ".join(axis.name for axis in native.run.axes)
    native_only = [f"affine and axis order (its axes become {order})"]
    native_only += ["header extensions"] * any(native.rest[:1])
    picture = replace(picture, pages=pages, native_only=native_only)
    return in_color(picture) if is_color else picture


def _new_header(stack: Hyperstack, picture: Picture) -> Any:
    shape = [stack.width, stack.height, stack.slices, stack.times, stack.channels]
    while len(shape) > 1 and shape[-1] == 1:
        shape.pop()
    if stack.slices > 1 and not stack.is_volume:
        warn("NIfTI has no axis for separate pages, so they become the slices of a volume")
    kind: Any = Nifti1Header if max(shape) <= np.iinfo(np.int16).max else Nifti2Header
    header = kind()
    header.set_data_shape(shape)
    header.set_data_offset(header.single_vox_offset)
    header["descrip"] = picture.note.encode()[:79]
    millimetres = stack.voxel and in_unit(stack.voxel[2], stack.unit, "mm")
    is_small = millimetres and millimetres < 0.01 and picture.affine is None
    unit = "micron" if is_small else "mm" if millimetres else None
    header.set_xyzt_units(unit, "sec" if stack.seconds else None)
    # With no affine, both codes stay 0, which says that the orientation is unknown.
    if picture.affine is not None:
        header.set_sform(picture.affine, "scanner")
        is_square = np.allclose(
            np.triu(picture.affine[:3, :3].T @ picture.affine[:3, :3], 1), 0, atol=1e-3
        )
        header.set_qform(picture.affine, "scanner" if is_square else "unknown")
    header["pixdim"][1:4] = (stack.voxel_in(unit or "mm") or (1, 1, 1))[::-1]
    header["pixdim"][4] = stack.seconds or 1
    return header
