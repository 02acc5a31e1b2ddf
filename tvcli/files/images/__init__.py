"""Images, stacks and arrays, whatever their format. NumPy loads only when a file needs it."""

from typing import TYPE_CHECKING

from tvcli.files.images.formats import FORMATS, NPY
from tvcli.files.options import ReadOptions

if TYPE_CHECKING:
    from tvcli.files.document import Document
    from tvcli.files.images.picture import Pixels

IMAGE_SUFFIXES = frozenset(suffix for known in FORMATS for suffix in known.suffixes)


def array_document(values: "Pixels") -> "Document":
    """The document that a .npy file of these values would give."""
    from tvcli.files.images.axes import picture_of
    from tvcli.files.images.guards import check_array
    from tvcli.files.images.image_document import ImageDocument

    check_array(values.shape, values.dtype, values.size)
    return ImageDocument(picture_of(values), NPY, ReadOptions())
