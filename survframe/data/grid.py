"""Placing rows on the sorted, distinct times of their group."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, frozen
from survframe.data.groups import Groups, compact
from survframe.data.segments import Segments

TOLERANCE = float(np.sqrt(np.finfo(float).eps))


def slack(time: Array) -> Array:
    """How far another time may lie from this one and still be the same.

    This is the one rule for near ties. The cap keeps large whole numbers apart.
    """
    return np.minimum(TOLERANCE * np.abs(time), 0.25)


@frozen
class Grid:
    """Cells, one for each distinct exit time of each group, and where the rows fall on them.

    A row is at risk in cells `entry` to `exit`, both included. Without delayed entry, `entry` is
    None and a row is at risk from its group's first cell.
    """

    time: Array
    segments: Segments
    exit: Array
    entry: Array | None
    group: Array | None

    @property
    def first(self) -> Array:
        """The first cell in which each row is at risk."""
        if self.entry is not None:
            return self.entry
        return np.zeros_like(self.exit) if self.group is None else self.segments.starts[self.group]


def make_grid(time: Array, entry: Array | None = None, groups: Groups | None = None) -> Grid:
    """Sort the times once, and place every row."""
    distinct, exit_ = rank_times(time)
    size = len(distinct)
    first = None
    if entry is not None:
        first = np.minimum(np.searchsorted(distinct, entry + slack(entry), "right"), exit_)
    if groups is None:
        return Grid(distinct, Segments(np.array([0, size])), exit_, first, None)
    base = groups.codes * size
    exit_, keys = compact(base + exit_, len(groups) * size)
    if first is not None:
        first = np.searchsorted(keys, base + first)
    segments = Segments(np.searchsorted(keys, np.arange(len(groups) + 1) * size))
    return Grid(distinct[keys % size], segments, exit_, first, groups.codes)


def rank_times(time: Array) -> tuple[Array, Array]:
    """Return the distinct times, near ties merged into the earliest, and each row's rank."""
    order = np.argsort(time)
    ordered = time[order]
    new = starts_of_ties(ordered)
    rank = np.empty(len(time), np.intp)
    rank[order] = np.cumsum(new) - 1
    return ordered[new], rank


def starts_of_ties(ordered: Array) -> Array:
    """Which of these sorted times differ from the one before by more than rounding error."""
    new = np.ones(len(ordered), bool)
    # What rounding leaves of 0 has no size of its own, so it is measured against a typical time.
    floor = 1e-14 * ordered[len(ordered) // 2] if len(ordered) else 0.0
    np.greater(np.diff(ordered), np.maximum(slack(ordered[1:]), min(floor, 0.25)), out=new[1:])
    return new
