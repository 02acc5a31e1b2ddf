"""Where DICOM frames lie in the patient, and so which of them make a volume."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydicom import Dataset

from tvcli.errors import warn
from tvcli.files.images.picture import DEPTH, PAGE, SPACE, TIME, Axis
from tvcli.files.source import Source
from tvcli.model.problem import Array

_SAME_PLACE = 1e-3  # mm
_SAME_DIRECTION = 1e-3
_EVEN_ENOUGH = 0.05  # of the usual step
_SLICE_VECTORS = (0x00540080, 0x00182005)  # of nuclear medicine, and of secondary captures
_TO_NIFTI = np.diag([-1.0, -1.0, 1.0, 1.0])  # x and y point left and back in DICOM


class Frame(NamedTuple):
    dataset: Dataset
    number: int
    """Within its file, from 0."""
    source: Source

    @property
    def name(self) -> str:
        return os.path.basename(self.source.name)

    def stated(self, keyword: str, group: str) -> Any:
        """An enhanced file has it in a functional group: the frame's own, or the shared one."""
        own = self.dataset.get("PerFrameFunctionalGroupsSequence") or ()
        shared = self.dataset.get("SharedFunctionalGroupsSequence") or ()
        for groups in (*own[self.number : self.number + 1], *shared):
            for item in groups.get(group) or ():
                if item.get(keyword) is not None:
                    return item.get(keyword)
        return self.dataset.get(keyword)

    def numbers(self, keyword: str, group: str, count: int) -> Array | None:
        """None unless there are that many, and all are usable."""
        try:
            values = np.array(self.stated(keyword, group), float).reshape(count)
        except (TypeError, ValueError):
            return None
        return values if np.isfinite(values).all() else None

    @property
    def directions(self) -> Array | None:
        """Along a row, down a column, and the normal."""
        stated = self.numbers("ImageOrientationPatient", "PlaneOrientationSequence", 6)
        return (
            None
            if stated is None
            else np.array([*stated.reshape(2, 3), np.cross(stated[:3], stated[3:])])
        )

    @property
    def position(self) -> Array | None:
        corner = self.numbers("ImagePositionPatient", "PlanePositionSequence", 3)
        if corner is None or (directions := self.directions) is None:
            return None
        offsets = self.dataset.get("GridFrameOffsetVector")
        if self.number and offsets:  # a dose grid
            return corner + (offsets[self.number] - offsets[0]) * directions[2]
        return corner


@dataclass(frozen=True)
class Arrangement:
    frames: list[Frame]
    """In the order of the pages."""
    shape: tuple[int, ...]
    axes: tuple[Axis, ...]
    affine: Array | None = None


def frames_of(dataset: Dataset, source: Source) -> list[Frame]:
    return [Frame(dataset, number, source) for number in range(frame_count(dataset))]


def frame_count(dataset: Dataset) -> int:
    try:
        return int(dataset.get("NumberOfFrames") or 1)
    except ValueError:
        return 1


def are_parallel(one: Frame, other: Frame) -> bool:
    own, others = one.directions, other.directions
    return own is not None and others is not None and np.allclose(own, others, 0, _SAME_DIRECTION)


def by_depth(frames: Sequence[Frame]) -> dict[float, list[Frame]] | None:
    """The frames at each place along the normal, in the order that they were taken.

    None unless they are parallel, and all say where they are.
    """
    directions, depths = frames[0].directions, []
    for frame in frames:
        if directions is None or (position := frame.position) is None:
            return None
        if not are_parallel(frames[0], frame):
            return None
        depths.append(float(position @ directions[2]))
    places: dict[float, list[Frame]] = defaultdict(list)
    place = -np.inf
    for at in np.argsort(depths, kind="stable"):
        place = depths[at] if depths[at] - place > _SAME_PLACE else place
        places[place].append(frames[at])
    return {place: sorted(own, key=_moment) for place, own in places.items()}


