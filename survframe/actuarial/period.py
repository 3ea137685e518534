"""Life tables from deaths and exposure, or from rates, by age."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from survframe._common import Array, Columns, as_list, choose, frozen, listing, quiet
from survframe.actuarial.ages import check_ages, last_width, read_ages
from survframe.actuarial.ledger import CLOSE, Ledger, at_constant_force
from survframe.actuarial.table import LifeTable
from survframe.data import limits
from survframe.data.columns import column, read_numbers
from survframe.data.groups import Groups, combine, label_text, no_labels, sorted_codes
from survframe.distributions.mortality_laws import Gompertz
from survframe.distributions.scale_families import Exponential
from survframe.errors import DataError, warn
from survframe.results import critical_value


@frozen
class Aggregates:
    """The columns of `period_life_table`, by role, and its options."""

    age: Hashable
    roles: dict[str, Hashable]
    by: Columns = None
    close: str = "constant_force"
    radix: float = 100_000
    level: float = 0.95

    def read(self, frame: pd.DataFrame) -> dict[str, Array]:
        """Read the numbers. `ax` may be one number for all ages."""
        named = {role: name for role, name in self.roles.items() if name is not None}
        if ("mx" in named) + ("qx" in named) + ({"deaths", "exposure"} <= set(named)) != 1:
            raise DataError("Give deaths and exposure, or mx, or qx: exactly one of the three.")
        return {
            role: np.full(len(frame), float(name))
            if role == "ax" and isinstance(name, Real) and name not in frame.columns
            else read_numbers(column(frame, name))
            for role, name in named.items()
        }


@frozen
class _Rows:
    """One group's rows, with a way to blame an age."""

    start: Array
    end: Array
    values: dict[str, Array]
    names: dict[str, Hashable]
    group: str

    def refuse(self, role: str, bad: Array, problem: str, remedy: str = "Correct it.") -> None:
        if bad.any():
            ages = listing(int(a) if a % 1 == 0 else a for a in self.start[bad])
            raise DataError(
                f"Column {self.names[role]!r} {problem} at age {ages}{self.group}. {remedy}"
            )


@quiet
def period_life_table(frame: pd.DataFrame, source: Aggregates) -> LifeTable:
    """Build a table for each group."""
    critical_value(source.level)
    choose("close", source.close, CLOSE)
    values, (start, end) = source.read(frame), read_ages(column(frame, source.age))
    coded = [sorted_codes(column(frame, name)) for name in as_list(source.by)]
    placed = np.logical_and.reduce([~np.isnan(start), *(codes >= 0 for codes, _ in coded)])
    positions = np.flatnonzero(placed)
    groups = combine(coded, positions) if coded else Groups(0 * positions, no_labels())
    groups.check_size(limits.GROUPS)
    order = positions[np.argsort(groups.codes, kind="stable")]
    parts = np.split(order, np.cumsum(np.bincount(groups.codes))[:-1])
    ledgers, used, notes = [], 0, []
    if not placed.all():
        notes.append(f"{(~placed).sum():,} with no {listing([source.age, *as_list(source.by)])}")
    for rows, name in zip(parts, label_text(groups.labels), strict=True):
        group = f" for {name}" if coded else ""
        check_ages(start[rows], end[rows], f"Column {source.age!r}{group}")
        every = _Rows(
            start[rows], end[rows], {k: v[rows] for k, v in values.items()}, source.roles, group
        )
        kept = _with_rates(every, notes)
        ledgers.append(_ledger(kept, source.close))
        used += len(kept.start)
    if used < len(frame):
        warn(f"Dropped {len(frame) - used:,} of {len(frame):,} rows: {'; '.join(notes[:6])}.")
    basis = "qx" if "qx" in values else "mx"
    head = (used, len(frame) - used, source.level, "Period life table", "Age", groups.labels)
    return LifeTable(*head, ledgers, source.radix, basis)


def _with_rates(rows: _Rows, notes: list[str]) -> _Rows:
    """Check the numbers, and leave off the ages at either end that have none."""
    values = rows.values
    for role, numbers in values.items():
        rows.refuse(role, (numbers < 0) | np.isinf(numbers), "is negative or infinite")
    if "qx" in values:
        rows.refuse("qx", values["qx"] > 1, "is above 1", "Give probabilities, not percentages.")
    if "mx" in values and np.mean(values["mx"] > 1) > 0.5:
        warn(f"Most rates in {rows.names['mx']!r} exceed 1. If per 1,000, divide them.")
    needed = sorted({"mx", "qx"} & set(values)) or ["deaths", "exposure"]
    if "deaths" in needed:
        unexposed = (values["deaths"] > 0) & (values["exposure"] == 0)
        rows.refuse("exposure", unexposed, "is 0 beside deaths", "Correct it, or merge ages.")
    known = np.flatnonzero(~np.isnan([values[role] for role in needed]).any(axis=0))
    if len(known) < 2:
        raise DataError(
            f"Fewer than two ages have {listing(rows.names[r] for r in needed)}{rows.group}."
        )
    kept, end = slice(known[0], known[-1] + 1), rows.end.copy()
    if known[0] > 0:
        notes.append(f"no rate before age {rows.start[known[0]]:g}{rows.group}")
    if kept.stop < len(end):
        notes.append(
            f"no rate from age {rows.start[kept.stop]:g}{rows.group}, so later life is guessed "
            "by the rule in close= (graduating by a law does better)"
        )
        end[known[-1] - 1 : known[-1] + 1] = rows.start[known[-1] : kept.stop + 1]
    rows = replace(
        rows, start=rows.start[kept], end=end[kept], values={k: v[kept] for k, v in values.items()}
    )
    for role in needed:
        # A rate is rightly unknown where nobody was exposed.
        blank = np.isnan(rows.values[role]) & (rows.values.get("exposure", np.nan) != 0)
        rows.refuse(role, blank, "is missing", "Fill it in, or give that age an exposure of 0.")
    return rows


