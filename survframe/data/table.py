"""The reduction of rows to counts by group and time."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, frozen
from survframe.data.grid import Grid, make_grid, slack
from survframe.data.sample import Sample, product, total
from survframe.data.segments import Segments


@frozen
class EventTable:
    """Numbers at risk, failing and censored at each exit time, group after group."""

    time: Array
    segments: Segments
    at_risk: Array
    events: Array
    censored: Array

    def locate(self, times: Array) -> Array:
        """For each group and time, the last row of the table up to that time, or -1."""
        return self.segments.locate(self.time, times + slack(times))


def tabulate(sample: Sample, grid: Grid | None = None) -> EventTable:
    """Reduce a right-censored sample. Numbers are weighted if the sample is."""
    grid = grid or make_grid(sample.time, sample.entry, sample.groups)
    size, segments = len(grid.time), grid.segments
    events = total(grid.exit, product(sample.event, sample.mass), size)
    censored = total(grid.exit, product(~sample.event, sample.mass), size)
    leaving = events + censored
    at_risk = segments.accumulate(leaving, reverse=True)
    if grid.entry is not None:
        at_risk -= _yet_to_enter(segments, total(grid.entry, sample.mass, size))
        if sample.weights is not None:
            # Sums of fractions do not cancel exactly, so count rows to see where nobody stays.
            flow = total(grid.entry, None, size) - total(grid.exit, None, size)
            at_risk = np.where(np.cumsum(flow) == 0, leaving, at_risk)
    return EventTable(grid.time, segments, at_risk, events, censored)


def _yet_to_enter(segments: Segments, entering: Array) -> Array:
    return segments.accumulate(entering, reverse=True) - entering


def count_at_risk(sample: Sample, times: Array, origin: float = 0.0) -> Array:
    """Numbers at risk, by group and time. Whoever enters at `origin` counts as at risk there."""
    distinct, position = np.unique(times, return_inverse=True)
    width = len(distinct) + 1
    base = sample.group_codes * width

    def reaching(bounds: Array) -> Array:
        last = np.searchsorted(distinct - slack(distinct), bounds, "right")
        counts = total(base + last, sample.mass, len(sample.labels) * width).reshape(-1, width)
        return np.cumsum(counts[:, ::-1], axis=1)[:, -2::-1]

    at_risk = reaching(sample.time)
    if sample.entry is not None:
        at_risk = at_risk - reaching(np.where(sample.entry <= origin, -np.inf, sample.entry))
    return np.maximum(at_risk[:, position], 0)
