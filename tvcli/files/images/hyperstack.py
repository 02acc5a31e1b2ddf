"""Any picture as channels, times and slices, for the formats that have just those axes."""

import math
from dataclasses import dataclass

from tvcli.errors import warn
from tvcli.files.images.axes import in_unit
from tvcli.files.images.picture import CHANNEL, DEPTH, TIME, Page, Picture, Voxel


@dataclass(frozen=True)
class Hyperstack:
    planes: list[tuple[Page, slice]]
    """Each a page and some of its samples. Slices vary fastest, and channels slowest."""
    channels: int
    times: int
    """With any axes that have no other place."""
    slices: int
    height: int
    width: int
    is_volume: bool
    """If not, `slices` counts pages that are not known to be neighbours."""
    voxel: Voxel | None
    unit: str | None
    seconds: float | None
    """From one time to the next."""

    def voxel_in(self, unit: str) -> Voxel | None:
        """The bare numbers, if their unit is not known as a length."""
        if self.voxel is None:
            return None
        z, y, x = (in_unit(size, self.unit, unit) or size for size in self.voxel)
        return z, y, x


_SECONDS = {"s": 1.0, "second": 1.0, "ms": 1e-3, "millisecond": 1e-3, "us": 1e-6, "minute": 60.0}


def hyperstack_of(picture: Picture, keeps_color: bool = False) -> Hyperstack:
    """Unless it `keeps_color`, a page's samples become channels."""
    pages, first = picture.pages, picture.pages[0]
    positions = [page.place.position if page.place else () for page in pages]
    letters = [letter for letter, _ in positions[0]]
    counts = [
        len({own[at] for own in positions if len(own) == len(letters)})
        for at in range(len(letters))
    ]
    varied = [at for at, count in enumerate(counts) if count > 1]
    size = math.prod(counts)
    channel = [at for at in varied if letters[at] == CHANNEL][:1]
    depth = [at for at in varied if letters[at] == DEPTH][:1]
    is_volume = bool(depth)
    depth = depth or [at for at in varied if letters[at] not in (CHANNEL, TIME)][-1:]
    others = [at for at in varied if at not in channel + depth]
    if size == len(pages) == len(set(positions)):
        order = channel + others + depth
        pages = [
            pages[index]
            for index in sorted(
                range(size), key=lambda index: [positions[index][at] for at in order]
            )
        ]
        channels, slices = (counts[at[0]] if at else 1 for at in (channel, depth))
        is_folded = len(others) > 1
    else:  # plain pages, or several series
        channels, slices, is_volume, is_folded = 1, len(pages), False, bool(varied)
    if is_folded:
        warn("the output has too few axes, so some of the input's follow one another along one")
    height, width, samples = first.pixels.shape
    bands = [slice(None)] if keeps_color else [slice(at, at + 1) for at in range(samples)]
    clock = next((axis for axis in picture.axes if axis.kind == TIME and axis.step), None)
    seconds = clock and clock.step and clock.step * _SECONDS.get(clock.unit or "", 0)
    return Hyperstack(
        [(page, band) for band in bands for page in pages],
        channels * len(bands),
        len(pages) // (channels * slices),
        slices,
        height,
        width,
        is_volume,
        first.place.voxel if first.place else None,
        first.place.unit if first.place else None,
        seconds or None,
    )
