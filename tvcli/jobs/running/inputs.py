"""From the command line's files and folders to the inputs: files, and volumes made of slices."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from tvcli.errors import warn
from tvcli.files import folders
from tvcli.files.options import STANDARD_STREAM, ReadOptions
from tvcli.files.slice_names import dicom_series_in, in_natural_order, is_named_as_image, measure
from tvcli.jobs.settings import Batch


class Input(NamedTuple):
    path: str
    below: str = ""
    """The subfolder that it was found in, which its outputs mirror."""
    slices: tuple[str, ...] = ()
    """If it is a volume, its files in the folder `path`, which is itself `below`."""
    series: int | None = None
    """If those are a DICOM series, which of the folder's, from 1; or 0 for its only one."""


def find_inputs(
    batch: Batch, reading: ReadOptions, excluded: Collection[str]
) -> tuple[list[Input], int]:
    """Also how many files of the folders are not inputs. `excluded` are real paths of folders."""
    found, unrelated = [], 0
    for given in batch.inputs:
        if given == STANDARD_STREAM or not folders.is_folder(given):
            found.append(Input(given))
            continue
        for name in folders.walk(given, batch.recursive, excluded):
            if folders.is_input(given, name, batch.glob):
                found.append(Input(os.path.join(given, name), os.path.dirname(name)))
            else:
                unrelated += 1
    named = set(batch.inputs)
    found, imageless = _with_series(found, named)
    unrelated += imageless
    if reading.stack != "volume":
        return found, unrelated

    inputs = [one for one in found if one.slices]
    for (folder, below), members in _by_folder(one for one in found if not one.slices).items():
        if slices := _slices_among([one.path for one in members], reading):
            names = in_natural_order(os.path.basename(os.path.normpath(path)) for path in slices)
            inputs.append(Input(folder, below, tuple(names)))
            # A table in a folder of slices describes the scan; it is no signal.
            others = [one for one in members if one.path not in slices]
            members = [one for one in others if one.path in named]
            unrelated += len(others) - len(members)
        inputs += members
    return inputs, unrelated


def _by_folder(found: Iterable[Input]) -> dict[tuple[str, str], list[Input]]:
    neighbours = defaultdict(list)
    for one in found:
        neighbours[os.path.dirname(one.path.rstrip(os.sep)) or os.curdir, one.below].append(one)
    return neighbours


def _with_series(found: list[Input], named: Collection[str]) -> tuple[list[Input], int]:
    """Each DICOM series in the place of its files; and how many files held no image."""
    replaced: dict[Input, Input | None] = {}
    for (folder, below), members in _by_folder(found).items():
        by_name = {os.path.basename(one.path): one for one in members}
        if len(members) == 1 and members[0].path in named:
            continue
        series, imageless = dicom_series_in(folder, by_name)
        for number, names in enumerate(series, len(series) > 1):
            whole = Input(folder, below, tuple(names), number)
            replaced |= {by_name[name]: whole for name in names}
        replaced |= {by_name[name]: None for name in imageless if by_name[name].path not in named}
    inputs, seen = [], set()
    for one in found:
        if (own := replaced.get(one, one)) and id(own) not in seen:
            inputs.append(own)
            seen.add(id(own))
    return inputs, sum(own is None for own in replaced.values())


def _slices_among(paths: list[str], reading: ReadOptions) -> set[str]:
    """None of them if any is a stack, since `--stack volume` is then meant for each file."""
    if len(paths) < 2:
        return set()
    flat, stacks = set(), []
    for path in paths:
        size = measure(path, reading)
        if size and len(size.grid) > 2:
            stacks.append(path)
        elif len(size.grid) == 2 if size else is_named_as_image(path):
            flat.add(path)  # a damaged slice too, which must fail and not be passed over
    if len(flat) > 1 and stacks:
        warn(
            f"{stacks[0]} is a stack, so the files beside it are solved apart; "
            "to make one volume of the single images, pick them with --glob"
        )
    return flat if len(flat) > 1 and not stacks else set()
