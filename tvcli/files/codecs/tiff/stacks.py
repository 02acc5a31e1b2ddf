"""Where each page of a TIFF stands in its stack, from ImageJ, OME and other descriptions."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from tifffile import TiffFile, TiffPage, TiffPageSeries

from tvcli.errors import warn
from tvcli.files.codecs.tiff.tags import density_of
from tvcli.files.images.axes import named, voxel_of
from tvcli.files.images.guards import Damage
from tvcli.files.images.picture import PAGE, Axis, Place, Voxel

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


def find_places(tiff: TiffFile, pages: Sequence[TiffPage]) -> dict[int, Place]:
    """By page index. Indices past the last page are planes stored with no page of their own."""
    if pages[0].is_ome and (places := _ome_places(tiff, pages)):
        return places
    places = {}
    indices = {page.offset: index for index, page in enumerate(pages)}
    voxel = _imagej_voxel(tiff.imagej_metadata or {}, pages[0])
    for number, series in enumerate(_described_series(tiff, pages)):
        stack = _stack_shape(series)
        # A program that appends page after page describes each as a series of its own.
        if stack is None or (series.kind == "shaped" and not stack and len(pages) > 1):
            continue
        count = math.prod(stack)
        if len(series.pages) == count and not series.is_truncated and series.dataoffset is None:
            members: Sequence[int] = [
                indices.get(page.offset, -1) if page else -1 for page in series
            ]
        else:
            first = indices[series.keyframe.offset]
            members = range(first, first + count)
            if members.stop > len(pages) and not (series.is_truncated and len(pages) == 1):
                continue
        for index, position in zip(members, np.ndindex(stack), strict=True):
            places[index] = Place(number, _position(series.axes, position, stack), voxel)
    places.pop(-1, None)
    return places


def crosswise_axes(pages: Sequence[TiffPage]) -> tuple[tuple[int, ...], tuple[Axis, ...]] | None:
    """The shape and axes that tifffile recorded, if they say that the pages are not pictures."""
    first = pages[0]
    try:
        described = json.loads(first.shaped_description or "")
        shape, letters = tuple(map(int, described["shape"])), described["axes"].upper()
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    is_whole = math.prod(shape) == first.size * len(pages) and len(shape) == len(letters)
    if not is_whole or not {*"YX"} <= {*letters} or len({page.hash for page in pages}) > 1:
        return None
    own = "".join(
        axis for axis, size in zip(letters, shape, strict=True) if size > 1 or axis in "YX"
    )
    own = own.replace("X", "Y")
    if first.photometric > 1 and first.dtype in (np.uint8, np.uint16):
        own = own.replace("YYC", "YYS")  # a usual name for the colours of a photograph
    if own.endswith(first.axes.replace("X", "Y")) or first.imagedepth > 1:
        return None
    return shape, tuple(named(letter.lower()) for letter in letters)


def array_shape(places: dict[int, Place], count: int) -> tuple[int, ...] | None:
    """The stack's axes, if the pages are one whole series in order."""
    if len(places) != count or any(place.series != places[0].series for place in places.values()):
        return None
    positions = [tuple(at for _, at in places[index].position) for index in range(count)]
    shape = tuple(at + 1 for at in positions[-1])
    return shape if math.prod(shape) == count and positions == sorted(positions) else None


def _described_series(tiff: TiffFile, pages: Sequence[TiffPage]) -> list[TiffPageSeries]:
    first = pages[0]
    if first.is_imagej:
        listed = (tiff.imagej_metadata or {}).get("images", 1)
        if isinstance(listed, int) and listed > len(pages):
            room = (tiff.filehandle.size - first.dataoffsets[0]) // first.nbytes
            is_one_block = len(pages) == 1 and first.is_final and room > 1
            if is_one_block and room < listed:
                raise Damage(f"it holds {room:,} of its {listed:,} images")
            if not is_one_block:
                warn(
                    f"its ImageJ description lists {listed:,} images, but it holds "
                    f"{len(pages):,}, which were read as plain pages"
                )
                return []
    try:
        return [series for series in tiff.series if series.kind not in ("generic", "uniform")]
    except (ValueError, TypeError, KeyError, IndexError, RuntimeError):
        warn("its description of the stack is unreadable, so it was read as plain pages")
        return []


