"""A folder of slices as one volume, which is written back slice by slice or as one file."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

from tvcli.errors import InputError, TvcliError, collect_warnings, warn
from tvcli.files import folders
from tvcli.files.formats import read_document
from tvcli.files.images.formats import NPY
from tvcli.files.images.guards import check_total
from tvcli.files.images.image_document import ImageDocument
from tvcli.files.images.picture import CHANNEL, DEPTH, Page, Picture, Place
from tvcli.files.options import ReadOptions, WriteOptions
from tvcli.files.slice_names import images_in, slice_targets
from tvcli.model.problem import Array


class SlicesDocument(ImageDocument):
    """Its parts are those of any one slice, with the slices along a new first axis."""

    def __init__(self, folder: str, names: Sequence[str], options: ReadOptions) -> None:
        self._names = names
        self._slices: list[ImageDocument] = []
        warn_of_numbering(names)
        with SliceMessages() as messages:
            for name in names:
                with messages.about(name):
                    self._slices.append(read_slice(os.path.join(folder, name), options))
                first, last = (self._slices[at]._picture.pages for at in (0, -1))
                check_alike(names, first, name, last, options.max_pixels)
        with collect_warnings():  # the slices have given them
            super().__init__(piled([one._picture for one in self._slices]), NPY, options)

    def check_target(self, target: str, options: WriteOptions) -> None:
        if not (targets := slice_targets(target, self._names)):
            super().check_target(target, options)
            return
        with SliceMessages() as messages:
            for name, document, own in zip(self._names, self._slices, targets, strict=True):
                with messages.about(name):
                    document.check_target(own, options)

    def write(self, target: str, results: Sequence[Array], options: WriteOptions) -> None:
        if not (targets := slice_targets(target, self._names)):
            super().write(target, results, options)
            return
        with SliceMessages() as messages:
            for z, (name, document) in enumerate(zip(self._names, self._slices, strict=True)):
                with messages.about(name):
                    document.write(targets[z], [result[z] for result in results], options)


def read_slice(path: str, options: ReadOptions) -> ImageDocument:
    document = read_document(path, options)
    if not isinstance(document, ImageDocument):
        raise InputError("it is not an image; leave it out with --glob")
    return document


def check_alike(
    names: Sequence[str], first: Sequence[Page], name: str, pages: Sequence[Page], most: int
) -> None:
    """Also that so many such slices have at `most` that many pixels."""
    if _kind(pages) != _kind(first):
        raise InputError(
            f"the slices of a volume must be alike, but {name} is {_kind(pages)} and "
            f"{names[0]} is {_kind(first)}; pick the slices with --glob"
        )
    height, width, _ = pages[0].pixels.shape
    check_total(height * width * len(pages) * len(names), most)


def read_slices(folder: str, options: ReadOptions) -> ImageDocument:
    """Every image of the folder."""
    if not (names := images_in(folder)):
        raise InputError("it is a folder with no images in it")
    return SlicesDocument(folder, names, options)


class SliceMessages:
    """Names the slice in an error, and gives a warning once however many slices draw it."""

    def __enter__(self) -> "SliceMessages":
        self._warnings: dict[str, dict[str, str]] = defaultdict(dict)
        return self

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        try:
            with collect_warnings() as warnings:
                yield
        except TvcliError as error:
            raise type(error)(f"{name}: {error}") from None
        for warning in warnings:
            wording = re.sub(r"\d[\d.,e+-]*", "", warning.replace(name, ""))
            self._warnings[wording].setdefault(name, warning)

    def __exit__(self, *error: object) -> None:
        for by_slice in self._warnings.values():
            (name, warning), *others = by_slice.items()
            warn(f"{name}{f' (and {len(others):,} more like it)' * bool(others)}: {warning}")


def _kind(pages: Sequence[Page]) -> str:
    """Such as "640×480 uint16 grey"."""

    def described(page: Page) -> str:
        height, width, samples = page.pixels.shape
        color = page.color or ("grey" if page.channels == 1 else f"in {page.channels} bands")
        extras = " with alpha or extra samples" * (samples > page.channels)
        extras += ", inverted" * page.inverted
        # The files of an OME set may each hold one channel.
        channel = dict(page.place.position).get(CHANNEL, 0) if page.place else 0
        extras += f" of channel {channel + 1}" * bool(channel)
        return f"{width}×{height} {page.pixels.dtype} {color}{extras}"

    return " + ".join(map(described, pages))


def piled(slices: Sequence[Picture]) -> Picture:
    pages = []
    for z, picture in enumerate(slices):
        for page, model in zip(picture.pages, slices[0].pages, strict=True):
            place = model.place or Place(0, ())
            position = ((DEPTH, z), *(axis for axis in place.position if axis[0] != DEPTH))
            # A slice does not say how far off the next one is.
            voxel = place.voxel and (min(place.voxel[1:]), *place.voxel[1:])
            place = place._replace(position=position, voxel=voxel)
            pages.append(replace(page, place=place, native=None))
    lost = {feature: None for one in slices for feature in (*one.lost, *one.native_only)}
    if beside := [path for one in slices for path in one.sidecars.values()]:
        lost[f"sidecar files, such as {os.path.basename(beside[0])}"] = None
    first, shape = slices[0], None
    if first.shape and len(first.pages) > 1:
        # In the order of the pages, which need not be that of the slice's own array.
        shape = (len(slices), *(first.shape[at] for at in first.order or range(len(first.shape))))
    return Picture(pages, shape, lost=list(lost))


def warn_of_numbering(names: Sequence[str]) -> None:
    """A second series or a lost slice would pass for structure along the depth."""
    fields = [re.split(r"(\d+)", folders.split_suffix(name)[0]) for name in names]
    if all(len(own) == 1 for own in fields):
        return
    is_one_pattern = len({tuple(own[::2]) for own in fields}) == 1
    columns = zip(*(map(int, own[1::2]) for own in fields), strict=False)
    counters = [column for column in columns if len(set(column)) > 1]
    if not is_one_pattern or not any(len(set(column)) == len(names) for column in counters):
        warn(
            f"the names are not one numbered series, yet {names[0]} to {names[-1]} are taken as "
            "one volume; --glob picks one series"
        )
    elif len(counters) == 1:
        steps = [after - before for before, after in pairwise(counters[0])]
        if max(steps) >= 2 * min(steps):
            at = steps.index(max(steps))
            warn(f"the numbers skip from {names[at]} to {names[at + 1]}, which are made neighbours")
