"""Intervals for any function of the parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from survframe._common import Array, frozen, quiet
from survframe.data.resample import percentile_interval
from survframe.distributions.jets import Jet
from survframe.parametric.layout import Layout
from survframe.parametric.likelihood import Likelihood
from survframe.results import critical_value, interval


@frozen
class Estimate:
    """A whole vector of parameters, with what is known of its spread.

    `boundary` marks values that were estimated at 0, and then held.
    """

    likelihood: Likelihood
    point: Array
    covariance: Array
    log_likelihood: float
    boundary: Array
    draws: Array | None = None

    @property
    def layout(self) -> Layout:
        """Where each parameter sits."""
        return self.likelihood.layout


@frozen
class Quantity:
    """A function of a few linear combinations of the parameters, for each of some rows.

    `locate` gives those combinations from a whole vector, and `jacobian` (rows by combinations by
    parameters) is its derivative. `scale` turns them into the quantity on the scale where its
    interval is symmetric, as rows by arguments, and `back` undoes that scale.
    """

    locate: Callable[[Array], list[Any]]
    jacobian: Array
    scale: Callable[[list[Any]], Any]
    back: Callable[[Any], Any]

    @classmethod
    def of_law(
        cls, layout: Layout, x: Array, scale: Callable[[list[Any]], Any], back: Callable[[Any], Any]
    ) -> Quantity:
        """A function of the family's working values at these standardised rows."""
        k = len(layout.spec.keys)
        own = np.broadcast_to(np.eye(k), (len(x), k, k))
        jacobian = np.concatenate([own, layout.signs[:, None] * x[:, None]], axis=2)
        return cls(lambda point: layout.working(point, x[:, None]), jacobian, scale, back)

    @classmethod
    def of_term(cls, layout: Layout, j: int) -> Quantity:
        """A regression coefficient."""
        position, size = len(layout.spec.keys) + j, layout.scale[j]
        jacobian = np.eye(len(layout.base))[position][None, None] / size
        return cls(lambda point: [point[position] / size], jacobian, lambda w: w[0], lambda v: v)

    def evaluate(self, local: list[Any]) -> Array:
        """The scaled quantity, as rows by arguments."""
        return np.asarray(self.scale(local), float) + np.zeros((len(self.jacobian), 1))

    def steps(self, covariance: Array) -> Array:
        """Steps for differences: a small part of each combination's standard error."""
        se = np.sqrt(
            np.einsum("rkd,de,rke->rk", self.jacobian, covariance, self.jacobian, optimize=True)
        )
        return np.minimum(0.01 * np.nan_to_num(se).max(axis=0, initial=0), 1e-3)

    def slopes(self, local: list[Any], steps: Array) -> Array:
        """Fourth-order differences by each combination, as rows by arguments by combinations."""
        out = np.zeros((*self.evaluate(local).shape, len(local)))
        for j in np.flatnonzero(steps).tolist():
            a, b, c, d = (self.evaluate(moved(local, j, k * steps[j])) for k in (1, -1, 2, -2))
            out[..., j] = (8 * (a - b) - (c - d)) / (12 * steps[j])
        return out

    def gradient(self, estimate: Estimate) -> Array:
        """Derivatives of the scaled quantity, as rows by arguments by parameters."""
        return (
            self.slopes(self.locate(estimate.point), self.steps(estimate.covariance))
            @ self.jacobian
        )

    def stretch(self, value: Array) -> Array:
        """The derivative of `back`."""
        return np.asarray(self.back(Jet.variable(value, 0)).first[0])


def moved(local: list[Any], j: int, step: float) -> list[Any]:
    """The same values, with the j-th shifted."""
    return [w + step if i == j else w for i, w in enumerate(local)]


@quiet
def scaled_estimate(quantity: Quantity, estimate: Estimate) -> tuple[Array, Array]:
    """The scaled quantity and its standard error by the delta method, row after row."""
    value, gradient = (
        quantity.evaluate(quantity.locate(estimate.point)),
        quantity.gradient(estimate),
    )
    variance = np.sum((gradient @ estimate.covariance) * gradient, axis=-1)
    return value.ravel(), np.sqrt(variance).ravel()


def with_limits(quantity: Quantity, value: Array, se: Array, ends: Any) -> dict[str, Array]:
    """Result columns, from scaled values, errors and limits."""
    natural, (a, b) = quantity.back(value), (quantity.back(end) for end in ends)
    se = np.abs(quantity.stretch(value)) * se
    certain = np.isinf(value) & np.isfinite(natural)  # Such as survival at time 0.
    return {
        "estimate": natural,
        "se": np.where(certain, 0.0, se),
        "lower": np.where(certain & np.isnan(a + b), natural, np.minimum(a, b)),
        "upper": np.where(np.isinf(value) & np.isnan(a + b), natural, np.maximum(a, b)),
    }


@quiet
def wald(quantity: Quantity, estimate: Estimate, level: float, natural: bool) -> dict[str, Array]:
    """The delta-method interval: on the natural scale, or on one that keeps the bounds."""
    (value, se), z = scaled_estimate(quantity, estimate), critical_value(level)
    columns = with_limits(quantity, value, se, (value - z * se, value + z * se))
    return interval(columns["estimate"], columns["se"], z) if natural else columns


@quiet
def from_draws(quantity: Quantity, estimate: Estimate, level: float) -> dict[str, Array]:
    """The bootstrap percentile interval."""
    if estimate.draws is None:
        raise ValueError("This fit has no bootstrap samples. Fit it with bootstrap=1000.")
    values = [
        quantity.back(quantity.evaluate(quantity.locate(p))).ravel()
        for p in (estimate.point, *estimate.draws)
    ]
    return percentile_interval(values[0], np.array(values[1:]), level)
