"""Headers whose names are numbers: positions, years, wavelengths."""

import re

import numpy as np

from tvcli.files.tables.cells.numbers import Kind, kind_of, with_point
from tvcli.model.problem import Array


def are_names(top: list[str], below: list[list[str]]) -> bool:
    """Whether the first row is like `,0,1,2`, `0,1,2`, `,450.5,520` or `country,2019,2020`."""
    if not below or not top or not any(below[0][:1]):
        return False
    if len(top) > 2 and _are_positions(top):
        return _has_only_fractions(below)
    corner, *names = top
    if not corner:
        is_labelled = all(any(row[:1]) for row in below)
        return _are_positions(names) or (is_labelled and _is_scale(names) and _is_apart(top, below))
    if len(names) < 2 or not all(re.fullmatch(r"(?:18|19|20)\d\d", name) for name in names):
        return False
    return kind_of(corner) is Kind.TEXT and bool(np.all(np.diff(_values(names)) == 1))


def may_be_names(top: list[str], below: list[list[str]]) -> bool:
    """Whether it could as well be a first sample: pandas' `0`, or `sample,450,520,600`."""
    if len(below) < 5 or not top:
        return False
    if _are_positions(top):
        return _has_only_fractions(below) and _is_apart(top, below)
    return kind_of(top[0]) is Kind.TEXT and _is_scale(top[1:]) and _is_apart(top, below)


def _are_positions(cells: list[str]) -> bool:
    return bool(cells) and cells == [str(at) for at in range(len(cells))]


def _has_only_fractions(rows: list[list[str]]) -> bool:
    """pandas writes every float with a point, so a bare 0 above them is none of them."""
    return all("." in cell for row in rows for cell in row if cell)


def _is_scale(cells: list[str]) -> bool:
    gaps = np.diff(_values(cells))
    return len(cells) > 2 and bool(np.all(gaps > 0) or np.all(gaps < 0))


def _is_apart(top: list[str], below: list[list[str]]) -> bool:
    """Whether most of its numbers lie outside the range of their columns."""
    rows = np.array([_values(row) for row in below if len(row) == len(top)])
    if not len(rows):
        return False
    first, low, high = _values(top), np.fmin.reduce(rows), np.fmax.reduce(rows)
    # The start of a ramp or a decay is outside too, but by no more than the next steps.
    step = np.fmax.reduce(np.abs(np.diff(rows[:5], axis=0)), initial=0) * 2
    is_outside = (first < low) | (first > high)
    return bool(
        2 * np.sum(is_outside & (np.abs(first - rows[0]) > step)) > np.isfinite(first).sum()
    )


def _values(cells: list[str]) -> Array:
    digits = (with_point(cell, ".") or with_point(cell, ",") or "nan" for cell in cells)
    values = np.array(list(map(float, digits)))
    return np.where(np.abs(values) < 1e300, values, np.nan)
