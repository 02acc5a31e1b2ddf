"""Writes DICOM images as derived ones, in a series of their own, and never compressed with loss."""

import hashlib
import io
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydicom import Dataset, FileMetaDataset, dcmwrite, uid
from pydicom.valuerep import format_number_as_ds

from tvcli.errors import OutputError, warn
from tvcli.files.codecs.dicom.reader import PALETTE, PIXEL_KEYWORDS, opened
from tvcli.files.codecs.plain_arrays import quietly
from tvcli.files.images.axes import in_unit
from tvcli.files.images.formats import EACH_SLICE
from tvcli.files.images.hyperstack import hyperstack_of
from tvcli.files.images.picture import Page, Picture, Pixels
from tvcli.files.target import write_bytes
from tvcli.model.disk import whole

_ALWAYS_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
_OF_THE_OLD_PIXELS = (
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength"),
    *("SmallestPixelValueInSeries", "LargestPixelValueInSeries"),
    *("DigitalSignaturesSequence", "MACParametersSequence"),
)
_PALETTE_TAGS = slice(0x00281100, 0x00281300)
_UNSCALED = {"RescaleSlope": 1, "RescaleIntercept": 0, "DoseGridScaling": 1}
_UNKNOWN_BUT_REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientOrientation"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    *("SeriesNumber", "InstanceNumber"),
)


def write(picture: Picture, target: str) -> None:
    """A target that ends in EACH_SLICE gets a file for each of the input's."""
    digest = hashlib.sha256()
    for page in picture.pages:
        digest.update(np.ascontiguousarray(_pixels_of(page)).data)
    result = digest.hexdigest() + picture.note
    folder, last = os.path.split(target)
    with quietly():
        for name, dataset, pages in _files_of(picture, result, target):
            _mark_as_derived(dataset, result, picture.note)
            _set_pixels(dataset, pages)
            dataset.preamble = bytes(128)  # it may be a TIFF header that points to the old pixels
            dcmwrite(buffer := io.BytesIO(), dataset, enforce_file_format=True)
            path = os.path.join(folder, name) if last == EACH_SLICE else target
            write_bytes(path, buffer.getvalue())


def _files_of(
    picture: Picture, result: str, target: str
) -> Iterator[tuple[str, Dataset, list[Page]]]:
    if not picture.pages[0].native:
        yield "", *_secondary_capture(picture, result, target)
        return
    files = defaultdict(list)
    for page in picture.pages:
        files[page.native.source].append(page)
    for source, pages in files.items():
        pages.sort(key=lambda page: page.native.number)
        dataset, keyword = opened(source)
        del dataset[keyword]
        yield os.path.basename(source.name), dataset, pages


def _pixels_of(page: Page) -> Pixels:
    """Even if they are on disk."""
    return page.pixels[whole(page.pixels.shape[:2])]


def _new_uid(*sources: object) -> uid.UID:
    """The same result gets the same UID, and any other result another."""
    digest = hashlib.sha256(repr(tuple(map(str, sources))).encode()).digest()
    return uid.UID(f"2.25.{int.from_bytes(digest[:16])}")


def _mark_as_derived(dataset: Dataset, result: str, note: str) -> None:
    dataset.SOPClassUID = (
        dataset.get("SOPClassUID")
        or dataset.file_meta.get("MediaStorageSOPClassUID")
        or uid.SecondaryCaptureImageStorage
    )
    if old := dataset.get("SOPInstanceUID"):
        source = Dataset()
        source.ReferencedSOPClassUID, source.ReferencedSOPInstanceUID = dataset.SOPClassUID, old
        dataset.SourceImageSequence = [*(dataset.get("SourceImageSequence") or ()), source]
    # Anonymised series sometimes have one UID for all their files.
    place = dataset.get("ImagePositionPatient"), dataset.get("InstanceNumber")
    dataset.SOPInstanceUID = _new_uid("instance", old, place, result)
    dataset.SeriesInstanceUID = _new_uid("series", dataset.get("SeriesInstanceUID"), result)
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    for keyword in ("ImplementationClassUID", "ImplementationVersionName"):
        dataset.file_meta.pop(keyword, None)  # pydicom puts its own
    earlier = dataset.get("DerivationDescription")
    dataset.DerivationDescription = f"{earlier}; {note}"[-1024:] if earlier else note
    if not dataset.get("ImageType"):
        dataset.ImageType = ["DERIVED", "SECONDARY"]
    for holder in _holders(dataset):
        for keyword in ("ImageType", "FrameType"):
            if kinds := holder.get(keyword):
                setattr(
                    holder,
                    keyword,
                    ["DERIVED", *(["SECONDARY"] if isinstance(kinds, str) else kinds[1:])],
                )


def _holders(dataset: Dataset) -> Iterator[Dataset]:
    """The dataset, and the items of its functional groups."""
    yield dataset
    for keyword in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for groups in dataset.get(keyword) or ():
            for group in groups:
                if group.VR == "SQ" and not group.is_private:
                    yield from group.value