def _usual_ax(start: Array, width: Array, rate: Array) -> Array:
    """Half of each interval, except in infancy and early childhood, when deaths come sooner."""
    infant = np.minimum(0.07 + 1.7 * rate, 0.5)
    return np.where(
        (start == 0) & (width == 1), infant, np.where((start == 1) & (width == 4), 1.5, width / 2)
    )


def _rates(rows: _Rows, width: Array, is_open: bool) -> tuple[Array, Array, Array]:
    """Every interval's q, m and time lived, as if all were closed."""
    values, closed = rows.values, np.arange(len(width)) < len(width) - is_open
    given = values.get("ax", np.full(len(width), np.nan))
    rows.refuse("ax", closed & (given > width), "exceeds the interval's width")
    if "qx" in values:
        q = m = values["qx"]
        for _ in range(20):  # The infant rule is stated in m.
            lived = width * (1 - q) + q * np.where(
                np.isnan(given), _usual_ax(rows.start, width, m), given
            )
            m = q / lived
        return q, m, lived
    m = values["mx"] if "mx" in values else values["deaths"] / values["exposure"]
    a = np.where(np.isnan(given), _usual_ax(rows.start, width, m), given)
    rows.refuse("ax", closed & (given * m > 1), "gives a probability above 1")
    q = width * m / (1 + (width - a) * m)
    steep = np.isnan(given) & (q >= 1)  # Deaths cannot be uniform at such a rate.
    q, lived = np.where(steep, at_constant_force(width, m), (q, width * (1 - q) + a * q))
    return q, m, lived


def _guess(rows: _Rows, q: Array, m: Array) -> float:
    """A q of 1 says nothing of an open interval, so extend the last rates by Gompertz's law."""
    middle, end = (rows.start[1:] + rows.start[:-1]) / 2, rows.start[-1]
    rate = m[-2]
    if len(middle) > 1 and 0 < m[-3] < m[-2]:
        growth = np.log(m[-2] / m[-3]) / (middle[-1] - middle[-2])
        rate = 1 / Gompertz.from_growth(m[-2] * np.exp(growth * (end - middle[-1])), growth).mean()
    if np.prod(1 - q[:-1]) > 0.1:
        warn(
            f"The expectation of life at age {end:g}{rows.group} was extrapolated as "
            f"{1 / rate:.3g}, since qx cannot give it. Give it as ax in that row."
        )
    return float(rate)


def _ledger(rows: _Rows, close: str) -> Ledger:
    values, start = rows.values, rows.start
    width = np.append(np.diff(start), last_width(start, rows.end))
    last_a = values["ax"][-1] if "ax" in values else np.nan
    # A bare last age is open, except that a q can only describe a closed interval.
    bare_open = "qx" not in values or (values["qx"][-1] == 1 and last_a > width[-1])
    is_open = bool(rows.end[-1] == np.inf or (np.isnan(rows.end[-1]) and bare_open))
    q, m, lived = _rates(rows, width, is_open)
    extra = {}
    if "exposure" in values:  # Published tables often leave it blank where nobody died.
        blank = np.isnan(values["exposure"]) & (m == 0)
        values = values | {"exposure": np.where(blank, 0, values["exposure"])}
    if {"deaths", "exposure"} & set(values):
        deaths = values["deaths"] if "deaths" in values else np.nan_to_num(m * values["exposure"])
        extra = {
            "deaths": deaths,
            "exposure": values["exposure"] if "exposure" in values else deaths / m,
        }
    deaths = extra.get("deaths", np.full(len(q), np.nan))
    se = np.where(deaths == 0, 0 * q, q * np.sqrt((1 - q) / deaths))
    if not is_open:
        edges = np.append(start, start[-1] + width[-1])
        return Ledger(edges, q, m, lived, se, "open", extra=extra).closed(close)
    rate = m[-1] if "qx" not in values else 1 / last_a if last_a > 0 else _guess(rows, q, m)
    if not 0 < rate < np.inf:
        warn(
            f"The open interval from age {start[-1]:g}{rows.group} has no death rate above 0, so "
            "expectations of life are unknown. Merge it with the ages before it."
        )
    tail = Exponential(rate) if 0 < rate < np.inf else None
    return Ledger(start, q[:-1], m[:-1], lived[:-1], se[:-1], "open", tail, True, extra)
