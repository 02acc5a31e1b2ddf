"""Each method's error by iteration and by time, and the results side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from tvcli.api.comparison import Comparison, Run
from tvcli.methods import registry
from tvcli.model.terms import Status
from tvcli.plots import style

_WIDTH, _CURVES_HEIGHT = 12.0, 4.4
_MOST_ON_A_LINEAR_AXIS = 30  # the longest run over the shortest
_ROUNDING = 1e-14
_LABELS = {"error": r"error  $\|u - u^*\|\ /\ \|u^*\|$", "excess": r"excess  $(E - E^*)\ /\ E^*$"}
# Okabe and Ito's colours, which stay apart for colour-blind readers; dashes tell their reuses.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_DASHES = ("-", "--", ":")
_MARKERS = "osD"


@style.house_style()
def side_by_side(
    comparison: Comparison,
    title: str,
    original: NDArray[Any],
    color: str | None = None,
    positions: Any = None,
) -> Figure:
    """`original` is the data as the file has it, whose type sets the scale of the pictures."""
    # With l1 there are many minimisers, and the distance from one of them says little.
    measure = "excess" if comparison.fidelity == "l1" else "error"
    runs = [run for run in comparison.runs if run.result is not None]
    shown = [(run, run.result.values) for run in runs if run.result and run.status != "diverged"]
    panels = [("input", _scores(comparison.data_psnr), comparison.data)]
    panels += [(run.method, _caption(run, measure), values) for run, values in shown]
    is_signal = original.ndim == 1
    if is_signal:
        panels = panels[1:] or panels  # the input is behind each result
    rows = math.ceil(len(panels) / (3 if is_signal else 5))
    columns = math.ceil(len(panels) / rows)
    height = 1.7 if is_signal else _picture_height(original, color, columns)

    figure = Figure(figsize=(_WIDTH, _CURVES_HEIGHT + rows * height))
    figure.suptitle(style.literal(title))
    top, bottom = figure.subfigures(
        2, height_ratios=(_CURVES_HEIGHT, rows * height), squeeze=False
    ).flat
    looks = _looks(runs)
    _draw_curves(top, runs, looks, measure)
    grid = bottom.subplots(rows, columns, squeeze=False, sharex=is_signal, sharey=is_signal)
    limits = style.display_range(original, color)
    for axes, (name, caption, values) in zip(grid.flat, panels, strict=False):
        if is_signal:
            style.draw_signal(axes, positions, comparison.data, color=style.DATA, lw=0.6)
            ink = looks[name]["color"] if name in looks else style.DATA
            style.draw_signal(axes, positions, values, color=ink, lw=1.3, drawstyle="steps-mid")
            axes.margins(x=0.01)
            axes.set_title(f"{name}: {caption}", fontsize=9)
        else:
            style.draw_picture(axes, values, limits, color)
            axes.set_title(f"{name}\n{caption}", fontsize=9)
    for spare in range(len(panels), grid.size):
        grid.flat[spare].set_axis_off()
        grid.flat[spare - columns].tick_params(labelbottom=True)
    return figure


def _picture_height(original: NDArray[Any], color: str | None, columns: int) -> float:
    height, width = style.middle_slice(original, color).shape[:2]
    return 0.45 + min(max(0.97 * _WIDTH / columns * height / width, 0.8), 4.0)


def _looks(runs: Sequence[Run]) -> dict[str, dict[str, Any]]:
    """In the registry's order, so that a change of rank does not change a method's colour."""
    names = [method.name for method in registry.METHODS if method.name in {r.method for r in runs}]
    looks = {}
    for index, name in enumerate(names):
        turn, place = divmod(index, len(_COLORS))
        looks[name] = {
            "color": _COLORS[place],
            "linestyle": _DASHES[turn % len(_DASHES)],
            "marker": _MARKERS[turn % len(_MARKERS)],
        }
    return looks


def _draw_curves(
    row: SubFigure, runs: Sequence[Run], looks: dict[str, dict[str, Any]], measure: str
) -> None:
    by_iteration, by_time = row.subplots(1, 2, sharey=True)
    curves = {run: _curve(run, measure) for run in runs}
    distances = np.concatenate([[], *(curve["distance"] for curve in curves.values())])
    measurable = distances[np.isfinite(distances) & (distances > _ROUNDING)]
    floor = measurable.min() / 2 if measurable.size else _ROUNDING
    # A diverging method must not flatten the others.
    starts = [curve["distance"][0] for curve in curves.values() if curve["distance"][0] < 1e3]
    highest = min(measurable.max(initial=floor), 100 * max(starts, default=1))
    by_iteration.set(yscale="log", ylim=(floor / 2, 2 * max(highest, 10 * floor)))
    by_iteration.set_ylabel(_LABELS[measure])
    for axes, key in ((by_iteration, "iteration"), (by_time, "seconds")):
        for run, curve in curves.items():
            is_exact = curve["distance"][-1] < floor
            axes.plot(
                curve[key],
                np.maximum(curve["distance"], floor),
                **looks[run.method] | ({"marker": "v"} if is_exact else {}),
                lw=1.4,
                markersize=5.5,
                markevery=[-1],
                markerfacecolor=None if Status(run.status).succeeded else "white",
                label=f"{run.method} ({run.status})",
            )
        if (distances < floor).any():
            axes.axhline(floor, color=style.DATA, lw=0.7, linestyle=":", zorder=1)
            axes.text(1, floor, "≈ 0", transform=axes.get_yaxis_transform(), ha="right", va="top")
        _scale_x(axes, [curve[key][-1] for curve in curves.values()], key)
    if runs:
        by_time.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), handlelength=3)


def _curve(run: Run, measure: str) -> dict[str, NDArray[np.float64]]:
    history = run.result.history if run.result else ()
    keys = {"iteration": "iteration", "seconds": "seconds", "distance": measure}
    return {name: np.array([row[key] for row in history], np.float64) for name, key in keys.items()}


def _scale_x(axes: Axes, ends: Sequence[float], name: str) -> None:
    """Linear, as in Vogel's figures, unless that would crush the quick methods against the axis."""
    positive = [end for end in ends if end > 0]
    if positive and max(positive) > _MOST_ON_A_LINEAR_AXIS * min(positive):
        axes.set_xscale("log", nonpositive="mask")
    else:
        axes.set_xlim(0, 1.04 * max(positive, default=1))
        axes.xaxis.set_major_locator(
            MaxNLocator(7, steps=[1, 2, 5, 10], integer=name == "iteration")
        )
    axes.set_xlabel(name)
    axes.grid(color="#e6e8eb", lw=0.7)


def _caption(run: Run, measure: str) -> str:
    return _scores(run.psnr) or f"{measure} {getattr(run, measure):.2g}"


def _scores(psnr: float) -> str:
    return "" if math.isnan(psnr) else f"{psnr:.2f} dB"
