"""Solutions fanning together as λ grows, and their variation against their misfit."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure

from tvcli.api.path import Path
from tvcli.model.problem import Array
from tvcli.plots import style
from tvcli.plots.subjects import Subject, few, stacked

_MOST_STRANDS = 400
_MOST_SOLUTIONS = 4
_MOST_POINTS = 2000
_FAN_WORK = 50_000_000  # samples × solutions


@style.house_style()
def fan_and_tradeoff(panels: Sequence[tuple[Subject, Path, Sequence[float]]]) -> Figure:
    """Each panel names the λ whose solutions to show; if none, some are picked."""
    panels = few(panels)
    figure, parts = stacked(
        [
            (3.2 if subject.is_signal else 0.3 + subject.picture_height(_MOST_SOLUTIONS + 1), 4.0)
            for subject, _, _ in panels
        ]
    )
    for (upper, lower), (subject, path, asked) in zip(parts, panels, strict=True):
        upper.suptitle(style.literal(subject.title + " (sampled)" * path.sampled))
        left, right = lower.subplots(1, 2, width_ratios=(3, 2))
        if subject.is_signal:
            _draw_solutions(upper.subplots(), subject, path, asked)
            _draw_fan(left, path)
        else:
            _draw_pictures(upper, subject, path, asked)
            is_positive = path.lambdas > 0
            left.plot(path.lambdas[is_positive], path.tv[is_positive], ".-", color=style.RESULT)
            left.set(ylabel="total variation", title="Variation against λ")
        left.set(xscale="log", xlabel="λ")
        if path.lam:
            left.axvline(path.lam, color=style.ACCENT, ls="--", lw=1.2)
        _draw_tradeoff(right, path)
    return figure


def _onward(path: Path, count: int) -> list[float]:
    """Rows that lead from the automatic λ toward the end of the path."""
    later = path.lambdas[(path.lambdas > path.lam) & (path.tv > 1e-3 * path.tv[0] * path.sampled)]
    if not len(later):
        return []
    targets = np.geomspace(later[0], later[-1], count + 2)[1:-1]
    return np.unique(later[np.searchsorted(later, targets).clip(max=len(later) - 1)]).tolist()


def _draw_solutions(axes: Axes, subject: Subject, path: Path, asked: Sequence[float]) -> None:
    where = subject.positions
    style.draw_signal(axes, where, subject.values, color=style.DATA, lw=0.6, label="data")
    others = list(asked[: 2 * _MOST_SOLUTIONS]) or _onward(path, 2)
    shades = mpl.colormaps["viridis"](np.linspace(0.25, 0.7, len(others)))
    lines = [(path.lam, style.ACCENT, " (automatic)")]
    lines += [(lam, shade, "") for lam, shade in zip(others, shades, strict=True)]
    for lam, color, note in lines:
        look = {"color": color, "lw": 1.3, "drawstyle": "steps-mid"}
        style.draw_signal(axes, where, path.at(lam), label=f"λ = {lam:.4g}{note}", **look)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=9, borderaxespad=0)
    axes.set_xlabel(style.literal(subject.axis_name))
    axes.margins(x=0.01)


def _draw_pictures(row: SubFigure, subject: Subject, path: Path, asked: Sequence[float]) -> None:
    lambdas = list(asked[:_MOST_SOLUTIONS]) or [path.lam, *_onward(path, _MOST_SOLUTIONS - 1)]
    limits = style.display_range(subject.values, subject.color)
    first, *others = row.subplots(1, 1 + len(lambdas))
    style.draw_picture(first, subject.values, limits, subject.color)
    first.set_title("data")
    for axes, lam in zip(others, lambdas, strict=True):
        style.draw_picture(axes, path.at(lam), limits, subject.color)
        axes.set_title(f"λ = {lam:.4g}" + " (automatic)" * (lam == path.lam))


def _draw_fan(axes: Axes, path: Path) -> None:
    problem = path.posed.problem
    seen = np.flatnonzero(problem.weighted(np.ones_like(problem.data)))
    strands = seen[np.linspace(0, len(seen) - 1, min(len(seen), _MOST_STRANDS)).astype(int)]
    lambdas = _fan_lambdas(path)
    values = np.array([path.at(lam).ravel()[strands] for lam in lambdas])
    if problem.fidelity == "l1" and not path.sampled:
        lambdas, values = np.repeat(lambdas, 2)[1:], np.repeat(values, 2, axis=0)[:-1]
    lines = LineCollection(
        [np.column_stack([lambdas, strand]) for strand in values.T],
        colors=style.RESULT,
        linewidths=float(np.clip(8 / np.sqrt(len(strands)), 0.5, 1.5)),
        alpha=float(np.clip(6 / np.sqrt(len(strands)), 0.3, 1)),
    )
    axes.set_xscale("log")
    axes.add_collection(lines)
    axes.autoscale_view()
    axes.margins(x=0)
    which = "Each sample's value" if len(strands) == len(seen) else f"{len(strands)} of the samples"
    axes.set(ylabel="value", title=f"{which} as λ grows")


def _fan_lambdas(path: Path) -> Array:
    critical = path.lambdas[path.lambdas > 0]
    if path.sampled:
        return critical
    if not len(critical):
        return np.array([0.1, 10.0])
    # The first few merges may come decades before anything can be seen to move.
    first = critical[0 if path.posed.problem.fidelity == "l1" else len(critical) // 20]
    count = int(np.clip(_FAN_WORK // path.posed.problem.data.size, 30, 300))
    even = np.geomspace(first / 2, 2 * critical[-1], count)
    return np.union1d(even, critical[critical >= first][-count // 2 :])


def _draw_tradeoff(axes: Axes, path: Path) -> None:
    length = len(path.lambdas)
    rows = np.arange(length)
    if length > _MOST_POINTS:
        from_end = length - np.geomspace(1, length, _MOST_POINTS).astype(int)
        rows = np.union1d(rows[:: length // _MOST_POINTS], from_end)
    lambdas, misfits, tvs = path.lambdas[rows], path.misfit[rows], path.tv[rows]
    if length <= 120:
        axes.plot(misfits, tvs, ".", color=style.RESULT)
    if path.posed.problem.fidelity == "l2" and not path.sampled:
        # Between critical values TV is linear in λ, and the misfit in λ².
        between = np.union1d(lambdas, np.linspace(0, lambdas[-1], 200))
        misfits = np.interp(between**2, path.lambdas**2, path.misfit)
        tvs = np.interp(between, path.lambdas, path.tv)
    axes.plot(misfits, tvs, color=style.RESULT, lw=1.3)
    misfit, tv = path.terms_at(path.lam)
    label = f"automatic λ = {path.lam:.4g}"
    axes.plot(misfit, tv, "o", color=style.ACCENT, label=label, clip_on=False, zorder=3)
    axes.legend(loc="upper right")
    p = path.posed.problem.p
    ylabel = "total variation" if p == 1 else rf"$\Sigma\,|\Delta u|^{{{p:g}}}$"
    axes.set(xlabel="misfit", ylabel=ylabel, title="Variation against misfit")
    axes.set_ylim(bottom=0)
