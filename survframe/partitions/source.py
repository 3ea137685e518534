"""Lifetimes bound to a Dask frame."""

from __future__ import annotations

import functools
import operator
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import dask
import pandas as pd

from survframe._common import Columns, as_list, frozen
from survframe.data import limits
from survframe.data.binding import Outcome
from survframe.data.columns import column
from survframe.data.events import check_causes
from survframe.data.gate import Bound, Recipe, report_dropped, simplified
from survframe.data.groups import combine, sorted_codes
from survframe.data.sample import Sample
from survframe.errors import DataError
from survframe.partitions.counts import Counts, count_rows, paired, some_values

_FAN_IN = 4


def unsupported(what: str) -> DataError:
    """The error for something that needs all rows in one place."""
    return DataError(
        f"{what} is not supported on a Dask frame. Call .compute() on the frame, or on a sample of "
        "it, and use pandas."
    )


def _add_up(*parts: Any) -> Any:
    """Add values, or tuples of them item by item."""
    if isinstance(parts[0], tuple):
        return tuple(_add_up(*items) for items in zip(*parts, strict=True))
    return functools.reduce(operator.add, parts)


def _apply(task: Callable[[pd.DataFrame], Any], part: pd.DataFrame) -> Any:
    return task(part)


@frozen
class Selection:
    """How to get an analysis's rows from any partition. It holds no data, so it travels light."""

    read: Callable[[pd.DataFrame], Bound]
    by: list[Any]
    strata: list[Any]
    covariates: list[Any]
    cluster: list[Any]

    def rows(self, part: pd.DataFrame) -> Sample:
        """A partition's complete rows."""
        return self.read(part).complete(self.by, self.strata, self.covariates, self.cluster)[0]

    def count(self, margins: bool, coded: Hashable | None, part: pd.DataFrame) -> Counts:
        """Validate a partition, and reduce it."""
        bound = self.read(part)
        sample, dropped = bound.complete(self.by, self.strata, self.covariates, self.cluster)
        codes = set() if coded is None else some_values(part[coded].dropna())
        values = (
            {}
            if sample.covariates is None
            else {k: some_values(v) for k, v in sample.covariates.items()}
        )
        return Counts(
            *count_rows(sample, bound.sample, margins),
            sample.n_dropped,
            Counter(dropped),
            codes,
            values,
        )


@frozen
class Partitioned:
    """A Dask frame, and how to read lifetimes from each partition. Nothing runs until asked."""

    frame: Any
    read: Callable[[pd.DataFrame], Bound]
    recipe: Recipe
    outcome: Outcome

    @property
    def columns(self) -> pd.Index:
        """Names of the columns on offer."""
        return self.frame.columns

    def headline(self) -> str:
        """The size of the data, as far as it is known without reading them."""
        return f"{self.frame.npartitions:,} Dask partitions"

    def whole(self, method: str) -> Bound:
        """Never: the rows stay where they are."""
        raise unsupported(method)

    def selection(
        self, by: Columns, strata: Columns, covariates: Sequence[Hashable], cluster: Columns
    ) -> Selection:
        """Check the names of an analysis's columns."""
        names = as_list(by), as_list(strata), list(covariates), as_list(cluster)
        for name in (name for role in names for name in role):
            column(self.frame._meta, name)
        return Selection(self.read, *names)

    def total(self, selection: Selection, task: Callable[[pd.DataFrame], Any]) -> Any:
        """Run a task on every partition, and add the results up in a tree."""
        bound = [
            v
            for k, v in self.recipe.arguments.items()
            if isinstance(v, Hashable) and k != "event_value"
        ]
        wanted = {
            *bound,
            *selection.by,
            *selection.strata,
            *selection.covariates,
            *selection.cluster,
        }
        parts = self.frame[[name for name in self.columns if name in wanted]].to_delayed()
        shared = dask.delayed(task, traverse=False)  # One copy in the graph, for all partitions.
        results = [dask.delayed(_apply)(shared, part) for part in parts]
        while len(results) > 1:
            results = [
                dask.delayed(_add_up)(*results[i : i + _FAN_IN])
                for i in range(0, len(results), _FAN_IN)
            ]
        return results[0].compute()

    def select(
        self,
        by: Columns = None,
        strata: Columns = None,
        covariates: Sequence[Hashable] = (),
        cluster: Columns = None,
        margins: bool = False,
    ) -> Sample:
        """Return counted rows that stand for all the complete ones."""
        return self.reduce(self.selection(by, strata, covariates, cluster), margins)[0]

    def reduce(self, selection: Selection, margins: bool) -> tuple[Sample, Counts]:
        """Count the rows, and give the one warning about those dropped."""
        coded = None if self.outcome.event_value is None else self.outcome.event
        counts = self.total(selection, functools.partial(selection.count, margins, coded))
        like = self.read(self.frame._meta).sample
        report_dropped(int(counts.exits["counts"].sum()), counts.n_dropped, counts.dropped)
        if coded is not None:
            check_causes(coded, list(counts.codes), list(like.causes))
        table = counts.exits if counts.entries is None else paired(counts.exits, counts.entries)
        arrays = {name: table[name].to_numpy() for name in table.columns if isinstance(name, str)}
        labels = iter(range(len(selection.by) + len(selection.strata)))
        for role, names in (("groups", selection.by), ("strata", selection.strata)):
            coded_labels = [sorted_codes(self.typed(name, table[next(labels)])) for name in names]
            arrays[role] = combine(coded_labels, slice(None)) if names else None
        sample = simplified(replace(like, index=None, n_dropped=counts.n_dropped, **arrays))
        if sample.groups is not None:
            sample.groups.check_size(limits.GROUPS)
        return sample, counts

    def typed(self, name: Hashable, values: Any) -> pd.Series:
        """Values of a column in its own dtype, so that categories keep their order."""
        series, dtype = pd.Series(values).rename(name), self.frame._meta[name].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            known = self.frame[name].cat.known
            return series.astype(object).astype(dtype if known else "category")
        return series
