"""MRC and CCP4 maps, image stacks and tomograms.

mrcfile interprets the header, which is copied with its extension and given new statistics.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.mrcinterpreter import MrcInterpreter

from tvcli.errors import InputError, warn
from tvcli.files.codecs import plain_arrays
from tvcli.files.codecs.plain_arrays import Run
from tvcli.files.folders import split_suffix
from tvcli.files.images.formats import MRC
from tvcli.files.images.guards import Damage, check_array
from tvcli.files.images.hyperstack import Hyperstack, hyperstack_of
from tvcli.files.images.picture import DEPTH, OTHER, PAGE, SPACE, Axis, Page, Picture
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible
from tvcli.files.stores.store import Store

_IMAGES, _VOLUME, _VOLUMES = 0, 1, 401  # space groups
_UNREAD_MODES = {3: "complex numbers", 16: "colour", 101: "4-bit values"}
_IMOD_STAMP, _IMOD_AT, _IMOD_SIGNED = 1146047817, 152, 1
_LABELS = 10


@dataclass(frozen=True)
class Native:
    header: Any
    extension: bytes
    run: Run


def read(source: Source, options: ReadOptions) -> Picture:
    native = _read_header(source, options.max_pixels)
    return _described(native.run.read(source), native)


def survey(source: Source, options: ReadOptions, unpacked: str) -> Store | Indivisible:
    native = _read_header(source, options.max_pixels)
    store = native.run.survey(source, MRC, unpacked)
    return replace(store, picture=_described(store.picture, native))


def write(picture: Picture, target: str) -> None:
    first = picture.pages[0]
    dtype = first.pixels.dtype
    if native := first.native:
        header, extension = native.header.copy(), native.extension
        planes = [(page, slice(None)) for page in picture.pages]
    else:
        stack = hyperstack_of(picture)
        header, extension, planes = _new_header(stack, target), b"", stack.planes
    if dtype != np.uint8:  # which only IMOD's bytes are, and they keep their mode
        header.mode = utils.mode_from_dtype(dtype)
    if dtype == np.int8 and (imod := _imod_fields(header))[0] == _IMOD_STAMP:
        imod[1] |= _IMOD_SIGNED
    header.dmin, header.dmax, header.dmean, header.rms = _statistics(planes)
    if 0 <= header.nlabl < _LABELS:
        header.label[header.nlabl] = picture.note.encode()[:80]
        header.nlabl += 1
    with plain_arrays.created(target) as stream:
        stream.write(header.tobytes() + extension)
        plain_arrays.write_planes(stream, planes, dtype.newbyteorder(header.mode.dtype.byteorder))


class _HeaderReader(MrcInterpreter):  # type: ignore[misc]
    """It never writes to its stream, which mrcfile's base class does on closing."""

    def close(self) -> None:
        pass


def _read_header(source: Source, max_pixels: int) -> Native:
    with plain_arrays.opened(source) as stream, plain_arrays.quietly():
        block = plain_arrays.read_exactly(stream, HEADER_DTYPE.itemsize)
        # mrcfile allocates the extension unchecked, and the byte order is not yet known.
        lengths = (np.frombuffer(block, HEADER_DTYPE.newbyteorder(way))["nsymbt"] for way in "<>")
        plain_arrays.check_room(source, min(int(length[0]) % 2**32 for length in lengths))
        stream.seek(0)
        # Permissive, since many programs leave out the machine stamp.
        reader = _HeaderReader(stream, permissive=True, header_only=True)
    header = reader.header
    if reader.extended_header is None:
        raise Damage("it ends inside its extended header")
    if held := _UNREAD_MODES.get(int(header.mode)):
        raise InputError(
            f"it holds {held} (mode {header.mode}); convert it, as with IMOD's `newstack -mode 2`"
        )
    dtype = utils.data_dtype_from_header(header)
    stamp, flags = _imod_fields(header)
    if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & _IMOD_SIGNED:
        dtype = np.dtype(np.uint8)
    sides = int(header.nz), int(header.ny), int(header.nx)
    plain_arrays.check_sides(sides)
    check_array(sides, dtype, max_pixels)
    shape, axes = zip(*_axes_of(header, source.name), strict=True)
    extension = reader.extended_header.tobytes()
    return Native(header, extension, Run(len(block) + len(extension), dtype, shape, axes))


