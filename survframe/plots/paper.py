"""Probability paper, on which a family's distribution functions are straight lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array, quiet
from survframe._lazy import special
from survframe.plots import style
from survframe.plots.functions import draw_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.8, 0.95, 0.99, 0.9999)
_NAMES = {"weibull": "Weibull", "normal": "normal", "logistic": "logistic"}


@quiet
def on_paper(paper: str, p: Any) -> Any:
    """Where a fraction failed lies on the vertical axis."""
    if paper == "weibull":
        return np.log(-np.log1p(-p))
    return special.ndtri(p) if paper == "normal" else special.logit(p)


def draw_paper(
    paper: str,
    time: Array,
    failed: Array,
    fitted: tuple[str, pd.DataFrame],
    x_label: str,
    ax: Axes | None,
) -> Axes:
    """Draw plotting positions, and the fitted fraction failed with its bounds."""
    ax = style.prepare(ax)
    height = on_paper(paper, failed)
    kept = style.thin(np.log(time), height, 400)
    (points,) = ax.plot(time[kept], height[kept], "o", color="black", ms=3.5, mfc="none", mew=0.8)
    name, curve = fitted
    scaled = {k: on_paper(paper, curve[k].to_numpy()) for k in ("estimate", "lower", "upper")}
    line = draw_band(ax, curve.assign(**scaled), 0)
    low, high = height.min() - 0.6, height.max() + 0.6
    ticks = np.array([p for p in _TICKS if low <= on_paper(paper, p) <= high])
    ax.set_xscale("log")
    ax.set_yticks(on_paper(paper, ticks), [f"{100 * p:g}%" for p in ticks])
    ax.set(xlim=(curve["time"].min(), curve["time"].max()), ylim=(low, high))
    style.plain_log_axis(ax.xaxis)
    ax.grid(color="#e6e9ec", lw=0.6)
    ax.set_axisbelow(True)
    style.label_axes(ax, x_label, f"Failed ({_NAMES[paper]} scale)")
    style.legend(ax, [line, points], [name, "Observed"], loc="upper left")
    return ax
