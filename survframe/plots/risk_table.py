"""The table of numbers at risk under a plot."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from survframe._common import Array
from survframe._lazy import load
from survframe.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW = 0.19  # Inches.
_GAP = 0.55


def _stacked(names: list[str]) -> bool:
    """Long names go above their numbers, where they cannot run out of the figure."""
    return max(map(len, names)) > 7


def table_height(names: list[str]) -> float:
    """Inches that the table needs."""
    return _ROW * (1 + len(names) * (2 if _stacked(names) else 1))


def draw_risk_table(
    ax: Axes, names: list[str], count: Callable[[Array], Array], times: Array | None
) -> None:
    """Carve the table out of the room that `ax` has, with a column under each tick."""
    low, high = ax.get_xlim()
    if times is None:
        times = np.array([t for t in ax.get_xticks() if low <= t <= high])
    ax.set_xticks(times)
    height = table_height(names)
    table = _axes_below(ax, height)
    table.set_ylim(round(height / _ROW) - 0.5, -0.5)
    left = table.get_yaxis_transform()
    font: dict[str, Any] = {"fontsize": "small", "va": "center", "parse_math": False}
    table.text(0, 0, "Number at risk", transform=left, fontweight="bold", **font)

    stacked, numbers = _stacked(names), count(times)
    margin = -6 - 3 * len(f"{numbers[:, :1].max(initial=0):,.0f}")
    for k, name in enumerate(names):
        colour = style.line_style(k)["color"] if len(names) > 1 else "black"
        row = 2 * k + 2 if stacked else k + 1
        if stacked:
            table.text(0, row - 1, name, transform=left, color=colour, **font)
        elif len(names) > 1:
            place: dict[str, Any] = {"xycoords": left, "textcoords": "offset points", "ha": "right"}
            table.annotate(name, (0, row), (margin, 0), color=colour, **place, **font)
        for time, number in zip(times, numbers[k], strict=True):
            table.text(time, row, f"{number:,.0f}", ha="center", **font)


def _axes_below(ax: Axes, height: float) -> Axes:
    divider = load("mpl_toolkits.axes_grid1").make_axes_locatable(ax)
    figure = ax.figure
    current = figure.gca()
    table = divider.append_axes("bottom", height, pad=_GAP, sharex=ax)
    table.set_axis_off()
    figure.sca(current)  # Otherwise pyplot's next title would land on the table.
    return table
