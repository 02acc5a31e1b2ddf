"""Reads a preview page's data without a browser."""

import base64
import json
import re
import zlib
from pathlib import Path

import numpy as np


def content_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', Path(path).read_text())[1])


def values_of(view, frame):
    """Frame 0 is the input. Colour is the last axis."""
    is_signal = view["kind"] == "signal"
    shape = (view["length"],) if is_signal else (view["channels"], view["height"], view["width"])
    planes = np.frombuffer(zlib.decompress(base64.b64decode(view["frames"][frame])), np.uint8)
    planes = planes.reshape(-1, np.prod(shape)).astype(np.int64)
    folded = sum(plane << 8 * k for k, plane in enumerate(planes))
    levels = np.cumsum((folded >> 1) ^ -(folded & 1)).astype(np.int32).reshape(shape)
    values = np.where(levels == -(2**31), np.nan, view["origin"] + levels * view["quantum"])
    return values if is_signal else np.moveaxis(values, 0, -1).squeeze()


def window_of(view):
    top, left = view["top"], view["left"]
    return slice(top, top + view["height"]), slice(left, left + view["width"])


def noisy_steps(shape, seed=0, sigma=8):
    clean = np.where(np.arange(shape[-1]) < shape[-1] // 2, 80.0, 170.0)
    return clean + np.random.default_rng(seed).normal(0, sigma, shape)
