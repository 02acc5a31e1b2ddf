"""Attributes as plain text and numbers, however a program has stored them."""

import re
from contextlib import suppress
from typing import Any

import numpy as np


def values_in(node: Any, name: str) -> list[Any]:
    """Empty if the attribute is absent, or of a type that h5py cannot read."""
    with suppress(KeyError, OSError, TypeError):
        values = np.ravel(node.attrs[name]).tolist()
        return [one.decode(errors="replace") if isinstance(one, bytes) else one for one in values]
    return []


def text_in(node: Any, name: str) -> str:
    return next((str(value).strip("\0 ") for value in values_in(node, name)), "")


def numbers_in(node: Any, name: str) -> list[float]:
    return [value for value in values_in(node, name) if isinstance(value, int | float)]


def names_in(node: Any, name: str) -> list[str]:
    """From a list, or from one text such as "theta:y:x", as older NeXus has it."""
    pieces = (re.split("[:,]", str(value).strip("[]")) for value in values_in(node, name))
    return [word.strip("\0 '\"") for piece in pieces for word in piece]
