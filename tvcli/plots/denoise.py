"""Before, after, and what was removed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from tvcli.model.problem import Array
from tvcli.plots import style
from tvcli.plots.subjects import few
from tvcli.tuning.noise import Noise

MOST_PANELS = 6
_WIDTH, _CHARACTERS_ACROSS = 12.0, 140
_NOISE_HEIGHT = 2.4
_MOST_DIVIDERS, _LONGEST_NAME = 100, 16


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    before: NDArray[Any]
    after: Array
    color: str | None = None
    positions: Any = None
    axis_name: str = "sample"
    groups: Sequence[tuple[str, int]] = ()
    """The names and lengths of signals that are laid end to end."""
    noise: Noise | None = None
    is_flat: bool = True
    """Whether a signal's pieces are level, and not sloped or curved."""

    @property
    def shows_noise(self) -> bool:
        return self.noise is not None and self.noise.varies


def end_to_end(title: str, axis_name: str, groups: Mapping[Any, Panel]) -> Panel:
    before, after = zip(*((panel.before, panel.after) for panel in groups.values()), strict=True)
    return Panel(
        f"{title}: {len(groups)} groups, each solved apart",
        np.concatenate(before),
        np.concatenate(after),
        axis_name=axis_name,
        is_flat=all(panel.is_flat for panel in groups.values()),
        groups=list(zip(map(str, groups), map(len, before), strict=True)),
    )


@style.house_style()
def before_and_after(panels: Sequence[Panel]) -> Figure:
    panels = few(panels, MOST_PANELS)
    heights = [_height(panel) + _NOISE_HEIGHT * panel.shows_noise for panel in panels]
    figure = Figure(figsize=(_WIDTH, sum(heights)))
    rows = figure.subfigures(len(panels), height_ratios=heights, squeeze=False)
    for row, panel in zip(rows.flat, panels, strict=True):
        row.suptitle(style.literal(panel.title))
        if panel.noise and panel.shows_noise:
            row, below = row.subfigures(2, height_ratios=(_height(panel), _NOISE_HEIGHT))
            _draw_noise(below, panel.noise, panel.color)
        (_draw_signal if panel.before.ndim == 1 else _draw_picture)(row, panel)
    return figure


def _height(panel: Panel) -> float:
    if panel.before.ndim == 1:
        return 4.4
    height, width = style.middle_slice(panel.before, panel.color).shape[:2]
    return 0.7 + min(max(0.31 * _WIDTH * height / width, 1.5), 6.5)


def _draw_signal(row: SubFigure, panel: Panel) -> None:
    top, bottom = row.subplots(2, sharex=True, height_ratios=(3, 1))
    style.draw_signal(top, panel.positions, panel.before, color=style.DATA, lw=0.7, label="before")
    style.draw_signal(
        top,
        panel.positions,
        panel.after,
        color=style.RESULT,
        lw=1.4,
        drawstyle="steps-mid" if panel.is_flat else "default",
        label="after",
    )
    top.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderaxespad=0)
    style.draw_signal(
        bottom, panel.positions, panel.before - panel.after, color=style.ACCENT, lw=0.6
    )
    bottom.set(ylabel="removed", xlabel=style.literal(panel.axis_name))
    bottom.margins(x=0.01)
    if panel.groups:
        _mark_groups(top, bottom, panel.groups)


def _mark_groups(top: Axes, bottom: Axes, groups: Sequence[tuple[str, int]]) -> None:
    names, lengths = zip(*groups, strict=True)
    ends = np.cumsum(lengths) - 0.5
    if len(groups) <= _MOST_DIVIDERS:
        top.vlines(ends[:-1], 0, 1, transform=top.get_xaxis_transform(), color=style.DATA, lw=0.5)
    ticks, free_from = {}, -np.inf
    for name, middle in zip(names, ends - np.divide(lengths, 2), strict=True):
        half_width = (len(name[:_LONGEST_NAME]) + 1) * ends[-1] / _CHARACTERS_ACROSS / 2
        if middle - half_width >= free_from:
            ticks[middle], free_from = style.literal(name[:_LONGEST_NAME]), middle + half_width
    bottom.set_xticks(list(ticks), list(ticks.values()))


def _draw_picture(row: SubFigure, panel: Panel) -> None:
    left, middle, right = row.subplots(1, 3)
    limits = style.display_range(panel.before, panel.color)
    style.draw_picture(left, panel.before, limits, panel.color)
    style.draw_picture(middle, panel.after, limits, panel.color)
    before, after = (style.middle_slice(side, panel.color) for side in (panel.before, panel.after))
    removed = np.nan_to_num(before - after)
    removed = removed.mean(axis=-1) if panel.color else removed
    reach = float(np.percentile(np.abs(removed), 99.5)) or 1.0
    # Blending red and blue would give a colour that is not on the bar.
    picture = right.imshow(removed, "RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    right.set_axis_off()
    row.colorbar(picture, ax=right, shrink=0.8, aspect=30)
    where = " (middle slice)" if before.ndim < panel.before.ndim else ""
    for axes, name in zip((left, middle, right), ("before", "after", "removed"), strict=True):
        axes.set_title(name + where)


def _draw_noise(row: SubFigure, noise: Noise, color: str | None) -> None:
    axes = row.add_subplot(row.add_gridspec(1, 3, width_ratios=(1, 2, 1))[1])
    for name, channel in zip(noise.channel_names, noise.channels, strict=True):
        if channel.curve.varies:
            axes.plot(channel.curve.levels, channel.curve.variances, ".-", label=name)
    level = "level" if noise.channel_names[0] != "luminance" else "luminance, (R + G + B) / √3"
    axes.set(xlabel=level, ylabel="noise variance", title=noise.in_words(), ylim=(0, None))
    if color:
        axes.legend()
