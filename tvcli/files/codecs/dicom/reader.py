"""Reads the frames of DICOM files as pages of stored values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydicom import Dataset, dcmread, uid
from pydicom.pixels import apply_color_lut, get_decoder, pixel_array

from tvcli.errors import InputError, warn
from tvcli.files.codecs.dicom import decoders
from tvcli.files.codecs.dicom.geometry import Frame, arrange, frame_count, frames_of
from tvcli.files.codecs.plain_arrays import quietly
from tvcli.files.images.axes import in_color, picture_of_planes
from tvcli.files.images.guards import Damage, bytes_left, check_backed, check_pixels
from tvcli.files.images.picture import (
    DEPTH,
    NONE_STATED,
    Missing,
    Page,
    Picture,
    Pixels,
    scale_of,
)
from tvcli.files.images.planes import Plane
from tvcli.files.options import ReadOptions
from tvcli.files.source import Source
from tvcli.files.stores.opening import Indivisible

PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
PALETTE = "PALETTE COLOR"


class Native(NamedTuple):
    """Where a page came from. The writer reads the tags again, so they need not be held."""

    source: Source
    number: int


def read(source: Source, options: ReadOptions) -> Picture:
    with quietly():
        check_size(header := read_header(source), options.max_pixels)
        values = decoded(source)
        return picture_of_frames(frames_of(header, source), lambda frame: values[frame.number])


def survey(source: Source, options: ReadOptions, unpacked: str) -> Indivisible:
    with quietly():
        header = read_header(source)
        check_size(header, options.max_pixels)
        with source.open() as stream:  # before an object is made for each frame
            check_backed(frame_count(header), bytes_left(stream), ratio=1)
        found = arrange(frames_of(header, source))
        is_volume = options.stack == "volume" or any(axis.kind == DEPTH for axis in found.axes)
        grid = found.shape[-3:] if is_volume and options.stack != "slices" else found.shape[-2:]
        samples, pages = (
            header.get("SamplesPerPixel") or 1,
            math.prod(found.shape) // math.prod(grid),
        )
        # The stored values are held beside the rescaled ones.
        return Indivisible("a DICOM file", grid, samples, 4 if samples == 1 else 1, pages)


def read_header(source: Source) -> Dataset:
    with source.open() as stream:
        return dcmread(stream, stop_before_pixels=True, force=True)


def is_other_than_image(header: Dataset) -> bool:
    """Such as a report or a DICOMDIR. A cut image has no size either, but is not one of these."""
    kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
    is_known = isinstance(kind, uid.UID) and (kind.name != kind or kind.is_private)
    return is_known and "Rows" not in header and "Image Storage" not in kind.name


def check_size(header: Dataset, max_pixels: int, files: int = 1) -> None:
    if is_other_than_image(header):
        raise InputError("it is a DICOM file with no image in it, such as a report or a plan")
    if not all(header.get(keyword) for keyword in ("Rows", "Columns", "BitsAllocated")):
        raise Damage("its header does not give the image's size")
    if header.BitsAllocated == 1 or header.get("Modality") == "SEG":
        raise InputError("it is a segmentation, whose labels cannot be denoised")
    check_pixels(header.Columns, header.Rows, max_pixels, frame_count(header) * files)


def opened(source: Source) -> tuple[Dataset, str]:
    """The whole file, and the keyword of its pixels."""
    with source.open() as stream:
        dataset = dcmread(stream, force=True)
    keyword = next((keyword for keyword in PIXEL_KEYWORDS if keyword in dataset), None)
    if keyword is None:
        raise Damage("its pixels are absent or incomplete")
    if not dataset.file_meta.get("TransferSyntaxUID"):
        is_implicit, is_little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    promises_vrs = dataset.file_meta.TransferSyntaxUID != uid.ImplicitVRLittleEndian
    if promises_vrs and any(element.VR is None for element in dataset.elements()):
        list(dataset)  # looks them up, so that they can be written
    count = frame_count(dataset)
    if "NumberOfFrames" in dataset and dataset.NumberOfFrames != count:
        dataset.NumberOfFrames = count
    return dataset, keyword


def decoded(source: Source) -> Pixels:
    """By frame, row, column and sample."""
    dataset, keyword = opened(source)
    _check_decodable(dataset.file_meta.TransferSyntaxUID)
    count = frame_count(dataset)
    check_backed(count * dataset.Rows * dataset.Columns, len(dataset[keyword].value or b""))
    values = pixel_array(dataset, allow_excess_frames=False)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if dataset.get("PhotometricInterpretation") == PALETTE:
        values = _expanded(values, dataset)
    return values.reshape(count, dataset.Rows, dataset.Columns, -1)


def _check_decodable(syntax: uid.UID) -> None:
    decoders.register()
    try:
        if get_decoder(syntax).is_available:
            return
    except NotImplementedError:
        pass
    raise InputError(
        f"its pixels are stored as {syntax.name!r}, which tvcli cannot decode; "
        "decompress it first, as with `gdcmconv --raw`"
    )


def _expanded(indices: Pixels, dataset: Dataset) -> Pixels:
    warn("its palette is expanded to RGB, since the mean of two indices is no colour between them")
    colors = apply_color_lut(indices, dataset)[..., :3]
    if colors.dtype == np.uint16 and not ((colors % 256 != 0) & (colors % 257 != 0)).any():
        return (colors >> 8).astype(np.uint8)
    return colors


def picture_of_frames(frames: Sequence[Frame], pixels_of: Callable[[Frame], Pixels]) -> Picture:
    found = arrange(frames)
    planes = [pixels_of(frame) for frame in found.frames]
    picture = picture_of_planes(planes, found.shape, found.axes, NONE_STATED)
    pages = [_described(*pair) for pair in zip(picture.pages, found.frames, strict=True)]
    first = found.frames[0].dataset
    native_only = ["DICOM tags"]
    if first.get("PhotometricInterpretation") == "MONOCHROME1":
        native_only.append("grey scale, in which the least value is white (MONOCHROME1)")
    if first.get("ModalityLUTSequence"):
        warn("its units come from a look-up table, so λ is in stored values instead")
    picture = replace(picture, pages=pages, native_only=native_only, affine=found.affine)
    return in_color(picture) if planes[0].shape[2] == 3 else picture


def _described(page: Page, frame: Frame) -> Page:
    dataset, dtype = frame.dataset, page.pixels.dtype
    native = Native(frame.source, frame.number)
    if page.pixels.shape[2] == 3:
        return replace(page, native=native)
    if page.pixels.shape[2] != 1:
        raise InputError(f"it has {page.pixels.shape[2]} samples a pixel, and not 1 or 3")

    def number(keyword: str, default: float) -> float:
        value = frame.stated(keyword, "PixelValueTransformationSequence")
        return default if value in (None, "") else float(value)

    slope = number("RescaleSlope", 1) * number("DoseGridScaling", 1)
    bits = dataset.get("BitsStored") or 8 * dtype.itemsize
    return replace(
        page,
        scale=scale_of(slope, number("RescaleIntercept", 0)),
        ceiling=2**bits - 1 if dtype.kind == "u" and bits < 8 * dtype.itemsize else None,
        missing=_padding(dataset, page.pixels),
        native=native,
    )


def _padding(dataset: Dataset, pixels: Pixels) -> Missing:
    dtype = pixels.dtype
    prefix = "" if dtype.kind != "f" else "Float" if dtype.itemsize == 4 else "DoubleFloat"
    stated = [dataset.get(f"{prefix}PixelPadding{end}") for end in ("Value", "RangeLimit")]
    if stated[0] is None:
        return NONE_STATED
    ends = tuple(_as_stored(value, dtype) for value in stated if value is not None)
    if len(set(ends)) == 1 or isinstance(pixels, Plane):
        return Missing(tuple(dict.fromkeys(ends)))
    return Missing(ends, mask=(pixels < min(ends)) | (pixels > max(ends)))


def _as_stored(value: Any, dtype: np.dtype[Any]) -> float:
    """Scanners often write a signed padding value as unsigned: 63536 for −2000."""
    if isinstance(value, bytes):
        value = int.from_bytes(value[:2], "little")
    return np.array(value).astype(dtype).item() if dtype.itemsize == 2 else value
