"""Residuals of a Cox model, as R defines them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array, choose, quiet
from survframe.cox.predict import Fitted
from survframe.data.columns import read_numbers
from survframe.data.sample import product
from survframe.errors import DataError
from survframe.plots.residuals import Scatter, draw_scatter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("martingale", "deviance", "score", "dfbeta", "dfbetas", "schoenfeld", "scaled_schoenfeld")


@quiet
def residuals(fitted: Fitted, kind: str) -> pd.Series | pd.DataFrame:
    """One kind of residual, on the caller's index."""
    kind, sample = choose("kind", kind, KINDS), fitted.sample
    assert sample.index is not None
    terms = pd.Index(fitted.coefficients.design.names, name="term")
    if kind.endswith("schoenfeld"):
        values = (
            scaled_schoenfeld(fitted)
            if kind.startswith("scaled")
            else schoenfeld(fitted) * fitted.coefficients.scale
        )
        positions = sample.positions[sample.event]
        order = np.argsort(positions)
        return pd.DataFrame(values[order], sample.index[positions[order]], terms)
    values = _by_row(fitted, kind)
    whole = np.full((len(sample.index), *values.shape[1:]), np.nan)
    whole[sample.positions] = values
    if whole.ndim == 1:
        return pd.Series(whole, sample.index, name=kind)
    return pd.DataFrame(whole, sample.index, terms)


def martingale(fitted: Fitted) -> Array:
    """Events less those expected."""
    return fitted.sample.event - fitted.risk * fitted.likelihood.exposure(fitted.sums.hazard)


def _by_row(fitted: Fitted, kind: str) -> Array:
    found, event = fitted.coefficients, fitted.sample.event
    if kind in ("martingale", "deviance"):
        m = martingale(fitted)
        deviance = -2 * (m + np.log(np.where(event, 1 - m, 1)))
        return m if kind == "martingale" else np.sign(m) * np.sqrt(np.maximum(deviance, 0))
    score, naive = (
        fitted.likelihood.score_residuals(found.beta, fitted.sums),
        found.solution.covariance,
    )
    if kind == "score":
        return score * found.scale
    change = product((score @ naive).T, fitted.sample.weights).T
    return change / (found.scale if kind == "dfbeta" else np.sqrt(np.diag(naive)))


def schoenfeld(fitted: Fitted) -> Array:
    """Each event's standardised covariates, less their mean over its risk set."""
    likelihood, event = fitted.likelihood, fitted.sample.event
    return likelihood.x[event] - fitted.sums.means()[likelihood.sets.last[event]]


def scaled_schoenfeld(fitted: Fitted) -> Array:
    """Each event's estimate of the coefficients at its time."""
    found = fitted.coefficients
    step = schoenfeld(fitted) @ found.solution.covariance * fitted.sample.n_events
    return (found.beta + step) / found.scale


def plot_martingale(fitted: Fitted, covariate: Any, ax: Axes | None) -> Axes:
    """Draw martingale residuals against a column of the model, or any numbers by row."""
    sample = fitted.sample
    assert sample.index is not None
    if isinstance(covariate, Hashable):
        if sample.covariates is None or covariate not in sample.covariates:
            raise DataError(
                f"{covariate!r} is not in the model. Pass the column itself, df[{covariate!r}]."
            )
        series = sample.covariate(covariate)
    elif len(covariate) == len(sample.index):
        series = pd.Series(covariate).take(sample.positions)
    else:
        raise DataError(
            f"Give one number for each of the {len(sample.index):,} rows that were bound."
        )
    x = read_numbers(series)
    known = np.isfinite(x)
    if len(np.unique(x[known])) < 2:
        raise DataError(
            f"Column {series.name!r} does not vary, so there is nothing to draw against."
        )
    points = Scatter(x[known], martingale(fitted)[known], sample.filled(sample.mass)[known], 0.0)
    return draw_scatter(points, (str(series.name or "Covariate"), "Martingale residual"), ax)
