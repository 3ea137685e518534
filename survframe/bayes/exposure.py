"""The data's total hazard at level 1, as a quick function of the shape."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, quiet
from survframe.bayes.forms import Form
from survframe.data.sample import Sample, total

_BINS = 1024
_TERMS = 9


class Exposure:
    """Sums `exp(rate * y)` over exits, less the same over entries, in logs.

    With many rows, y is binned once and each bin keeps its first moments. A Taylor series in each
    bin then gives the sum to rounding error, at a cost that does not grow with the rows.
    """

    @quiet
    def __init__(self, form: Form, sample: Sample) -> None:
        weight = sample.filled(sample.counts)
        if sample.entry is None:
            time, weight = np.append(sample.time, 0), np.append(weight, -weight.sum())
        else:
            time, weight = np.append(sample.time, sample.entry), np.append(weight, -weight)
        y = form.clock(time)
        finite = y > -np.inf
        self._form, self._top, self._from_zero = form, y.max(), -weight[~finite].sum()
        self._y, self._weight = y[finite] - self._top, weight[finite]
        self._span = -self._y.min(initial=0)
        self._moments: Array | None = None
        if len(y) > _BINS * _TERMS and self._span > 0:
            self._bin()

    def _bin(self) -> None:
        position = self._y * (-_BINS / self._span)
        cell = np.minimum(position.astype(np.intp), _BINS - 1)
        offset, term, moments = cell + 0.5 - position, self._weight.copy(), []
        for k in range(_TERMS):
            moments.append(total(cell, term, _BINS))
            term *= offset
            term /= k + 1
        self._moments = np.array(moments)
        # Rates too steep for the series see only the latest rows.
        late = cell < _BINS // 3
        self._y, self._weight = self._y[late], self._weight[late]

    @quiet
    def __call__(self, shapes: Array) -> Array:
        """The log of the sum, for each shape."""
        rates = self._form.rate(shapes)
        if self._top == -np.inf:
            return np.full(len(rates), -np.inf)
        return rates * self._top - np.log(rates) + np.log([self._sum(rate) for rate in rates])

    def _sum(self, rate: float) -> float:
        # The weights sum to 0 with those from time zero, so 1 may be taken off every term.
        gentle = rate * self._span < 1
        grow, rest = (np.expm1, self._from_zero) if gentle else (np.exp, 0.0)
        width = rate * self._span / _BINS
        if self._moments is None or width > 0.2:
            if self._moments is not None and width > 2:
                near = self._y > -70 / rate
                return float(self._weight[near] @ np.exp(rate * self._y[near]))
            return float(self._weight @ grow(rate * self._y) + rest)
        centres = -width * (np.arange(_BINS) + 0.5)
        series = width ** np.arange(1, _TERMS) @ self._moments[1:]
        return float(self._moments[0] @ grow(centres) + series @ np.exp(centres) + rest)
