"""The parameters that a fit reports, in the convention that the caller asks for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survframe._common import choose, listing, quiet
from survframe.distributions.family import Reading, same
from survframe.parametric.inference import Estimate, Quantity
from survframe.parametric.layout import INTERCEPT, Layout

Convention = str | Sequence[str] | None
_CONVENTIONS = {
    "shape_scale": ["shape", "scale"],
    "scale": ["shape", "scale"],
    "shape_rate": ["shape", "rate"],
    "rate": ["shape", "rate"],
    "force": ["k", "m"],
    "k_m": ["k", "m"],
    "log_time": ["mu", "sigma"],
    "mu_sigma": ["mu", "sigma"],
    "growth": ["b", "growth"],
    "mean": ["mean"],
}


def reported(layout: Layout, parameters: Convention) -> dict[str, Quantity]:
    """The quantities of a summary, in order. The family's are those of a row with terms all 0."""
    spec = layout.spec
    readings = spec.readings()
    names = _names(layout, parameters, list(readings))
    found = {}
    if layout.regression:
        key, sign = next(iter(spec.effects.items()))
        found[INTERCEPT] = _quantity(layout, Reading(lambda w: sign * w[key], same))
        found |= {term: Quantity.of_term(layout, j) for j, term in enumerate(layout.design.names)}
        names = [name for name in names if name != key or parameters is not None]
    for name in names:
        # A covariate may bear the name of one of the family's parameters.
        found[f"{name} ({spec.name})" if name in found else name] = _quantity(
            layout, readings[name]
        )
    return found


def _quantity(layout: Layout, reading: Reading) -> Quantity:
    def scale(working: list[object]) -> object:
        return reading.scale(dict(zip(layout.spec.keys, working, strict=True)))

    return Quantity.of_law(layout, layout.origin, scale, reading.back)


def _names(layout: Layout, parameters: Convention, known: list[str]) -> list[str]:
    spec = layout.spec
    own = [key for key in spec.keys if key not in spec.hidden]
    if parameters is None:
        return own
    if isinstance(parameters, str):
        if parameters in known and parameters not in _CONVENTIONS:
            return [parameters]
        names = _CONVENTIONS[choose("parameters", parameters, _CONVENTIONS)]
        if len(own) == 1:
            names = [name for name in names if name not in ("shape", "sigma")]
        names = names + [key for key in own if key in ("threshold", "a", "q")]
    else:
        names = list(parameters)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"{spec.title} has no {listing(unknown)}. It has {listing(known, 12)}.")
    return names


@quiet
def covariance(estimate: Estimate, parameters: Convention) -> pd.DataFrame:
    """The covariance of the reported parameters, from draws or by the delta method."""
    quantities = reported(estimate.layout, parameters)
    if estimate.draws is not None and np.isnan(estimate.covariance).any():
        values = [
            [q.back(q.evaluate(q.locate(p))).item() for p in estimate.draws]
            for q in quantities.values()
        ]
        matrix = np.atleast_2d(np.cov(values))
    else:
        rows = [
            q.stretch(q.evaluate(q.locate(estimate.point))[0, 0]) * q.gradient(estimate)[0, 0]
            for q in quantities.values()
        ]
        matrix = np.array(rows) @ estimate.covariance @ np.array(rows).T
    index = pd.Index(list(quantities), name="parameter")
    return pd.DataFrame(matrix, index, index)
