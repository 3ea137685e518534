"""Maximising a likelihood whose terms depend on sums over runs of cells."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, frozen
from survframe._lazy import load, optimize, sparse
from survframe.data.sample import total
from survframe.distributions.functions import log1mexp
from survframe.errors import ConvergenceError

STEPS = 3000
_TOLERANCE = 1e-9


@frozen
class Ranges:
    """Weighted runs of cells, from `first` up to but not including `stop`."""

    first: Array
    stop: Array
    weight: Array

    @classmethod
    def merged(cls, first: Array, stop: Array, weight: Array) -> Ranges:
        """Add up the weights of equal runs."""
        base = stop.max() + 1
        keys, codes = np.unique(first * base + stop, return_inverse=True)
        return cls(keys // base, keys % base, np.bincount(codes, weight))

    @property
    def are_single(self) -> bool:
        """Whether every run is one cell, as with exact times."""
        return bool((self.stop - self.first == 1).all())

    def among(self, kept: Array) -> Ranges:
        """The same runs, once only the cells under this mask are left."""
        position = np.append(0, np.cumsum(kept))
        return Ranges(position[self.first], position[self.stop], self.weight)

    def sums(self, values: Array) -> Array:
        """Sum the cells' values over each run."""
        running = np.concatenate([[0], np.cumsum(values, dtype=np.longdouble)])
        return (running[self.stop] - running[self.first]).astype(float)

    def spread(self, values: Array, size: int) -> Array:
        """For each cell, sum the values of the runs that hold it."""
        flow = total(self.first, values, size + 1) - total(self.stop, values, size + 1)
        return np.cumsum(flow, dtype=np.longdouble)[:size].astype(float)

    def mirrored(self, size: int) -> Ranges:
        """The same runs, with the cells in reverse order."""
        return Ranges(size - self.stop, size - self.first, self.weight)


@frozen
class Concave:
    """Maximise `sum(weight * f(run sums of x)) - cost @ x` over x of 0 or more.

    For masses f is the logarithm. For hazards it is the log of the chance of failing.
    """

    seen: Ranges
    cost: Array
    hazards: bool

    def _value(self, x: Array) -> float:
        f = log1mexp if self.hazards else np.log
        return float(self.seen.weight @ f(self.seen.sums(x)) - self.cost @ x)

    def _derivatives(self, x: Array) -> tuple[Array, Array]:
        """Each cell's gain, and each run's curvature."""
        sums = self.seen.sums(x)
        slope = 1 / np.expm1(sums) if self.hazards else 1 / sums
        pull = self.seen.weight * slope
        return self.seen.spread(pull, len(x)), pull * (slope + self.hazards)

    def solve(self) -> Array:
        """Iterate to the maximum."""
        x = np.full(len(self.cost), 1 / max(len(self.cost), 1))
        for k in range(STEPS):
            if (better := self.improve(x, k)) is None:
                return x
            x = better
        raise ConvergenceError(
            "Turnbull's estimate did not converge. Round the times, and try again."
        )

    def improve(self, x: Array, k: int) -> Array | None:
        """Step `k`, or None once no gain is above its cost and the two agree where x > 0.

        Those are the Kuhn-Tucker conditions. Convex-minorant steps find which cells are positive,
        and Newton steps on those finish.
        """
        ratio = self._derivatives(x)[0] / self.cost
        if (ratio <= 1 + _TOLERANCE).all() and (ratio[x > 1e-13] >= 1 - 100 * _TOLERANCE).all():
            return None
        if self.seen.are_single and not self.hazards:
            return x * ratio  # The cells are independent, so this is the maximum.
        x = self._towards(x, x * ratio)
        x = self._towards(x, self._minorant(x))
        return self._towards(x, self._newton(x)) if k % 5 == 4 else x

    def _towards(self, x: Array, target: Array) -> Array:
        step, value = target - x, self._value(x)
        for _ in range(30):
            trial = np.maximum(x + step, 0)
            if self._value(trial) >= value - 1e-15 * abs(value):
                return trial
            step /= 2
        return x

    def _minorant(self, x: Array) -> Array:
        """A Newton step on the running sum with a diagonal Hessian, kept rising."""
        (gain, bend), seen = self._derivatives(x), self.seen
        weight = (total(seen.stop, bend, len(x) + 1) + total(seen.first, bend, len(x) + 1))[1:]
        weight += 1e-6 * weight.mean()
        target = np.cumsum(x) - np.diff(gain - self.cost, append=0) / weight
        return np.diff(
            np.maximum(optimize.isotonic_regression(target, weights=weight).x, 0), prepend=0
        )

    def _newton(self, x: Array) -> Array:
        """A full Newton step on the running sum, over the cells that are now positive."""
        (gain, bend), live = self._derivatives(x), x > 0
        seen, size = self.seen.among(live), int(live.sum())
        rows, ends = np.tile(np.arange(len(bend)), 2), np.append(seen.stop, seen.first)
        signs = np.repeat([1.0, -1.0], len(bend))
        design = sparse.csc_array((signs, (rows, ends)), (len(bend), size + 1))[:, 1:]
        matrix = design.T @ design.multiply(bend[:, None])
        matrix += 1e-10 * bend.mean() * sparse.eye_array(size)
        slope = -np.diff((gain - self.cost)[live], append=0)
        scale = sparse.diags_array(1 / matrix.diagonal())
        step = load("scipy.sparse.linalg").cg(matrix, slope, rtol=1e-8, maxiter=500, M=scale)[0]
        out = x.copy()
        out[live] += np.diff(step, prepend=0)
        return out
