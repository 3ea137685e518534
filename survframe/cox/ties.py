"""The denominators of the partial likelihood at tied event times.

Efron's method gives the l-th of d tied events the denominator `at_risk - (l / d) * failing`.
Breslow's method leaves out the second part.
"""

from __future__ import annotations

import numpy as np

from survframe._common import Array, frozen
from survframe.data.risksets import EventTimes
from survframe.data.segments import count_within

_DIRECT = 128
_NODES = 10


@frozen
class Hazard:
    """Sums over each time's events of powers of the fraction f and the denominator D.

    `step` sums 1/D and `square` sums 1/D². The others exist at the tied times only, and sum
    f/D, f/D² and f²/D². All are weighted by the mean weight of the events.
    """

    log_denominator: float
    step: Array
    square: Array
    tied_step: Array
    tied_cross: Array
    tied_square: Array


@frozen
class Ties:
    """The times with tied events, and the fractions at which their denominators are evaluated."""

    times: EventTimes
    tied: Array
    sizes: Array
    fraction: Array
    weight: Array

    @classmethod
    def of(cls, times: EventTimes, method: str) -> Ties:
        """Lay out the fractions once; they do not depend on the coefficients."""
        tied = np.flatnonzero(times.count > 1) if method == "efron" else np.empty(0, np.intp)
        count = times.count[tied]
        owner, position, weight = _positions(count.astype(np.int64))
        weight = weight * (times.weight[tied] / count)[owner]
        sizes = np.bincount(owner, minlength=len(tied))
        return cls(times, tied, sizes, position / count[owner], weight)

    def hazard(self, at_risk: Array, failing: Array) -> Hazard:
        """Evaluate the sums, given the risk of all at risk and, at tied times, of those failing."""
        events, tied = self.times.weight, self.tied
        step, logs = events / at_risk, np.log(at_risk)
        logs *= events
        square = step / at_risk
        if len(tied) == 0:
            return Hazard(float(logs.sum()), step, square, *np.empty((3, 0)))
        starts = np.cumsum(self.sizes) - self.sizes
        denominator = np.repeat(at_risk[tied], self.sizes)
        denominator -= self.fraction * np.repeat(failing, self.sizes)
        first = self.weight / denominator
        second = first / denominator
        logs[tied] = np.add.reduceat(self.weight * np.log(denominator), starts)
        step[tied], square[tied] = np.add.reduceat(first, starts), np.add.reduceat(second, starts)
        second *= self.fraction
        parts = (first * self.fraction, second, second * self.fraction)
        return Hazard(float(logs.sum()), step, square, *(np.add.reduceat(p, starts) for p in parts))


def _positions(count: Array) -> tuple[Array, Array, Array]:
    """Nodes and weights that sum a smooth function over 0, ..., count - 1, for each count.

    The last terms, nearest the pole of 1/D, are taken one by one. The earlier ones go in blocks
    that double in length, each by a Gauss rule that is exact to rounding error there. A million
    tied events then cost no more than a few hundred.
    """
    direct = np.where(count > 2 * _DIRECT, _DIRECT, count)
    owner = np.repeat(np.arange(len(count)), direct)
    position = (count - direct)[owner] + count_within(direct)
    parts = [(owner, position.astype(float), np.ones(len(owner)))]
    left, reach = count - direct, _DIRECT
    while (active := np.flatnonzero(left)).size:
        length = np.where(left[active] < reach + _NODES, left[active], reach)
        left[active] -= length
        nodes, weights = _gauss_sum(length)
        nodes += left[active, None]
        parts.append((np.repeat(active, _NODES), nodes.ravel(), weights.ravel()))
        reach *= 2
    owner, position, weight = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(owner, kind="stable")
    return owner[order], position[order], weight[order]


def _gauss_sum(lengths: Array) -> tuple[Array, Array]:
    """Gauss rules for sums over 0, ..., length - 1, from the discrete Chebyshev recurrence."""
    distinct, which = np.unique(lengths, return_inverse=True)
    size, k = distinct[:, None].astype(float), np.arange(1, _NODES)
    jacobi = np.zeros((len(distinct), _NODES, _NODES))
    jacobi[:, k, k - 1] = k * np.sqrt((size**2 - k**2) / (4 * (4 * k**2 - 1)))
    values, vectors = np.linalg.eigh(jacobi)
    return (values + (size - 1) / 2)[which], (size * vectors[:, 0] ** 2)[which]
