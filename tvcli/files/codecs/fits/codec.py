"""The functions that the table of formats asks for."""

from tvcli.files.codecs.fits.reader import read, survey
from tvcli.files.codecs.fits.writer import write

__all__ = ["read", "survey", "write"]
