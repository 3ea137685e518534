"""Survival curves adjusted for covariates, by averaging predictions over the sample."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, listing, quiet
from survframe.cox.predict import Fitted
from survframe.data import limits
from survframe.data.groups import no_labels, sorted_codes
from survframe.data.robust import sum_rows
from survframe.data.segments import pick
from survframe.errors import DataError


@quiet
def adjusted_survival(
    fitted: Fitted, times: Array, by: Hashable | None, values: Sequence[Any] | None
) -> tuple[pd.DataFrame, Array, Array]:
    """Labels, and for each of them and each time, mean survival and its standard error."""
    sample = fitted.sample
    rows = np.flatnonzero(sample.ends_of_follow_up()[0])  # Each subject as they were at the start.
    weight = sample.filled(sample.mass)[rows]
    labels = no_labels() if by is None else _levels(fitted, by, values)
    found = [
        _average(fitted, x, stratum, weight / weight.sum(), times)
        for x, stratum in _populations(fitted, rows, labels)
    ]
    estimate, se = np.concatenate(found, axis=1)
    return labels, estimate, se


def _levels(fitted: Fitted, by: Hashable, values: Sequence[Any] | None) -> pd.DataFrame:
    known = {
        **fitted.baseline.strata,
        **({} if fitted.sample.covariates is None else fitted.sample.covariates),
    }
    if by not in known:
        raise DataError(f"by={by!r} is not in the model, whose columns are {listing(known, 12)}.")
    labels = pd.DataFrame({by: sorted_codes(known[by])[1] if values is None else list(values)})
    if len(labels) > limits.PLOTTED_GROUPS:
        raise DataError(f"Column {by!r} has {len(labels):,} values. Choose a few with values=.")
    return labels


def _populations(
    fitted: Fitted, rows: Array, labels: pd.DataFrame
) -> Iterator[tuple[Array, Array]]:
    """The sample's covariates and strata, with everyone given each label in turn."""
    sample, baseline = fitted.sample, fitted.baseline
    stratum = np.zeros(len(rows), np.intp) if sample.strata is None else sample.strata.codes[rows]
    if labels.columns.empty:
        yield fitted.likelihood.x[rows], stratum
        return
    frame = baseline.strata.take(stratum).reset_index(drop=True)
    for name in fitted.coefficients.design.columns:
        frame[name] = sample.covariate(name).array[rows]
    by = labels.columns[0]
    for value in labels[by]:
        frame[by] = value
        yield (
            fitted.coefficients.code(frame),
            baseline.stratum_of(frame) if by in baseline.strata else stratum,
        )


def _average(fitted: Fitted, x: Array, stratum: Array, share: Array, times: Array) -> Array:
    """The delta method over baseline and coefficients; the sample's covariates count as fixed."""
    baseline, found = fitted.baseline, fitted.coefficients
    risk, out = np.exp(x @ found.beta), np.empty((2, len(times)))
    slots = baseline.locate(np.arange(stratum.max() + 1), times)
    for j, slot in enumerate(slots.T):
        hazard = pick(baseline.hazard, slot, 0.0)[stratum]
        survival = np.exp(-risk * hazard)
        pull = share * survival * risk
        by_stratum = sum_rows(stratum, pull, np.ones(len(x)))
        gradient = (pull * hazard) @ x - by_stratum @ pick(baseline.means, slot, 0.0)
        variance = (
            by_stratum**2 @ pick(baseline.variance, slot, 0.0)
            + gradient @ found.covariance @ gradient
        )
        out[:, j] = min(share @ survival, 1), np.sqrt(variance)
    return out
