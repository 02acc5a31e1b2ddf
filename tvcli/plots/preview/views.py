"""Which samples of a signal, a picture or a volume the page shows, and their values there."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcli.plots.preview.packing import levels_of, packed_floats, packed_levels

Values = NDArray[Any]

_PICTURE_SAMPLES, _SIGNAL_SAMPLES = 1_300_000, 300_000
_CROP_SIDE, _MAP_SIDE = 512, 128
_OUTLINE_STRETCHES = 4000
_MOST_CANDIDATES = 12  # along each axis
_LARGEST_LEVEL = 1e9


@dataclass(frozen=True, eq=False)
class Source:
    """A signal, a picture or a volume; colour is the last axis."""

    label: str
    before: Values
    color: str | None = None
    positions: Any = None
    axis_name: str = "sample"

    @property
    def grid(self) -> tuple[int, ...]:
        return self.before.shape[:-1] if self.color else self.before.shape


@dataclass(eq=False)
class View:
    source: Source
    place: str
    plane: tuple[int, ...]
    """The slice of a volume; else empty."""
    window: tuple[Any, ...]
    """A slice for each axis, or for a long signal's outline the indices of its samples."""
    origin: float = 0.0
    quantum: float = 1.0
    frames: list[NDArray[np.int32]] = field(default_factory=list)
    """Before, and then after at each strength."""

    @property
    def is_outline(self) -> bool:
        return not isinstance(self.window[0], slice)

    def cut(self, values: Values) -> Values:
        return values[self.plane][self.window]

    def add(self, values: Values) -> None:
        self.frames.append(levels_of(self.cut(values), self.origin, self.quantum))

    def trimmed(self, share: float) -> "View":
        """Its middle, with that share of its samples."""
        if self.is_outline:
            return self
        inner, window = [], []
        for span in self.window:
            size = span.stop - span.start
            kept = max(1, int(size * share ** (1 / len(self.window))))
            first = (size - kept) // 2
            inner.append(slice(first, first + kept))
            window.append(slice(span.start + first, span.start + first + kept))
        frames = [frame[tuple(inner)] for frame in self.frames]
        return replace(self, window=tuple(window), frames=frames)

    def as_record(self) -> dict[str, Any]:
        is_signal = len(self.window) == 1
        record = {
            "name": ", ".join(filter(None, [self.source.label, self.place])),
            "origin": self.origin,
            "quantum": self.quantum,
            "frames": [packed_levels(_channels_first(frame)) for frame in self.frames],
        }
        return record | (self._of_signal() if is_signal else self._of_picture())

    def _of_signal(self) -> dict[str, Any]:
        source = self.source
        positions, axis_name = source.positions, source.axis_name
        if positions is not None:
            positions = np.asarray(positions)
        is_dated = positions is not None and positions.dtype.kind == "M"
        if is_dated:
            positions = (positions - np.datetime64(0, "s")) / np.timedelta64(1, "ms")
        if positions is None or not _is_one_way(positions):
            positions, axis_name, is_dated = np.arange(len(source.before)), "sample", False
        shown = self.cut(positions)
        return {
            "kind": "signal",
            "length": len(shown),
            "wholeLength": len(positions),
            "isOutline": self.is_outline,
            "positions": packed_floats(shown),
            "axis": axis_name,
            "isDated": is_dated,
        }

    def _of_picture(self) -> dict[str, Any]:
        whole = self.source.before[self.plane]
        rows, columns = self.window
        record = {
            "kind": "picture",
            "color": self.source.color,
            "channels": np.atleast_3d(whole).shape[2],
            "top": rows.start,
            "left": columns.start,
            "height": rows.stop - rows.start,
            "width": columns.stop - columns.start,
            "limits": _display_range(self.source.before),
        }
        if self.frames[0].shape[:2] != whole.shape[:2]:
            stride = math.ceil(max(whole.shape[:2]) / _MAP_SIDE)
            small = levels_of(whole[::stride, ::stride], self.origin, self.quantum)
            record["map"] = {
                "height": small.shape[0],
                "width": small.shape[1],
                "wholeHeight": whole.shape[0],
                "wholeWidth": whole.shape[1],
                "levels": packed_levels(_channels_first(small)),
            }
        return record


