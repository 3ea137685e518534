"""The functions of a distribution that a fit predicts, each on a scale that keeps its bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from survframe._common import Array, frozen
from survframe.distributions.base import Distribution
from survframe.parametric.inference import Quantity
from survframe.parametric.layout import Layout


@frozen
class Summary:
    """`scale` gives the function at its arguments, and `back` undoes the scale."""

    argument: str
    scale: Callable[[Distribution, Array], Any]
    back: Callable[[Any], Any] = np.exp
    broadcasts: bool = True


SUMMARIES = {
    "survival": Summary(
        "time", lambda law, t: np.log(law._cumulative(t)), lambda v: np.exp(-np.exp(v))
    ),
    "hazard": Summary("time", lambda law, t: law._log_hazard(t)),
    "density": Summary("time", lambda law, t: np.log(law.density(t))),
    "quantile": Summary("p", lambda law, p: np.log(law.quantile(p))),
    "mean_residual_life": Summary(
        "time", lambda law, t: np.log(law.mean_residual_life(t)), broadcasts=False
    ),
}


def summary_quantity(layout: Layout, what: str, x: Array, values: Array) -> Quantity:
    """A function at these arguments, for these standardised rows."""
    summary = SUMMARIES[what]

    def scale(working: list[Any]) -> Any:
        if summary.broadcasts:
            return summary.scale(layout.spec.law(working), np.tile(values, (len(x), 1)))
        rows = np.column_stack([np.broadcast_to(w, (len(x), 1)) for w in working])
        return [summary.scale(layout.spec.law(list(row)), values) for row in rows]

    return Quantity.of_law(layout, x, scale, summary.back)
