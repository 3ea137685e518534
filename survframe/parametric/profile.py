"""Profile-likelihood intervals, for parameters and for functions of them alike."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, quiet
from survframe._lazy import optimize
from survframe._newton import Evaluation, maximise
from survframe.parametric.inference import Estimate, Quantity, moved, scaled_estimate, with_limits
from survframe.results import critical_value


@quiet
def profile(quantity: Quantity, estimate: Estimate, level: float) -> dict[str, Array]:
    """The values of one scalar quantity that the likelihood-ratio test does not reject."""
    (value, se), z = scaled_estimate(quantity, estimate), critical_value(level)
    ends = [value + 0 * se] * 2
    if np.isfinite(value[0]) and se[0] > 0:
        ends = [
            np.array([_Walk(quantity, estimate, value[0], se[0]).limit(side * z)])
            for side in (-1, 1)
        ]
    return with_limits(quantity, value, se, ends)


class _Walk:
    """Moves along the profile, holding the quantity by the method of multipliers."""

    def __init__(self, quantity: Quantity, estimate: Estimate, centre: float, se: float) -> None:
        self.quantity, self.estimate, self.centre, self.se = quantity, estimate, centre, se
        self.steps = quantity.steps(estimate.covariance)
        self.point, self.multiplier = estimate.point[estimate.layout.free], 0.0

    def limit(self, z: float) -> float:
        """Where the signed root of the deviance reaches z; infinite if it never does."""
        inside, stride = 0.0, z / 2
        for _ in range(60):
            trial = inside + stride
            root = self.root_deviance(trial)
            if np.isnan(root):
                stride /= 3
            elif root >= abs(z):
                found = optimize.brentq(
                    lambda c: np.nan_to_num(self.root_deviance(c), nan=99) - abs(z),
                    inside,
                    trial,
                    xtol=1e-9,
                )
                return float(self.centre + self.se * found)
            else:
                inside, stride = trial, stride * 1.4
            if abs(inside) > 200 or abs(stride) < 1e-4:
                break
        return float(np.sign(z) * np.inf)

    def root_deviance(self, target: float) -> float:
        """At `target` standard errors from the estimate. NaN where the quantity cannot go."""
        point, multiplier, stiffness = self.point, self.multiplier, 100.0

        def objective(values: Array) -> Evaluation:
            value, score, information = self.estimate.likelihood.evaluate(values)
            level, slope, bend = self._standardised(values)
            gap = level - target
            pull = multiplier + stiffness * gap
            information = information + pull * bend + stiffness * np.outer(slope, slope)
            return (
                value - (multiplier + stiffness * gap / 2) * gap,
                score - pull * slope,
                information,
            )

        for _ in range(12):
            optimum = maximise(objective, point, reach=2.0)
            point = optimum.point
            gap = self._standardised(point)[0] - target
            if abs(gap) < 1e-5:
                self.point, self.multiplier = point, multiplier
                return float(np.sqrt(max(2 * (self.estimate.log_likelihood - optimum.value), 0)))
            multiplier, stiffness = multiplier + stiffness * gap, stiffness * 2
        return np.nan

    def _standardised(self, values: Array) -> Evaluation:
        """The quantity in standard errors from its estimate, with its gradient and Hessian."""
        quantity, layout, steps = self.quantity, self.estimate.layout, self.steps
        local = quantity.locate(layout.full(values))
        slope, bend = quantity.slopes(local, steps)[0, 0], np.zeros((len(local), len(local)))
        for j in np.flatnonzero(steps).tolist():
            bend[j] = (quantity.slopes(moved(local, j, steps[j]), steps)[0, 0] - slope) / steps[j]
        jacobian = quantity.jacobian[0][:, layout.free]
        level = (quantity.evaluate(local)[0, 0] - self.centre) / self.se
        return (
            level,
            slope @ jacobian / self.se,
            jacobian.T @ (bend + bend.T) @ jacobian / (2 * self.se),
        )