def arrange(frames: Sequence[Frame]) -> Arrangement:
    first = frames[0]
    sizes = first.numbers("PixelSpacing", "PixelMeasuresSequence", 2)
    if sizes is None:
        sizes = first.numbers("ImagerPixelSpacing", "FramePixelDataPropertiesSequence", 2)
    y, x = (None, None) if sizes is None else sizes.tolist()
    plane = [
        (int(first.dataset.Rows), Axis("y", SPACE, y, "mm")),
        (int(first.dataset.Columns), Axis("x", SPACE, x, "mm")),
    ]
    places, affine = by_depth(frames), None
    counts = {len(own) for own in places.values()} if places else set()
    if places and len(places) > 1 and len(counts) == 1:
        volumes = list(zip(*places.values(), strict=True))
        frames = [frame for volume in volumes for frame in volume]
        depth = Axis("z", DEPTH, _step_between(places), "mm")
        outer = [(len(volumes), Axis("t", TIME)), (len(places), depth)]
        affine = _affine(volumes[0], x, y)
    else:
        if len(counts) > 1:
            warn(
                "some of its positions have more images than others, so they make no volume and "
                "are solved apart; if a file is absent, put it back"
            )
        frames = sorted(frames, key=_moment) if frames[-1].dataset is not first.dataset else frames
        outer = [(len(frames), _frame_axis(first))]
        affine = _affine(frames, x, y) if places and len(frames) == 1 else None
    shape, axes = zip(*[axis for axis in outer if axis[0] > 1], *plane, strict=True)
    return Arrangement(list(frames), shape, axes, affine)


def _moment(frame: Frame) -> tuple[float, ...]:
    keys = (
        ("TemporalPositionIndex", "FrameContentSequence"),
        *((keyword, "") for keyword in ("EchoNumbers", "TemporalPositionIdentifier")),
        *((keyword, "") for keyword in ("AcquisitionNumber", "InstanceNumber")),
    )
    stated = (frame.numbers(keyword, group, 1) for keyword, group in keys)
    return (*(0 if value is None else value[0] for value in stated), frame.number)


def _step_between(places: dict[float, list[Frame]]) -> float:
    steps = np.diff(list(places))
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    worst = int(np.abs(steps - usual).argmax())
    if abs(steps[worst] - usual) <= _EVEN_ENOUGH * usual:
        return float(f"{steps.mean():.7g}")
    before, after = (own[0] for own in list(places.values())[worst : worst + 2])
    pair = f"{before.name} and {after.name}"
    if before.dataset is after.dataset:
        pair = f"frames {before.number + 1} and {after.number + 1}"
    warn(
        f"its slices are taken to be {usual:.4g} mm apart, but {pair} are {steps[worst]:.4g} mm "
        "apart; --stack slices solves each alone"
    )
    return usual


def _frame_axis(frame: Frame) -> Axis:
    """For frames that give no positions."""
    pointer = frame.dataset.get("FrameIncrementPointer")
    if pointer in _SLICE_VECTORS:
        step = frame.numbers("SpacingBetweenSlices", "PixelMeasuresSequence", 1)
        return Axis("z", DEPTH, None if step is None else abs(float(step[0])), "mm")
    if (step := frame.numbers("FrameTime", "", 1)) is not None:
        return Axis("t", TIME, float(step[0]), "ms")
    return Axis("i", PAGE)


def _affine(volume: Sequence[Frame], x: float | None, y: float | None) -> Array | None:
    directions, start, end = volume[0].directions, volume[0].position, volume[-1].position
    if not (x and y) or directions is None or start is None or end is None:
        return None
    # From the positions and not the normal, since a tilted gantry shears the volume.
    across = (end - start) / (len(volume) - 1) if len(volume) > 1 else directions[2] * min(x, y)
    affine = np.eye(4)
    affine[:3] = np.column_stack([directions[0] * x, directions[1] * y, across, start])
    return _TO_NIFTI @ affine
