"""The nonparametric maximum likelihood estimate from interval-censored data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survframe._common import Array, frozen, quiet
from survframe._lazy import load, optimize, sparse
from survframe.data.grid import rank_times
from survframe.data.sample import Sample, total
from survframe.errors import ConvergenceError

_TOLERANCE = 1e-9


@frozen
class Masses:
    """Probability on disjoint intervals `(lower, upper]`. Equal ends are an exact time."""

    lower: Array
    upper: Array
    mass: Array
    log_likelihood: float

    @property
    def survival(self) -> Array:
        """Survival just after each interval."""
        return np.append(np.cumsum(self.mass[:0:-1])[::-1], 0.0)


def interval_ends(sample: Sample) -> tuple[Array, Array]:
    """The ends of the interval that holds each row's event."""
    upper = sample.time if sample.upper is None else sample.upper
    return sample.time, np.where(sample.event, upper, sample.filled(sample.limit, np.inf))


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

    def chances(self, mass: Array) -> Array:
        """The mass in each run."""
        running = np.concatenate([[0], np.cumsum(mass, dtype=np.longdouble)])
        return (running[self.stop] - running[self.first]).astype(float)

    def spread(self, values: Array, size: int) -> Array:
        """For each cell, sum the values of the runs that hold it."""
        flow = total(self.first, values, size + 1) - total(self.stop, values, size + 1)
        return np.cumsum(flow)[:size]


def _keys(sample: Sample) -> tuple[Array, Array, Array, Array, Array]:
    """Times as ranks. An exact time t becomes the interval from just before t to t."""
    lower, upper = interval_ends(sample)
    parts = [lower, upper, sample.filled(sample.entry, 0.0), sample.filled(sample.limit, np.inf)]
    values = np.concatenate(parts)
    times, finite_rank = rank_times(values[np.isfinite(values)])
    rank = np.full(len(values), len(times))
    rank[np.isfinite(values)] = finite_rank
    low, high, entry, limit = 2 * rank.reshape(4, -1) + 1
    entry = entry - (parts[2] == 0)  # Whoever is followed from 0 can fail at 0.
    return np.append(times, np.inf), low - (low == high), high, entry, limit


@quiet
def npmle(sample: Sample) -> Masses:
    """Find Turnbull's estimate for one group, under any truncation."""
    times, low, high, entry, limit = _keys(sample)
    truncated = sample.entry is not None or sample.limit is not None
    opens = np.unique(np.concatenate([low, limit]) if truncated else low)
    closes = np.unique(np.concatenate([high, entry]) if truncated else high)
    # Mass can lie only where an opening end is followed at once by a closing one.
    following = np.searchsorted(closes, opens, "right")
    inner = (np.diff(following, append=len(closes)) > 0) & (following < len(closes))
    left, right = opens[inner], closes[following[inner]]

    def ranges(a: Array, b: Array) -> Ranges:
        weight = sample.filled(sample.mass)
        return Ranges.merged(np.searchsorted(left, a), np.searchsorted(right, b, "right"), weight)

    seen = ranges(low, high)
    if truncated:
        mass, value = _truncated(seen, ranges(entry, limit), len(left))
    else:
        mass = _maximise(seen, np.full(len(left), 1 / len(left)))
        value = float(seen.weight @ np.log(seen.chances(mass)))
    kept = mass > 1e-13
    return Masses(
        times[left[kept] // 2], times[right[kept] // 2], mass[kept] / mass[kept].sum(), value
    )


def _maximise(seen: Ranges, mass: Array) -> Array:
    """Iterate until the Kuhn-Tucker conditions hold: no cell's slope exceeds the total weight.

    Convex-minorant steps find which cells carry mass, and Newton steps on those finish quickly.
    """
    seen = replace(seen, weight=seen.weight / seen.weight.sum())
    for k in range(5000):
        slope = seen.spread(seen.weight / seen.chances(mass), len(mass))
        if slope.max() <= 1 + _TOLERANCE and slope[mass > 1e-13].min() >= 1 - 100 * _TOLERANCE:
            return mass
        mass = _advance(seen, mass * slope, _minorant_step)
        if k % 5 == 4:
            mass = _advance(seen, mass, _newton_step)
    raise ConvergenceError("Turnbull's estimate did not converge. Round the times, and try again.")


def _advance(seen: Ranges, mass: Array, propose: Callable[[Ranges, Array, Array], Array]) -> Array:
    chances = seen.chances(mass)
    step = propose(seen, mass, chances) - mass
    for _ in range(30):
        trial = np.maximum(mass + step, 0)
        trial /= trial.sum()
        if seen.weight @ np.log(seen.chances(trial) / chances) >= -1e-15:
            return trial
        step /= 2
    return mass


def _minorant_step(seen: Ranges, mass: Array, chances: Array) -> Array:
    size, pull = len(mass) + 1, seen.weight / chances
    slope = total(seen.stop, pull, size) - total(seen.first, pull, size)
    bend = total(seen.stop, pull / chances, size) + total(seen.first, pull / chances, size)
    target = np.cumsum(mass)[:-1] + (slope / bend)[1:-1]
    failed = optimize.isotonic_regression(target, weights=bend[1:-1]).x
    return np.diff(np.clip(failed, 0, 1), prepend=0, append=1)


def _newton_step(seen: Ranges, mass: Array, chances: Array) -> Array:
    """A full step in the distribution function, on the cells that now carry mass."""
    live = mass > 0
    position, size = np.concatenate([[0], np.cumsum(live)]), int(live.sum()) + 1
    rows = np.tile(np.arange(len(chances)), 2)
    ends = np.concatenate([position[seen.stop], position[seen.first]])
    signs = np.repeat([1.0, -1.0], len(chances))
    design = sparse.csc_array((signs, (rows, ends)), (len(chances), size))[:, 1:-1]
    bend = design.T @ design.multiply((seen.weight / chances**2)[:, None])
    scale = sparse.diags_array(1 / bend.diagonal())
    solve = load("scipy.sparse.linalg").cg
    step = solve(bend, design.T @ (seen.weight / chances), rtol=1e-8, maxiter=500, M=scale)[0]
    out = mass.copy()
    out[live] += np.diff(step, prepend=0, append=0)
    return out


def _truncated(seen: Ranges, window: Ranges, size: int) -> tuple[Array, float]:
    """Turnbull's EM: each row stands also for those that its window hid from view."""
    mass = (seen.spread(seen.weight, size) > 0.5 * seen.weight.min()) / size
    n = seen.weight.sum()
    for _ in range(200_000):
        inside, visible = seen.chances(mass), window.chances(mass)
        gain, loss = (
            seen.spread(seen.weight / inside, size),
            window.spread(window.weight / visible, size),
        )
        if (
            np.abs(mass * (gain - loss)).max() < n * 1e-11
            and ((gain - loss) < 1e-6 * loss + 1e-9).all()
        ):
            value = seen.weight @ np.log(inside) - window.weight @ np.log(visible)
            return mass / mass.sum(), float(value)
        mass = mass * np.sqrt(np.where(loss > 0, np.maximum(gain, 0) / loss, 0))
        mass /= mass.sum()
    raise ConvergenceError(
        "Turnbull's estimate did not converge: under this truncation too few are at risk at some "
        "time. Leave out the earliest entries, or use fit()."
    )
