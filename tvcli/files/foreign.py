"""Formats that tvcli does not read, so that a refusal can name them and say what to do."""

import os
import re

from tvcli.errors import InputError
from tvcli.files.source import Source

CAMERA_RAW = "a camera raw file; develop it to TIFF first, as with `dcraw -T -6 FILE` or darktable"

_BIO_FORMATS = "; convert it with Bio-Formats: `bfconvert FILE out.ome.tif`"
_GDAL = "; convert it with `gdal_translate FILE out.tif`"
_MAGICK = "; convert it with `magick FILE out.tif`"
_SOUND = " sound file; read it with Python's soundfile, and save the samples as .npy or CSV"
_SAVE = "; read it with Python's {}, and save the data as .npy or TIFF"

# By their first bytes. Several raw formats begin as TIFF does.
_FOREIGN = {
    rb"II\*\0.{4}CR\x02|II(RO|RS|U\0)\x08\0|IIU\0\x18|MMOR\0|FUJIFILMCCD-RAW|\0MRM|FOVb.\0"
    rb"|II\x1a\0\0\0HEAPCCDR|\0...ftypcrx ": CAMERA_RAW,
    rb"(RIFF|RIFX|RF64).{4}WAVE": "a WAV" + _SOUND,
    rb"fLaC[\0\x80]": "a FLAC" + _SOUND,
    rb"OggS\0": "an Ogg" + _SOUND,
    rb"ID3[\x02-\x04]\0": "an MP3" + _SOUND,
    rb"FORM.{4}AIF[FC]": "an AIFF" + _SOUND,
    rb"\0...ftyp(he[iv]|mif1|msf1)": "a HEIC image; convert it with `heif-convert FILE out.png`",
    rb"\0...ftyp|RIFF.{4}AVI |\x1aE\xdf\xa3": (
        "a video; extract its frames with `ffmpeg -i FILE frame%04d.png`"
    ),
    rb"\xda\xce\xbe\x0a": "a Nikon ND2 file" + _BIO_FORMATS,
    rb"ZISRAWFILE": "a Zeiss CZI file" + _BIO_FORMATS,
    rb"\x70\0\0\0.{4}\x2a.{4}<\0": "a Leica LIF file" + _BIO_FORMATS,
    rb"OLYMPUSRAWFORMAT": "an Olympus OIR file" + _BIO_FORMATS,
    rb"\0\0\0[\x03\x04].{4}(.{4})?\0\0\0\x01[\0\x01]\0": "a Gatan DM3 or DM4 file" + _BIO_FORMATS,
    rb".{344}ni1\0|.{4}ni2\0": (
        "the header of a NIfTI pair; join the two with nibabel's `nib-convert FILE out.nii`"
    ),
    rb"NRRD000\d": "an NRRD file" + _SAVE.format("pynrrd"),
    rb"TDSm.\0": "a LabVIEW TDMS file" + _SAVE.format("npTDMS"),
    rb"v/1\x01": "an OpenEXR image" + _MAGICK,
    rb"8BPS\0": "a Photoshop document" + _MAGICK,
    rb"\0\0\0\x0cJXL |\xff\x0a.{0,30}[\0-\x08]": "a JPEG XL image" + _MAGICK,
    rb"EHFA_HEADER_TAG": "an ERDAS Imagine raster" + _GDAL,
    rb"GRIB...[\x01\x02]": "a GRIB file" + _GDAL,
    rb"\s*<VRTDataset": "a GDAL virtual raster" + _GDAL,
}
_JSON_START = rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*([\[{]|("[^"]*"|[-\d.eE+]+|null)\s*,))'


def refuse_foreign(source: Source) -> None:
    for pattern, advice in _FOREIGN.items():
        if re.match(pattern, source.head, re.DOTALL):
            raise InputError(f"it is {advice}")
    if re.match(_JSON_START, source.head) and _ends_in_bracket(source):
        raise InputError(
            "it is JSON; convert it to CSV, as with pandas: read_json(FILE).to_csv('out.csv')"
        )


def _ends_in_bracket(source: Source) -> bool:
    """A table may have a line of JSON above it."""
    with source.open() as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - 64, 0))
        return stream.read().rstrip().endswith((b"]", b"}"))