def _stack_shape(series: TiffPageSeries) -> tuple[int, ...] | None:
    """The leading axes, along which the pages lie."""
    count = series.size // series.keyframe.size
    for length in range(len(series.shape)):
        if math.prod(series.shape[:length]) == count:
            return None if set(series.axes[:length]) & set("YX") else series.shape[:length]
    return None


def _position(axes: str, index: Sequence[int], sizes: Sequence[int]) -> tuple[tuple[str, int], ...]:
    return tuple(
        (PAGE if axis == "Q" else axis, int(at))
        for axis, at, size in zip(axes, index, sizes, strict=False)
        if size > 1
    )


def _imagej_voxel(description: dict[str, Any], page: TiffPage) -> Voxel | None:
    if "spacing" not in description and "unit" not in description:
        return None
    across, down = density_of(page) or (1, 1)
    unit = description.get("unit")
    return voxel_of(
        (description.get("spacing", 1), 1 / down, 1 / across),
        (description.get("zunit", unit), description.get("yunit", unit), unit),
    )


def _ome_places(tiff: TiffFile, pages: Sequence[TiffPage]) -> dict[int, Place]:
    """tifffile would open the other files of a set, and allocate for every plane it is told of."""
    from xml.etree import ElementTree

    places = {}
    try:
        root = ElementTree.fromstring(pages[0].description)
        own = _own_uuid(root, os.path.basename(tiff.filename))
        for number, pixels in enumerate(root.iterfind("{*}Image/{*}Pixels")):
            given = pixels.attrib
            sizes = [given.get(f"PhysicalSize{axis}") for axis in "ZYX"]
            units = [given.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"]
            if sizes[0] is None:
                sizes[0], units[0] = sizes[2], units[2]
            voxel = voxel_of(sizes, units)
            for index, position in _ome_planes(pixels, own, len(pages)):
                places[index] = Place(number, position, voxel)
    except (ElementTree.ParseError, KeyError, ValueError, ZeroDivisionError):
        warn("its OME description is unreadable or does not match its pages, and was not used")
        return {}
    if not places and len(pages) > 1 and not pages[0].is_imagej:
        warn("its OME axes are in another file, so it was read as plain pages; see --stack")
    return places


def _own_uuid(root: "Element", filename: str) -> str | None:
    links = root.iterfind(".//{*}TiffData/{*}UUID")
    files = {
        (link.text or "").strip(): os.path.basename(link.get("FileName", "")) for link in links
    }
    if len(files) == 1:
        return next(iter(files))
    return root.get("UUID") or next((uuid for uuid in files if files[uuid] == filename), None)


def _ome_planes(
    pixels: "Element", own: str | None, count: int
) -> Iterator[tuple[int, tuple[tuple[str, int], ...]]]:
    axes = pixels.attrib["DimensionOrder"][:1:-1]
    channel = pixels.find("{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    sizes = [int(pixels.attrib[f"Size{axis}"]) // (samples if axis == "C" else 1) for axis in axes]
    for run in pixels.iterfind("{*}TiffData"):
        if (link := run.findtext("{*}UUID")) is not None and link.strip() != own:
            continue
        start = int(np.ravel_multi_index([int(run.get(f"First{axis}", 0)) for axis in axes], sizes))
        first = int(run.get("IFD", 0))
        planes = int(
            run.get("PlaneCount", run.get("NumPlanes", 1 if "IFD" in run.attrib else count))
        )
        planes = min(planes, math.prod(sizes) - start)
        if not 0 <= first <= count - planes:
            raise ValueError("planes without pages")
        for plane in range(planes):
            index = [int(at) for at in np.unravel_index(start + plane, sizes)]
            yield first + plane, _position(axes, index, sizes)
