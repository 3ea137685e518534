"""The chi-square interval for an exponential rate."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, quiet
from survframe._lazy import special
from survframe.data.sample import Sample
from survframe.errors import DataError
from survframe.parametric.inference import Estimate, Quantity, scaled_estimate, with_limits


@quiet
def exact(quantity: Quantity, estimate: Estimate, sample: Sample, level: float) -> dict[str, Array]:
    """Limits for any quantity of an exponential fit, since each is monotone in the rate.

    A test that stopped at a failure has 2d degrees of freedom for both limits. One that stopped
    at a time has 2d + 2 for the upper rate. With no failures that bound is one-sided.
    """
    layout = estimate.layout
    if (
        layout.spec.name != "exponential"
        or layout.design.names
        or not (layout.free | estimate.boundary).any()
    ):
        raise ValueError("interval='exact' is for an exponential rate alone. Use 'profile'.")
    if any(v is not None for v in (sample.upper, sample.limit, sample.weights)):
        raise DataError(
            "interval='exact' cannot honour interval censoring, right truncation or weights. "
            "Use interval='wald'."
        )
    events = sample.n_events
    exposure = sample.filled(sample.counts) @ (sample.time - sample.filled(sample.entry, 0.0))
    if events == 0:
        counts = np.array([0.0, -np.log1p(-level)])
    else:
        timed = (sample.time[~sample.event] != sample.time[sample.event].max()).any()
        counts = special.gammaincinv([events, events + timed], [(1 - level) / 2, (1 + level) / 2])
    ends = [quantity.evaluate([w]).ravel() for w in np.log(counts / exposure)]
    columns = with_limits(quantity, *scaled_estimate(quantity, estimate), ends)
    return columns | {"se": columns["se"] if events else np.full(len(ends[0]), np.nan)}
