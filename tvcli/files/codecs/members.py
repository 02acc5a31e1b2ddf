"""The arrays in a container, and the choice among them when the file itself makes none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tvcli.errors import InputError

_LISTED = 12
_CELL_EDGES = ("_bnds", "_bounds")  # CF's names for the two edges of each step of an axis


class Member(NamedTuple):
    path: str
    shape: tuple[int, ...]
    dtype: str
    is_axis: bool = False


def only_member(members: Sequence[Member]) -> str:
    """The path of the only image, or, where there is no image, of the only signal."""
    data = [one for one in members if not (one.is_axis or one.path.endswith(_CELL_EDGES))]
    images = [one for one in data if sum(side > 1 for side in one.shape) > 1]
    found = images or [one for one in data if math.prod(one.shape) > 1]
    if len(found) == 1:
        return found[0].path
    if not members:
        raise InputError("it holds no array of numbers")
    found = found or list(members)
    raise InputError(
        f"{len(found):,} datasets could be the data: {_listed(found)}; choose with --dataset PATH"
    )


def refusal(wanted: str, is_group: bool, members: Sequence[Member]) -> InputError:
    """For a `--dataset` that is no array."""
    inside = [one for one in members if one.path.strip("/").startswith(f"{wanted.strip('/')}/")]
    choices = _listed(inside or members) or "no array of numbers"
    fault = "is a group" if is_group else "is no dataset of it"
    return InputError(f"--dataset {wanted!r} {fault}; it holds {choices}")


def _listed(members: Sequence[Member]) -> str:
    largest = sorted(members, key=lambda one: -math.prod(one.shape))[:_LISTED]
    names = [f"{one.path!r} ({'×'.join(map(str, one.shape))} {one.dtype})" for one in largest]
    more = len(members) - len(largest)
    return ", ".join(names) + f" and {more:,} more" * bool(more)