def _axes_of(header: Any, name: str) -> list[tuple[int, Axis]]:
    """Sections, rows and columns, each with the voxel size of the cell's axis that it follows."""
    grid = header.mx, header.my, header.mz
    steps = [
        float(str(np.float32(length / count))) if count > 0 else None
        for length, count in zip(header.cella.item(), map(int, grid), strict=True)
    ]
    order = _order_of(header)
    x, y, z = (steps[at - 1] for at in order)
    sections = int(header.nz)
    plane = [(int(header.ny), Axis("y", SPACE, y, "Å")), (int(header.nx), Axis("x", SPACE, x, "Å"))]
    depth = Axis("z", DEPTH, z, "Å")
    if utils.spacegroup_is_volume_stack(header.ispg):
        if header.mz < 1 or sections % header.mz:
            raise Damage(f"its {sections} sections are not whole volumes of {header.mz}")
        outer = [(sections // int(header.mz), Axis("i", PAGE)), (int(header.mz), depth)]
    elif _is_named_as_stack(name) or (header.ispg == _IMAGES and header.mz != sections):
        outer = [(sections, Axis("i", PAGE))]
    elif header.ispg == _IMAGES:  # older programs write both tilt series and tomograms so
        outer = [(sections, Axis("sections", OTHER))]
    else:
        outer = [(sections, depth)]
    return [axis for axis in outer if axis[0] > 1] + plane


def _order_of(header: Any) -> list[int]:
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    return order if sorted(order) == [1, 2, 3] else [1, 2, 3]


def _is_named_as_stack(name: str) -> bool:
    return split_suffix(name)[1].lower().startswith(".mrcs")


def _imod_fields(header: Any) -> Any:
    """A view of the stamp and the flags, which lie in space that the standard leaves free."""
    return header.reshape(1).view(np.ndarray).view(header.mode.dtype)[_IMOD_AT // 4 :][:2]


def _described(picture: Picture, native: Native) -> Picture:
    header = native.header
    features = {
        "origin": any((*header.origin.item(), header.nxstart, header.nystart, header.nzstart)),
        "axis order (its sections, rows and columns become z, y and x)": (
            _order_of(header) != [1, 2, 3]
        ),
        "cell angles": any(angle not in (0, 90) for angle in header.cellb.item()),
        "extended header": bool(native.extension),
    }
    pages = [replace(page, native=native) for page in picture.pages]
    return replace(picture, pages=pages, native_only=list(filter(features.get, features)))


def _new_header(stack: Hyperstack, target: str) -> Any:
    header = np.zeros((), HEADER_DTYPE).view(np.recarray)
    header.map, header.nversion = b"MAP ", 20141
    header.machst = utils.machine_stamp_from_byte_order("=")
    header.cellb, header.mapc, header.mapr, header.maps = (90, 90, 90), 1, 2, 3
    header.nx = header.mx = stack.width
    header.ny = header.my = stack.height
    header.nz = len(stack.planes)
    is_volume = stack.is_volume and not _is_named_as_stack(target)
    header.mz = stack.slices if is_volume else 1
    header.ispg = _IMAGES if not is_volume else _VOLUME if header.nz == header.mz else _VOLUMES
    if stack.is_volume and not is_volume:
        warn(f"{target} names an image stack, so the slices are no longer a volume; write .mrc")
    if stack.times * stack.channels > 1:
        warn("MRC has no axes for time or channels, so they are written one after another")
    z, y, x = stack.voxel_in("Å") or (0, 0, 0)
    header.cella = (x * stack.width, y * stack.height, z * int(header.mz))
    return header


def _statistics(planes: Sequence[tuple[Page, slice]]) -> tuple[float, float, float, float]:
    """The least, the greatest, the mean and the deviation, of the finite values."""
    low, high, count, mean, squares = math.inf, -math.inf, 0, 0.0, 0.0
    for page, samples in planes:
        for block in plain_arrays.blocks_of(page.pixels):
            values = block[..., samples].astype(np.float64)
            if not (values := values[np.isfinite(values)]).size:
                continue
            low, high = min(low, values.min()), max(high, values.max())
            shift, share = values.mean() - mean, values.size / (count + values.size)
            squares += values.var() * values.size + shift * shift * count * share
            mean, count = mean + shift * share, count + values.size
    # The standard's way to say that they are unknown.
    return (low, high, mean, math.sqrt(squares / count)) if count else (0, -1, -2, -1)
