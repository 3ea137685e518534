"""Fine and Gray's regression on the subdistribution hazard, without expanding any row."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, Columns, Numbers, frozen, quiet, vector
from survframe.cox.coefficients import Coefficients, HazardRegression
from survframe.cox.fit import Settings, sandwich
from survframe.cox.likelihood import PartialLikelihood
from survframe.cox.predict import Baseline, Fitted
from survframe.cox.solve import Problem, require_events
from survframe.cox.ties import Ties
from survframe.data.formulas import as_frame, build_design, row_labels
from survframe.data.gate import Source
from survframe.data.risksets import RiskSets
from survframe.data.sample import Sample, total
from survframe.data.sorting import rank_times
from survframe.data.standardise import standardise
from survframe.data.terms import parse_formula
from survframe.errors import DataError
from survframe.results import by_argument, critical_value, probability_interval


@frozen
class LingeringRiskSets(RiskSets):
    """Risk sets in which those who failed of other causes stay on, with a fading weight.

    From event time `first` on, such a row weighs `observable` there times its own `stay`. That
    weight factorises, so one more cumulative sum replaces a copy of the row for each time.
    """

    first: Array
    stay: Array
    observable: Array

    def at_risk(self, weight: Array | None, x: Array | None = None) -> Array:
        """Add the lingering rows."""
        staying = self.sum_by(self.first, self.stay if weight is None else self.stay * weight, x)
        return super().at_risk(weight, x) + (np.cumsum(staying, axis=0).T * self.observable).T

    def while_at_risk(self, values: Array) -> Array:
        """Add the time spent lingering."""
        later = np.cumsum((values.T * self.observable).T[::-1], axis=0)[::-1]
        later = np.concatenate([later, 0 * later[:1]])
        return super().while_at_risk(values) + (later[self.first].T * self.stay).T


@frozen
class FineGray(HazardRegression):
    """A model of subdistribution hazard ratios, made by `Lifetimes.fine_gray`.

    Attributes
    ----------
    cause
    params : Series
    covariance : DataFrame
        Robust, with the censoring weights taken as known.
    n, n_events, n_dropped : int

    Examples
    --------
    >>> import survframe as sf
    >>> mgus = sf.datasets.load("mgus2")
    >>> s = mgus.surv("time", "cause", event_value=["progression", "death"])
    >>> s.fine_gray("sex", "progression").params.index.tolist()
    ['sex[T.M]']
    """

    cause: Any
    _baseline: Baseline

    def _title(self) -> str:
        return f"Fine-Gray model of {self.cause} ({self._size()}, {self.n_events:,} events)"

    def incidence(self, times: Numbers, newdata: Any) -> pd.DataFrame:
        """Predict the cumulative incidence of the cause, for each row of `newdata`.

        Examples
        --------
        >>> import survframe as sf
        >>> mgus = sf.datasets.load("mgus2")
        >>> s = mgus.surv("time", "cause", event_value=["progression", "death"])
        >>> s.fine_gray("sex", "progression").incidence(0, {"sex": "F"}).estimate.item()
        0.0
        """
        times, rows, baseline = vector("times", times), as_frame(newdata), self._baseline
        x = self._coefficients.code(rows)
        spared, se = baseline.survival(x, baseline.locate(baseline.stratum_of(rows), times))
        columns = probability_interval(1 - spared, se, critical_value(self.level), "log-log")
        labels = row_labels(rows, self._coefficients.design.columns)
        return by_argument(labels, "time", times, columns)


@quiet
def fine_gray(source: Source, formula: Columns, cluster: Columns, settings: Settings) -> FineGray:
    """Fit the model, as R's finegray followed by coxph does."""
    settings, parsed = settings.checked(), parse_formula(formula, source.columns)
    every = source.select(covariates=parsed.columns, cluster=cluster)
    every.require("fine_gray")
    sample = every.for_cause(settings.cause)
    require_events(sample.n_events)
    design, x = build_design(parsed, sample)
    centre, scale = standardise(x, sample.counts, design.names)
    sets = _lingering(RiskSets.of(sample), every, every.event & ~sample.event)
    likelihood = PartialLikelihood(x, sets, Ties.of(sets.times, settings.ties))
    solution = Problem.of(likelihood.evaluate, design.names, 0.0, sets.times.weight.sum()).solve()
    found = Coefficients(design, centre, scale, solution, sandwich(sample, likelihood, solution))
    baseline = Fitted(sample, likelihood, found).baseline
    head = (sample.n, sample.n_dropped, sample.n_events, settings.level, True, found)
    return FineGray(*head, settings.cause, baseline)


def _lingering(sets: RiskSets, sample: Sample, competing: Array) -> LingeringRiskSets:
    times, rank, kept, entered = _observation_factors(sample)
    slots = np.searchsorted(times, sets.times.time, "right") - 1
    # A weight is a ratio between a competing event and a later event, so no other factor counts.
    span = slice(rank[competing].min(initial=len(times)), slots[-1])
    gaps = times[span][kept[span] * entered[span] == 0]
    if len(gaps):
        raise DataError(
            f"Nobody is under observation at time {gaps[-1]:g}, so fine_gray cannot weight the "
            "competing events before it. Keep the rows that end later, or use cox(cause=...)."
        )
    factors = np.ones(len(times))
    factors[span] = kept[span] / entered[span]
    observable = np.cumprod(np.append(1, factors[:-1]))
    first = np.where(competing, np.searchsorted(slots, rank, "right"), len(slots))
    stay = np.where(competing, 1 / observable[rank], 0)
    return LingeringRiskSets(
        *(getattr(sets, f.name) for f in fields(RiskSets)), first, stay, observable[slots]
    )  # type: ignore[call-arg]


def _observation_factors(sample: Sample) -> tuple[Array, Array, Array, Array]:
    """Distinct times, each exit's rank, and the product-limit factors of censoring and of entry.

    At each time these are the share that is not censored, and the share that was in before it.
    At a tie, events come before censoring, and that before entry.
    """
    n, counts = len(sample), sample.filled(sample.counts)
    times, rank = rank_times(
        sample.time if sample.entry is None else np.append(sample.time, sample.entry)
    )
    first, last = sample.ends_of_follow_up()
    if (sample.event & ~last).any():
        raise DataError("A subject is followed past an event. For fine_gray, keep the first only.")

    def by_time(where: Array, chosen: Array | bool = True) -> Array:
        return total(where, counts * chosen, len(times))

    exits, entries = rank[:n], rank[n:]
    if sample.entry is None:
        from_start, entering, new = counts.sum(), np.zeros(len(times)), np.zeros(len(times))
    else:
        from_start, entering, new = 0, by_time(entries), by_time(entries, first)
    present = from_start + np.cumsum(entering - by_time(exits))
    exposed = present - entering + by_time(exits, ~sample.event)
    lost = np.nan_to_num(by_time(exits, ~sample.event & last) / exposed)
    return times, exits, 1 - lost, 1 - np.nan_to_num(new / present)
