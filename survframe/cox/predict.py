"""Survival curves from a fitted Cox model, with the variance that R's survfit gives."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, frozen, listing, quiet
from survframe.cox.coefficients import Coefficients
from survframe.cox.likelihood import PartialLikelihood, TimeSums
from survframe.data.blocks import blocks
from survframe.data.columns import column, refuse
from survframe.data.groups import no_labels
from survframe.data.risksets import EventTimes
from survframe.data.sample import Sample
from survframe.data.segments import pick
from survframe.data.sorting import slack
from survframe.data.standardise import check_spans


@frozen
class Baseline:
    """Running sums over each stratum's event times, for a subject with the mean covariates."""

    times: EventTimes
    hazard: Array
    variance: Array
    means: Array
    strata: pd.DataFrame
    ends: Array
    coefficients: Coefficients

    @classmethod
    def of(
        cls, sums: TimeSums, strata: pd.DataFrame, ends: Array, coefficients: Coefficients
    ) -> Baseline:
        """Accumulate the steps. `ends` is the last time observed in each stratum."""
        times = sums.ties.times
        steps = (sums.hazard.step, sums.hazard.square, sums.hazard_means())
        hazard, variance, means = (times.segments.accumulate(part) for part in steps)
        return cls(times, hazard, variance, means, strata, ends, coefficients)

    def stratum_of(self, newdata: pd.DataFrame) -> Array:
        """Each new row's stratum."""
        if self.strata.columns.empty:
            return np.zeros(len(newdata), np.intp)
        number = {key: i for i, key in enumerate(self.strata.itertuples(False, None))}
        columns = [column(newdata, name) for name in self.strata.columns]
        found = np.array([number.get(key, -1) for key in zip(*columns, strict=True)], np.intp)
        problem = (
            f"has a stratum that the fit never saw ({listing(columns[0][found < 0].unique())})"
        )
        refuse(columns[0], found < 0, problem, "Use only the fitted strata.")
        return found

    def locate(self, stratum: Array, times: Array) -> Array:
        """For each row and time, the last event time of the row's stratum up to it, or -1."""
        return self.times.segments.locate(self.times.time, times + slack(times))[stratum]

    def batches(self, stratum: Array) -> Iterator[tuple[Array, Array]]:
        """Rows of one stratum, few enough to hold their whole curves, with its event times."""
        segments = self.times.segments
        for k in np.unique(stratum):
            rows, slots = np.flatnonzero(stratum == k), np.arange(*segments.offsets[k : k + 2])
            size = max(1, 1_000_000 // max(1, len(slots)))
            for part in np.split(rows, range(size, len(rows), size)):
                yield part, np.tile(slots, (len(part), 1))

    @quiet
    def cumulative_hazard(self, x: Array, slots: Array) -> tuple[Array, Array]:
        """Cumulative hazard and its standard error; `slots` has a row of event times for each x."""
        covariance = self.coefficients.covariance
        hazard = pick(self.hazard, slots, 0.0)
        variance = pick(self.variance, slots, 0.0)
        width = max(1, 2_000_000 // max(1, slots.shape[1] * x.shape[1]))
        for rows in blocks(len(x), width):
            gradient = hazard[rows, :, None] * x[rows, None] - pick(self.means, slots[rows], 0.0)
            variance[rows] += np.sum((gradient @ covariance) * gradient, axis=-1)
        risk = np.where(slots >= 0, np.exp(x @ self.coefficients.beta)[:, None], 0.0)
        return risk * hazard, risk * np.sqrt(variance)

    @quiet
    def survival(self, x: Array, slots: Array) -> tuple[Array, Array]:
        """Survival and its standard error, row after row."""
        hazard, se = self.cumulative_hazard(x, slots)
        survival = np.exp(-hazard.ravel())
        return survival, np.where(survival > 0, survival * se.ravel(), 0.0)


def last_times(sample: Sample) -> Array:
    """The last time observed in each stratum."""
    if sample.strata is None:
        return sample.time.max(keepdims=True)
    ends = np.zeros(len(sample.strata))
    np.maximum.at(ends, sample.strata.codes, sample.time)
    return ends


@frozen
class Fitted:
    """The rows that a model was fitted to, kept for predictions and diagnostics."""

    sample: Sample
    likelihood: PartialLikelihood
    coefficients: Coefficients

    @property
    def counted(self) -> Sample:
        """Rows with the right totals. On Dask these exist where the rows themselves do not."""
        return self.sample

    @cached_property
    def risk(self) -> Array:
        """Each row's hazard, relative to the mean covariates."""
        return self.likelihood.risk(self.coefficients.beta)

    @cached_property
    def sums(self) -> TimeSums:
        """The risk sets at the estimate."""
        return self.likelihood.sums(self.risk)

    @cached_property
    def baseline(self) -> Baseline:
        """The running sums that predictions need."""
        labels = no_labels() if self.sample.strata is None else self.sample.strata.labels
        return Baseline.of(self.sums, labels, last_times(self.sample), self.coefficients)

    def check_spans(self, small: Any) -> None:
        """Refuse a model whose terms this one cannot reproduce."""
        if not isinstance(small, Fitted):  # Its rows are in a Dask frame.
            return self.coefficients.design.check_contains(small.coefficients.design)
        ours, theirs = (f.likelihood.x[np.argsort(f.sample.positions)] for f in (self, small))
        check_spans(ours, theirs, small.coefficients.design.names)
