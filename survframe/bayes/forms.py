"""Gompertz and Weibull as one model: a hazard `level * exp(shape * y)` on a clock y.

For Gompertz y is time and the shape is log c. For Weibull y is log time and the shape is m.
In both the shape is 0 or more, and 0 is the exponential.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from survframe._common import Array, choose, frozen, quiet
from survframe.data.sample import Sample
from survframe.distributions.base import Distribution
from survframe.distributions.functions import log1mexp
from survframe.distributions.mortality_laws import Gompertz
from survframe.distributions.scale_families import Weibull
from survframe.errors import DataError

TINY = 1e-100  # Stands for a growth of 0, where formulas have a removable singularity.


@frozen
class Form:
    """A family's names and clock. The cumulative hazard grows as `exp((shape + offset) * y)`."""

    title: str
    names: tuple[str, str]
    offset: float

    @quiet
    def clock(self, t: Array) -> Array:
        """The scale on which the log hazard is a straight line."""
        return np.log(t) if self.offset else t

    @quiet
    def natural(self, shape: Any) -> Any:
        """The shape as it is reported."""
        return shape if self.offset else np.exp(shape)

    def rate(self, shape: Any) -> Any:
        """The growth of the cumulative hazard on the clock."""
        return np.maximum(shape + self.offset, TINY)

    @quiet
    def log_between(self, shape: Any, start: Any, end: Any) -> Array:
        """Log of the hazard between two times, at level 1."""
        rate, top = self.rate(shape), self.clock(end)
        value = rate * top + log1mexp(rate * (top - self.clock(start))) - np.log(rate)
        return np.where(end > start, value, -np.inf)

    def law(self, log_level: float, shape: float) -> Distribution:
        """The distribution, built from logs so that an extreme time unit does no harm."""
        if self.offset:
            return Weibull(shape + 1, math.exp((math.log1p(shape) - log_level) / (shape + 1)))
        return Gompertz.from_growth(max(math.exp(log_level), 1e-300), shape)

    def typical_shape(self, time: Array) -> float:
        """A shape at which the hazard changes markedly over these times."""
        y = self.clock(time[time > 0])
        spread = float(y.std()) if len(y) else 0.0
        return (
            1 / spread if spread > 1e-9 * np.abs(y).max(initial=0) else 1 / (self.offset or y.max())
        )


FORMS = {"gompertz": Form("Gompertz", ("b", "c"), 0.0), "weibull": Form("Weibull", ("k", "m"), 1.0)}


@frozen
class Model:
    """A form, and the gamma prior on its level: shape `alpha` and scale `beta`."""

    form: Form
    alpha: float
    beta: float

    @classmethod
    def of(cls, family: str, alpha: float, beta: float) -> Model:
        """Check the caller's arguments."""
        if not (math.isfinite(alpha) and beta > 0):
            raise ValueError("alpha must be finite, and beta, the prior's scale, positive.")
        if alpha < 0 and beta < math.inf:
            raise ValueError("alpha cannot be negative when beta is finite.")
        return cls(FORMS[choose("family", family, FORMS)], float(alpha), float(beta))

    def check(self, sample: Sample, method: str) -> None:
        """Refuse data that neither Bayes method can honour."""
        if sample.weights is not None or sample.limit is not None:
            raise DataError(f"{method} cannot honour weights or right truncation. Use fit().")
        ends = sample.last_seen
        if not ends.any() or (self.form.offset and (ends[sample.event] == 0).any()):
            raise DataError(
                f"{self.form.title} cannot take the times of 0 in {sample.time_label!r}. "
                "Give them as (0, first reading] with from_intervals, or drop them."
            )

    def log_rate(self, log_exposure: Array) -> Array:
        """Log of the level's posterior rate: the prior's, plus the exposure."""
        return np.logaddexp(log_exposure, -math.log(self.beta))
