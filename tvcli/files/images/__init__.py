"""Images, stacks and NumPy arrays. NumPy and the codecs load only when a file needs them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

from tvcli.errors import InputError
from tvcli.files.images.formats import FORMATS, NPY, TIFF, ZARR_SUFFIX, Format, format_of
from tvcli.files.options import ReadOptions

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from tvcli.files.document import Document
    from tvcli.files.source import Source

IMAGE_SUFFIXES = frozenset({ZARR_SUFFIX}.union(*(known.suffixes for known in FORMATS)))


def is_image(head: bytes) -> bool:
    return format_of(head) is not None


def read_image(source: Source, options: ReadOptions) -> Document:
    from tvcli.files.images.guards import decoding
    from tvcli.files.images.image_document import ImageDocument
    from tvcli.files.images.picture import Picture
    from tvcli.files.images.sidecars import with_sidecars

    def read(known: Format, stream: BinaryIO) -> Picture:
        with decoding(known.name):
            return known.read(stream, options.max_pixels)

    found = format_of(source.head)
    if found is None:
        raise InputError(f"it is none of {', '.join(known.name for known in FORMATS)}")
    with source.open() as stream:
        picture = read(found, stream)
    if source.piped is None and not found.is_array:
        picture = with_sidecars(picture, source.name, lambda _, mask: read(TIFF, mask))
    return ImageDocument(replace(picture, source=source.name), found, options)


def array_document(values: NDArray[Any]) -> Document:
    """The document that a .npy file of these values would give."""
    from tvcli.files.codecs.npy import check_array
    from tvcli.files.images.axes import picture_of
    from tvcli.files.images.image_document import ImageDocument

    check_array(values.shape, values.dtype, values.size)
    return ImageDocument(picture_of(values), NPY, ReadOptions())
