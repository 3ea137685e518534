"""The look that all plots share. Nothing here touches matplotlib's global settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array
from survframe._lazy import load

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, without the yellow that is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)))
GREY = "#666666"
MOST_POINTS = 1500


def line_style(k: int) -> dict[str, Any]:
    """Colour and dashes of the k-th series. Dashes keep series apart in black and white."""
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)], "lw": 1.6}


def prepare(ax: Axes | None, height: float = 4.2, width: float = 6.6) -> Axes:
    """Return the caller's axes or new ones, with a plain frame."""
    if ax is None:
        ax = load("matplotlib.pyplot").subplots(figsize=(width, height), layout="tight")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Label the axes, with dollar signs shown as typed."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def legend(
    ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "", loc: Any = "best"
) -> None:
    """Add a legend whose text shows as typed, also if it starts with an underscore."""
    box = ax.legend(
        handles,
        ["x"] * len(handles),
        title=title or None,
        loc=loc,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
        ncols=1 + len(handles) // 11,
    )
    box.get_title().set_parse_math(False)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def legend_title(labels: pd.DataFrame) -> str:
    """The grouping columns whose names the entries do not already show."""
    return ", ".join(str(c) for c in labels.columns if isinstance(labels[c].iloc[0], str))


def thin(x: Array, y: Array, most: int = MOST_POINTS) -> Array:
    """Positions of enough points of a curve to draw it, evenly spread along its path."""
    if len(x) <= most:
        return np.arange(len(x))
    moves = [np.abs(np.diff(v, prepend=v[0])) for v in np.nan_to_num([x, y], posinf=0, neginf=0)]
    path = np.cumsum(sum(move / (move.sum() or 1) for move in moves))
    found = np.searchsorted(path, np.linspace(0, path[-1], most)[:-1])
    return np.unique(np.append(found, len(x) - 1))


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis with ordinary numbers at round values."""
    ticker = load("matplotlib.ticker")
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.6 else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())
