"""The functions that the table of formats asks for."""

from tvcli.files.codecs.dicom.reader import read, survey
from tvcli.files.codecs.dicom.writer import write

__all__ = ["read", "survey", "write"]
