"""A signature, its spectrum with the peaks labelled, and the data at those scales."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter

from tvcli.api.peaks import Peak, percent
from tvcli.api.scales import Signature
from tvcli.plots import style
from tvcli.plots.subjects import Subject, few, stacked

Namer = Callable[[float], str]
"""Spells a scale with its units."""

_MOST_SCALES = 4
_MOST_POINTS = 5000
_STRIP_HEIGHT = 1.7
_SCALES_IN_DETAIL = 40
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


@style.house_style()
def signature_and_data(
    panels: Sequence[tuple[Subject, Signature, Namer]], asked: Sequence[float]
) -> Figure:
    """The data is shown at the `asked` scales, or else at the strongest peaks."""
    panels = few(panels)
    shown = [
        sorted(asked[:_MOST_SCALES] or [peak.scale for peak in signature.peaks[:_MOST_SCALES]])
        for _, signature, _ in panels
    ]
    heights = [
        0.4 + _STRIP_HEIGHT * max(len(sizes), 1)
        if subject.is_signal
        else (1 if asked else 2) * subject.picture_height(len(sizes) + 1)
        for (subject, _, _), sizes in zip(panels, shown, strict=True)
    ]
    figure, parts = stacked([(4.0, height) for height in heights])
    for (upper, lower), (subject, signature, name), sizes in zip(parts, panels, shown, strict=True):
        upper.suptitle(style.literal(subject.title + " (sampled)" * signature.path.sampled))
        left, right = upper.subplots(1, 2, sharex=True)
        _draw_signature(left, signature)
        _draw_spectrum(right, signature, name)
        for axes in left, right:
            axes.set_xlabel(f"scale ({'samples' if subject.is_signal else 'pixels'})")
        if subject.is_signal:
            _draw_strips(lower, subject, signature, sizes, name)
        else:
            _draw_pictures(lower, subject, signature, sizes, with_bands=not asked)
    return figure


def _draw_signature(axes: Axes, signature: Signature) -> None:
    path = signature.path
    axes.set(xscale="log", ylabel="total variation left", title="Signature")
    axes.xaxis.set_major_formatter(_PLAIN_NUMBERS)
    sizes = signature.scales[signature.scales > 0]
    if not signature.peaks:
        axes.set_xlim(0.5, 10)
        return
    axes.set_xlim(sizes[0] / 2, 2 * sizes[-1])
    # Scale 0 stands at the left edge, and TV 0 below the bottom.
    is_left = (path.tv > 0) & ((signature.scales < signature.last_scale) | (not path.sampled))
    floor = path.tv[is_left].min(initial=path.tv.max() / 15) / 2
    marker, shape = (".", "default") if path.sampled else ("", "steps-post")
    left, tv = signature.scales.clip(sizes[0] / 2), path.tv.clip(floor / 10)
    steps = np.geomspace(1, len(tv), _MOST_POINTS).round().astype(int)
    rows = np.union1d(steps - 1, len(tv) - steps)
    axes.plot(left[rows], tv[rows], color=style.RESULT, lw=1.4, marker=marker, drawstyle=shape)
    axes.set(yscale="log", ylim=(floor, 1.5 * path.tv.max()))
    for peak in signature.peaks:
        axes.axvline(peak.scale, color=style.ACCENT, lw=0.8, ls=":")


def _draw_spectrum(axes: Axes, signature: Signature, name: Namer) -> None:
    axes.set(ylabel="share of the features' area per decade", title="Spectrum")
    if not signature.peaks:
        axes.text(0.5, 0.5, "no features", transform=axes.transAxes, ha="center")
        return
    spectrum = signature.spectrum
    top = spectrum.density.max()
    density = spectrum.density.clip(top / 1e4)
    axes.fill_between(spectrum.scales, top / 1e4, density, color=style.RESULT, alpha=0.12, lw=0)
    axes.plot(spectrum.scales, density, color=style.RESULT, lw=1.4)
    heights = np.interp([peak.scale for peak in signature.peaks], spectrum.scales, density)
    axes.set(yscale="log", ylim=(min(top / 50, heights.min() / 3), 6 * top))
    axes.yaxis.set_major_formatter(_PLAIN_NUMBERS)
    for peak, height in zip(signature.peaks, heights, strict=True):
        axes.plot(peak.scale, height, "o", color=style.ACCENT, ms=5)
        axes.annotate(
            style.literal(f"{name(peak.scale)} = {percent(peak)}").replace(" = ", "\n"),
            (peak.scale, height),
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            color=style.ACCENT,
        )


def _draw_strips(
    part: SubFigure, subject: Subject, signature: Signature, sizes: Sequence[float], name: Namer
) -> None:
    """A scale too fine to be seen in the whole record is shown on a stretch of it."""
    data = subject.values.astype(np.float64)
    positions = np.asarray(range(len(data)) if subject.positions is None else subject.positions)
    strips = part.subplots(max(len(sizes), 1), squeeze=False).ravel()
    for axes, scale in zip(strips, sizes or [0.0], strict=True):
        solution = signature.at(scale)
        width = max(int(_SCALES_IN_DETAIL * scale), 400)
        window, title = slice(None), f"The data at the scale of {style.literal(name(scale))}"
        if 2 * width < len(data):
            # The stretch from which most was removed.
            removed = np.nancumsum(abs(data - solution))
            first = int((removed[width:] - removed[:-width]).argmax())
            window, title = slice(first, first + width), f"{title}: a detail"
        style.draw_signal(axes, positions[window], data[window], color=style.DATA, lw=0.6)
        look = {"color": style.RESULT, "lw": 1.5, "drawstyle": "steps-mid"}
        style.draw_signal(axes, positions[window], solution[window], **look)
        axes.set_title(title, loc="left")
        axes.margins(x=0.005)
    strips[-1].set_xlabel(style.literal(subject.axis_name))


def _draw_pictures(
    part: SubFigure,
    subject: Subject,
    signature: Signature,
    sizes: Sequence[float],
    with_bands: bool,
) -> None:
    cells = part.subplots(1 + with_bands, 1 + len(sizes), squeeze=False)
    limits = style.display_range(subject.values, subject.color)
    for axes, scale in zip(cells[0], [0.0, *sizes], strict=True):
        picture = signature.at(scale) if scale else subject.values
        style.draw_picture(axes, picture, limits, subject.color)
        axes.set_title(f"at scale {scale:.6g}" if scale else "data")
    if with_bands:
        cells[1, 0].set_axis_off()
        peaks = sorted(signature.peaks[:_MOST_SCALES], key=lambda peak: peak.scale)
        for axes, peak in zip(cells[1, 1:], peaks, strict=True):
            _draw_band(axes, subject, signature, peak)


def _draw_band(axes: Axes, subject: Subject, signature: Signature, peak: Peak) -> None:
    band = (signature.at(peak.low) if peak.low else subject.values) - signature.at(peak.high)
    band = np.nan_to_num(style.middle_slice(band, subject.color))
    band = band.mean(axis=-1) if subject.color else band
    reach = float(np.percentile(abs(band), 99.9)) or 1.0
    axes.imshow(band, cmap="RdBu_r", vmin=-reach, vmax=reach)
    axes.set_axis_off()
    axes.set_title(f"the features from {peak.low:.3g} to {peak.high:.3g}")