def _set_pixels(dataset: Dataset, pages: Sequence[Page]) -> None:
    values = np.stack([_pixels_of(page) for page in pages])
    dtype, syntax = values.dtype, dataset.file_meta.TransferSyntaxUID
    if syntax in _ALWAYS_LOSSY:
        dataset.LossyImageCompression = "01"
    if syntax.is_compressed:
        dataset.file_meta.TransferSyntaxUID = syntax = uid.ExplicitVRLittleEndian
    for keyword in _OF_THE_OLD_PIXELS:
        dataset.pop(keyword, None)
    if dataset.get("PhotometricInterpretation") == PALETTE:
        del dataset[_PALETTE_TAGS]
    if values.shape[3] == 3:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    dataset.SamplesPerPixel = values.shape[3]
    if not any(page.scale for page in pages):
        for holder in _holders(dataset):
            for keyword, plain in _UNSCALED.items():
                if holder.get(keyword) not in (None, plain):
                    setattr(holder, keyword, plain)
    if dtype.kind == "f":
        keyword, kind = PIXEL_KEYWORDS[dtype.itemsize // 4], "OF" if dtype.itemsize == 4 else "OD"
    else:
        keyword, kind = "PixelData", "OB" if dtype.itemsize == 1 else "OW"
        _describe_integers(dataset, values, pages[0])
    content = values.astype(dtype.newbyteorder("<" if syntax.is_little_endian else ">")).tobytes()
    dataset.add_new(keyword, kind, content + bytes(len(content) % 2))


def _describe_integers(dataset: Dataset, values: Pixels, first: Page) -> None:
    is_signed, allocated = values.dtype.kind == "i", 8 * values.itemsize
    low, high = int(values.min()), int(values.max())
    needed = max(high, -low - 1).bit_length() + is_signed
    is_same = (dataset.get("BitsAllocated"), dataset.get("PixelRepresentation")) == (
        allocated,
        is_signed,
    )
    if not is_same or needed > (dataset.get("BitsStored") or 0):
        dataset.BitsStored, dataset.HighBit = allocated, allocated - 1
    dataset.BitsAllocated, dataset.PixelRepresentation = allocated, int(is_signed)
    kind = "SS" if is_signed else "US"
    for keyword, value in (("SmallestImagePixelValue", low), ("LargestImagePixelValue", high)):
        if dataset.pop(keyword, None) is not None and allocated <= 16:
            dataset.add_new(keyword, kind, value)
    if not is_same:
        for keyword in ("PixelPaddingValue", "PixelPaddingRangeLimit"):
            dataset.pop(keyword, None)
        for padding in first.missing.values[:1]:
            dataset.add_new("PixelPaddingValue", kind, int(padding))


def _secondary_capture(picture: Picture, result: str, target: str) -> tuple[Dataset, list[Page]]:
    """The class for pictures from other formats. It names no patient."""
    first = picture.pages[0]
    is_color = first.color == "RGB" and first.pixels.shape[2] == 3
    stack = hyperstack_of(picture, is_color)
    if max(stack.height, stack.width) > 65_535:
        raise OutputError(f"cannot write {target}: DICOM allows 65,535 pixels a side; write .tif")
    count = len(stack.planes)
    if count not in (stack.slices, stack.times):
        warn("DICOM is written with one axis of frames, so the others follow one another along it")
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    for keyword in _UNKNOWN_BUT_REQUIRED:
        setattr(dataset, keyword, None)
    dataset.StudyInstanceUID = _new_uid("study", result)
    dataset.Modality, dataset.ConversionType = "OT", "WSD"
    dataset.Rows, dataset.Columns = stack.height, stack.width
    dataset.PhotometricInterpretation = "MONOCHROME2"
    voxel = stack.voxel_in("mm")
    if voxel and not in_unit(1, stack.unit, "mm"):
        warn("its voxel size is in no known unit of length, and is written as millimetres")
    if voxel:
        dataset.PixelSpacing = [_decimal(size) for size in voxel[1:]]
    if count > 1:
        dataset.NumberOfFrames = count
        dataset.SOPClassUID = (
            uid.MultiFrameTrueColorSecondaryCaptureImageStorage
            if is_color
            else uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
            if first.pixels.itemsize == 1
            else uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
        )
        if stack.is_volume and count == stack.slices:
            step = voxel[0] if voxel else 1.0
            keyword, steps = "SliceLocationVector", [at * step for at in range(count)]
            dataset.SpacingBetweenSlices = _decimal(step) if voxel else None
        elif stack.seconds and count == stack.times:
            keyword, steps = "FrameTime", [1000 * stack.seconds]
        else:
            keyword, steps = "PageNumberVector", []
        setattr(dataset, keyword, list(map(_decimal, steps)) or list(range(1, count + 1)))
        dataset.FrameIncrementPointer = dataset[keyword].tag
    return dataset, [replace(page, pixels=page.pixels[..., own]) for page, own in stack.planes]


def _decimal(number: float) -> str:
    return format_number_as_ds(float(number))
