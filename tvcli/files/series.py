"""The files of a DICOM series as one document, written back file by file or as another format."""

from collections.abc import Sequence
from pkgutil import resolve_name

from tvcli.errors import UsageError
from tvcli.files.images.formats import DICOM, format_for
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.slice_names import slice_targets


class SeriesDocument(ImageDocument):
    def __init__(self, folder: str, names: Sequence[str], options: ReadOptions) -> None:
        DICOM.check_installed()
        read = resolve_name("tvcli.files.codecs.dicom.reader:read_series")
        super().__init__(read(folder, names, options), DICOM, options)
        self._names = names

    def check_target(self, target: str, options: WriteOptions) -> None:
        if format_for(target, DICOM) is DICOM and not slice_targets(target, self._names):
            raise UsageError(
                f"a series of {len(self._names):,} DICOM files is written back as that many; "
                "give --out-dir DIR, or for one file -o FILE.nii"
            )
        super().check_target(target, options)