def views_of(source: Source, after: Values, sources: int) -> list[View]:
    """With their `before`. `after` is one solution, and `sources` is how many share the page."""
    if len(source.grid) == 1:
        views = _signal_views(source, _SIGNAL_SAMPLES // sources)
    else:
        views = _picture_views(source, after, sources)
    for view in views:
        view.origin, view.quantum = _scale(view.cut(source.before), view.cut(after))
        view.add(source.before)
    return views


def _signal_views(source: Source, samples: int) -> list[View]:
    length = len(source.before)
    if length <= samples:
        return [View(source, "", (), (slice(0, length),))]
    kept = samples // 3
    starts = {"start": 0, "middle": (length - kept) // 2, "end": length - kept}
    return [
        View(source, "whole", (), (_extremes(source.before),)),
        *(View(source, name, (), (slice(at, at + kept),)) for name, at in starts.items()),
    ]


def _extremes(values: Values) -> NDArray[np.intp]:
    """The lowest and the highest sample of each stretch, which drawn look like all of them."""
    found = {0, len(values) - 1}
    step = math.ceil(len(values) / _OUTLINE_STRETCHES)
    for start in range(0, len(values), step):
        stretch = values[start : start + step]
        if np.isnan(stretch).all():
            found.add(start)
        else:
            found |= {start + int(np.nanargmin(stretch)), start + int(np.nanargmax(stretch))}
    return np.array(sorted(found))


def _picture_views(source: Source, after: Values, sources: int) -> list[View]:
    planes: dict[tuple[int, ...], str] = {(): ""}
    if len(source.grid) == 3:
        depth = source.grid[0]
        slices = [depth // 2, depth // 4, 3 * depth // 4][: 3 if sources <= 2 else 1]
        planes = {(k,): f"slice {k + 1} of {depth}" for k in sorted(slices)}
    height, width = source.grid[-2:]
    channels = source.before.shape[-1] if source.color else 1
    pixels = max(1, _PICTURE_SAMPLES // (sources * len(planes) * channels))
    if height * width <= pixels:
        whole = (slice(0, height), slice(0, width))
        return [View(source, name, plane, whole) for plane, name in planes.items()]
    if sources * len(planes) > 1:
        return [
            View(source, name, plane, _crops(after[plane], pixels)[-1])
            for plane, name in planes.items()
        ]
    [plane] = planes
    crops = _crops(after[plane], pixels // 3)
    names = {len(crops) // 2: "typical part", 0: "smoothest part", len(crops) - 1: "most detail"}
    return [View(source, names[k], plane, crops[k]) for k in sorted(names, reverse=True)]


def _crops(picture: Values, pixels: int) -> list[tuple[slice, slice]]:
    """Windows of at most so many pixels, from the smoothest to the most detailed."""
    height, width = picture.shape[:2]
    pixels = min(pixels, _CROP_SIDE**2)
    rows = min(height, max(math.isqrt(pixels), pixels // width))
    columns = min(width, pixels // rows)

    def spans(size: int, kept: int) -> list[slice]:
        starts = np.linspace(0, size - kept, min(math.ceil(size / kept), _MOST_CANDIDATES))
        return [slice(int(start), int(start) + kept) for start in starts]

    windows = [(down, across) for down in spans(height, rows) for across in spans(width, columns)]
    known = np.array([np.mean(~np.isnan(picture[window])) for window in windows])
    windows = [w for w, share in zip(windows, known, strict=True) if share >= 0.75 * known.max()]
    return sorted(
        windows,
        key=lambda w: sum(np.nansum(np.abs(np.diff(picture[w], axis=k))) for k in (0, 1)),
    )


def _scale(before: Values, after: Values) -> tuple[float, float]:
    """An origin, and a power of ten that is finer than the eye sees in the data or the noise."""
    known = before[~np.isnan(before)].astype(np.float64)
    if not known.size:
        return 0.0, 1.0
    is_picture = before.ndim > 1
    low, middle, high = np.percentile(known, [1, 50, 99])
    removed = float(np.nanmean(np.abs(before - after)))
    sizes = [(high - low) / 256, removed / 4] if is_picture else [(high - low) / 2000, removed / 50]
    finest = min((size for size in sizes if size > 0), default=abs(middle) / 1000 or 1.0)
    quantum = 10.0 ** math.floor(math.log10(finest))
    if is_picture and before.dtype.kind in "iu":
        quantum = 1.0  # what the written file will hold
    # A picture's few wild pixels may saturate, but a signal's axis has to reach them.
    reach = max(abs(high - middle), abs(low - middle)) if is_picture else np.ptp(known)
    if reach > _LARGEST_LEVEL * quantum:
        quantum = 10.0 ** math.ceil(math.log10(reach / _LARGEST_LEVEL))
    return float(np.rint(middle / quantum) * quantum), quantum


def _display_range(values: Values) -> tuple[float, float]:
    """8-bit pictures as they are; others stretched, so that a few hot pixels hide nothing."""
    if values.dtype == np.uint8:
        return 0, 255
    stride = max(1, values.size // 1_000_003)
    known = values.flat[::stride].astype(np.float64)
    if np.isnan(known).all():
        return 0, 1
    low, high = map(float, np.nanpercentile(known, [0.1, 99.8]))
    return low, high if high > low else low + (abs(low) or 1)


def _is_one_way(positions: Values) -> bool:
    steps = np.diff(positions)
    return bool(positions[0] != positions[-1] and ((steps >= 0).all() or (steps <= 0).all()))


def _channels_first(levels: NDArray[np.int32]) -> NDArray[np.int32]:
    return np.moveaxis(levels, 2, 0) if levels.ndim == 3 else levels
