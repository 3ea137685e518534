"""Smooth curves: distributions, and fits beside the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array
from survframe._lazy import load
from survframe.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "survival": "Survival probability",
    "cdf": "Probability of failure",
    "hazard": "Hazard",
    "density": "Density",
    "cumulative_hazard": "Cumulative hazard",
}


def draw_functions(time: Array, curves: Mapping[str, Array], ax: Any) -> Axes:
    """Draw each named function on axes of its own."""
    if ax is None and len(curves) > 1:
        ax = load("matplotlib.pyplot").subplots(1, len(curves), figsize=(10, 3.2), layout="tight")[
            1
        ]
    axes = [style.prepare(one) for one in np.ravel(ax)]
    if len(axes) != len(curves):
        raise ValueError(f"This plot needs {len(curves)} Axes, and was given {len(axes)}.")
    for one, (name, values) in zip(axes, curves.items(), strict=True):
        earlier = one.get_ylim()[1] if one.lines else 0
        one.plot(time, values, **style.line_style(len(one.lines)))
        one.set(xlim=(0, time[-1]), ylim=(0, max(earlier, ceiling(values))))
        style.label_axes(one, "Time", LABELS[name])
    return axes[0]


def ceiling(values: Any) -> float:
    """A top for the axis that a spike at either end of the curve cannot dominate."""
    finite = np.asarray(values)[np.isfinite(values)]
    if len(finite) == 0:
        return 1.0
    return 1.05 * min(finite.max(), 4 * np.quantile(finite, 0.95) or np.inf) or 1.0


def draw_band(ax: Axes, curve: pd.DataFrame, k: int, x: str = "time") -> Any:
    """Draw the k-th estimate with its interval, and return the line."""
    look = style.line_style(k)
    ax.fill_between(curve[x], curve["lower"], curve["upper"], color=look["color"], alpha=0.15, lw=0)
    return ax.plot(curve[x], curve["estimate"], **look)[0]


def draw_fit(
    curves: list[tuple[str, pd.DataFrame]],
    observed: tuple[str, Array, Array] | None,
    labels: tuple[str, str],
    ax: Axes | None,
    title: str = "",
) -> Axes:
    """Draw named curves with bands, over a named line from the data if there is one."""
    ax = style.prepare(ax)
    lines, names = [draw_band(ax, c, k) for k, (_, c) in enumerate(curves)], [n for n, _ in curves]
    top = max(
        min(ceiling(c["upper"].fillna(c["estimate"])), 2 * ceiling(c["estimate"]))
        for _, c in curves
    )
    if observed is not None:
        name, time, value = observed
        kept = style.thin(time, value)
        lines += ax.plot(time[kept], value[kept], color="black", lw=1.1, zorder=1.5)
        names.append(name)
        top = max(top, ceiling(value))
    times = np.concatenate([curve["time"] for _, curve in curves])
    ax.set(xlim=(times.min(), times.max()), ylim=(0, top))
    style.label_axes(ax, *labels)
    if any(names):
        style.legend(ax, lines, names, title)
    return ax


def draw_histogram(
    edges: Array, heights: Array, fitted: tuple[str, pd.DataFrame], x_label: str, ax: Axes | None
) -> Axes:
    """Draw bars of probability density under a fitted density."""
    ax = style.prepare(ax)
    bars = ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color="#d5d9dd", ec="white")
    line = draw_band(ax, fitted[1], 0)
    top = max(1.1 * heights.max(), ceiling(fitted[1]["estimate"]))
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.15 * top))
    style.label_axes(ax, x_label, LABELS["density"])
    style.legend(ax, [line, bars], [fitted[0], "Observed"])
    return ax
