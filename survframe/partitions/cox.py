"""Cox regression by summing risk-set terms over partitions at each Newton step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, Columns, frozen, quiet
from survframe._lifelines import pick_engine
from survframe._newton import Evaluation
from survframe.cox.coefficients import Coefficients
from survframe.cox.fit import Settings
from survframe.cox.likelihood import PartialLikelihood, TimeSums
from survframe.cox.model import Cox
from survframe.cox.predict import Baseline, last_times
from survframe.cox.solve import Problem, require_events
from survframe.cox.ties import Hazard, Ties
from survframe.data.groups import no_labels
from survframe.data.risksets import RiskSets
from survframe.data.robust import outer_sum, sum_rows
from survframe.data.sample import Sample, product
from survframe.data.sorting import rank_times, search_all, slack
from survframe.data.standardise import gram
from survframe.data.terms import parse_formula
from survframe.partitions.design import Coder, make_coder
from survframe.partitions.source import Partitioned, unsupported


@frozen
class _Placer:
    """Places any partition's rows among the event times of the whole data."""

    coder: Coder
    ties: Ties
    distinct: Array
    strata: pd.DataFrame
    cause: Any

    def __call__(self, part: pd.DataFrame) -> tuple[Sample, PartialLikelihood]:
        sample, x = self.coder(part)
        sample = sample if self.cause is None else sample.for_cause(self.cause)
        times, size = self.ties.times, len(self.distinct)
        stratum = np.zeros(len(sample), np.intp)
        if sample.strata is not None:
            number = {key: i for i, key in enumerate(self.strata.itertuples(False, None))}
            own = [number[key] for key in sample.strata.labels.itertuples(False, None)]
            stratum = np.array(own, np.intp)[sample.strata.codes]
        keys = times.segments.codes * size + np.searchsorted(self.distinct, times.time)
        rank, low = search_all(self.distinct, sample.time, "right") - 1, None
        if sample.entry is not None:
            first = search_all(self.distinct, sample.entry + slack(sample.entry), "right")
            low = search_all(keys, stratum * size + np.minimum(first, rank))
        high = search_all(keys, stratum * size + rank, "right")
        sets = RiskSets.between(times, sample, times.segments.starts[stratum], low, high)
        return sample, PartialLikelihood(x, sets, self.ties)

    @quiet
    def risk_sums(self, beta: Array, part: pd.DataFrame) -> tuple[Array, ...]:
        likelihood = self(part)[1]
        return likelihood.observed, *likelihood.raw_sums(likelihood.risk(beta))

    @quiet
    def expected_sums(self, beta: Array, hazard: Hazard, part: pd.DataFrame) -> tuple[Array, Array]:
        sample, likelihood = self(part)
        expected = product(likelihood.risk(beta) * likelihood.exposure(hazard), sample.mass)
        return expected @ likelihood.x, gram(likelihood.x, expected)

    @quiet
    def score_sums(self, beta: Array, sums: TimeSums, part: pd.DataFrame) -> Any:
        """Outer products of the score residuals; or, as clusters span partitions, their sums."""
        sample, likelihood = self(part)
        scores = likelihood.score_residuals(beta, sums)
        if sample.cluster is None:
            return outer_sum(sample, scores)
        if len(sample) == 0:
            return _ByCluster(None)
        first = sample.positions[np.unique(sample.cluster, return_index=True)[1]]
        labels = pd.MultiIndex.from_frame(
            part[self.coder.selection.cluster].take(first).astype(object)
        )
        return _ByCluster(
            pd.DataFrame(sum_rows(sample.cluster, sample.filled(sample.mass), scores), labels)
        )


@frozen
class _ByCluster:
    sums: Any

    def __add__(self, other: _ByCluster) -> _ByCluster:
        if self.sums is None or other.sums is None:
            return other if self.sums is None else self
        return _ByCluster(self.sums.add(other.sums, fill_value=0))


@frozen
class _Passes:
    """The likelihood of the whole data. Each evaluation reads the partitions twice."""

    total: Callable[[Callable[[pd.DataFrame], Any]], Any]
    placer: _Placer

    def sums(self, beta: Array) -> tuple[Array, TimeSums]:
        observed, at_risk, at_risk_x, failing, failing_x = self.total(
            partial(self.placer.risk_sums, beta)
        )
        ties = self.placer.ties
        return observed, TimeSums(ties, ties.hazard(at_risk, failing), at_risk_x, failing_x)

    def evaluate(self, beta: Array) -> Evaluation:
        observed, sums = self.sums(beta)
        expected, squares = self.total(partial(self.placer.expected_sums, beta, sums.hazard))
        return (
            float(observed @ beta) - sums.hazard.log_denominator,
            observed - expected,
            squares - sums.outer_means(),
        )

    def score_products(self, beta: Array, sums: TimeSums) -> Array:
        found = self.total(partial(self.placer.score_sums, beta, sums))
        return gram(found.sums.to_numpy()) if isinstance(found, _ByCluster) else found


@frozen
class _WithoutRows:
    """Stands in for the fitted rows: predictions work, and whatever needs the rows says so."""

    baseline: Baseline
    coefficients: Coefficients
    counted: Sample

    @property
    def sample(self) -> Any:
        raise unsupported("Anything by row (residuals, concordance, diagnostics, adjusted curves)")

    likelihood = sample

    def check_spans(self, small: Any) -> None:
        self.coefficients.design.check_contains(small.coefficients.design)


@quiet
def cox(
    source: Partitioned, formula: Columns, strata: Columns, cluster: Columns, settings: Settings
) -> Cox:
    """Find the event times by counting, then run Newton's method over the partitions."""
    settings, parsed = settings.checked(), parse_formula(formula, source.columns)
    pick_engine(settings.engine, {"a Dask frame": True}, slow=True)
    selection = source.selection(None, strata, parsed.columns, cluster)
    counted, counts = source.reduce(selection, margins=True)
    counted.require("cox")
    counted = counted if settings.cause is None else counted.for_cause(settings.cause)
    require_events(counted.n_events)
    robust = settings.is_robust(
        replace(counted, cluster=counted.group_codes if selection.cluster else None)
    )
    coder, _ = make_coder(source, selection, parsed, counts)
    times, labels = (
        RiskSets.of(counted).times,
        no_labels() if counted.strata is None else counted.strata.labels,
    )
    placer = _Placer(
        coder, Ties.of(times, settings.ties), rank_times(counted.time)[0], labels, settings.cause
    )
    passes = _Passes(partial(source.total, selection), placer)

    ridge = settings.penalty * counted.total_mass
    solution = Problem.of(passes.evaluate, coder.design.names, ridge, times.weight.sum()).solve()
    sums, covariance = passes.sums(solution.beta)[1], solution.covariance
    if robust:
        covariance = covariance @ passes.score_products(solution.beta, sums) @ covariance
    found = Coefficients(coder.design, coder.centre, coder.scale, solution, covariance)
    fitted: Any = _WithoutRows(
        Baseline.of(sums, labels, last_times(counted), found), found, counted
    )
    head = (counted.n, counted.n_dropped, counted.n_events, settings.level, robust, found)
    return Cox(*head, settings.ties, settings.penalty, "native", None, fitted)
