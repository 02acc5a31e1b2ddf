"""Which pages and samples make up each part: signals, images and volumes."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from tvcli.files.images.picture import CHANNEL, DEPTH, PAGE, TIME, Page

_AXIS_NAMES = {CHANNEL: "channel", DEPTH: "slice", TIME: "time", PAGE: "page"}

Position = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Selection:
    pages: tuple[int, ...]
    """One page, or a volume's slices in order."""
    samples: slice
    label: str
    family: int
    spacing: tuple[float, ...] | None
    color: str | None
    plane: tuple[int, ...]

    @property
    def grid(self) -> tuple[int, ...]:
        return (len(self.pages), *self.plane) if len(self.pages) > 1 else self.plane

    @property
    def channels(self) -> int:
        return self.samples.stop - self.samples.start


def select_parts(pages: Sequence[Page], stack: str | None) -> list[Selection]:
    series = _series(pages)
    described = len({page.place.series for page in pages if page.place})
    families: dict[Hashable, int] = {}
    selections = []
    for members in series:
        for position, indices in _gather(members, stack):
            page = pages[indices[0]]
            number = page.place.series if page.place else None
            words = [f"series {number + 1}"] if number is not None and described > 1 else []
            words = [page.place.title] if words and page.place and page.place.title else words
            words += [f"{_AXIS_NAMES.get(axis, 'index')} {at + 1}" for axis, at in position]
            if len(indices) > 1 and number is None and len(series) > 1:
                words.append(f"from page {indices[0] + 1}")
            for samples in _bands(page):
                color = None if samples.start else page.color
                band = [f"band {samples.stop}"] if len(_bands(page)) > 1 and not color else []
                channel = dict(position).get(CHANNEL), samples.start
                kin = (number, channel, page.pixels.dtype, page.color)
                family = families.setdefault(kin, len(families))
                spacing = _spacing(page, len(indices) > 1)
                label, plane = ", ".join(words + band), page.pixels.shape[:2]
                selections.append(Selection(indices, samples, label, family, spacing, color, plane))
    return sorted(selections, key=lambda selection: selection.pages[0])


def _series(pages: Sequence[Page]) -> list[dict[int, Position]]:
    """The position of each page, among pages that are alike and belong together."""
    series: dict[Hashable, dict[int, Position]] = defaultdict(dict)
    several = sum(bool(page.channels) for page in pages) > 1
    for index, page in enumerate(pages):
        if not page.channels:  # a mask
            continue
        kind = (page.pixels.shape, page.pixels.dtype, page.color, page.channels, page.inverted)
        if page.place:
            series[page.place.series, kind][index] = page.place.position
        else:
            series[None, kind][index] = ((PAGE, index),) if several else ()
    return list(series.values())


def _gather(
    members: dict[int, Position], stack: str | None
) -> Iterator[tuple[Position, tuple[int, ...]]]:
    """The pages of each part, and the position that they share."""
    depth = _depth_axis([axis for axis, _ in next(iter(members.values()))], stack)
    if depth is None or len(members) == 1:
        yield from ((position, (index,)) for index, position in members.items())
        return
    volumes = defaultdict(list)
    for index, position in members.items():
        volumes[position[:depth] + position[depth + 1 :]].append((position[depth], index))
    for position, slices in volumes.items():
        yield position, tuple(index for _, index in sorted(slices))


def _depth_axis(axes: list[str], stack: str | None) -> int | None:
    if stack != "slices" and DEPTH in axes:
        return axes.index(DEPTH)
    if stack == "volume":
        return max((at for at, axis in enumerate(axes) if axis != CHANNEL), default=None)
    return None


def _bands(page: Page) -> list[slice]:
    first = page.channels if page.color else 0
    last = page.pixels.shape[2] if page.all_data else page.channels
    return [slice(0, first)] * bool(first) + [slice(at, at + 1) for at in range(first, last)]


def _spacing(page: Page, is_volume: bool) -> tuple[float, ...] | None:
    if not (page.place and page.place.voxel):
        return None
    z, y, x = page.place.voxel
    if not is_volume:
        return None if y == x else (y, x)
    has_depth = DEPTH in dict(page.place.position)
    return (z if has_depth else min(y, x), y, x)
