"""A pydicom plug-in for the JPEG kinds that Pillow lacks or stumbles on, as scanners write them."""

from functools import cache
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

_DECODERS = {
    uid.JPEGExtended12Bit: "jpeg8_decode",
    uid.JPEGLossless: "jpeg8_decode",
    uid.JPEGLosslessSV1: "jpeg8_decode",
    uid.JPEGLSLossless: "jpegls_decode",
    uid.JPEGLSNearLossless: "jpegls_decode",
    uid.JPEG2000Lossless: "jpeg2k_decode",
    uid.JPEG2000: "jpeg2k_decode",
    uid.HTJ2KLossless: "jpeg2k_decode",
    uid.HTJ2KLosslessRPCL: "jpeg2k_decode",
    uid.HTJ2K: "jpeg2k_decode",
}


@cache
def register() -> None:
    for syntax in _DECODERS:
        get_decoder(syntax).add_plugin("tvcli", (__name__, "decode_frame"))


def is_available(syntax: str) -> bool:
    return syntax in _DECODERS


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    import imagecodecs

    name = _DECODERS[runner.transfer_syntax]
    # The same space on both sides, since pydicom converts colours itself.
    is_color_jpeg = name == "jpeg8_decode" and runner.samples_per_pixel == 3
    spaces = {"colorspace": "RGB", "outcolorspace": "RGB"} if is_color_jpeg else {}
    values = getattr(imagecodecs, name)(encoded, **spaces)
    if values.ndim == 3 and values.shape[:2] != (runner.rows, runner.columns):
        values = np.moveaxis(values, 0, -1)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    return bytes(values.astype(f"<u{runner.bits_allocated // 8}").tobytes())
