"""Likelihood-ratio tests between parametric fits."""

from __future__ import annotations

from typing import Any

import numpy as np

from survframe.data.sample import Sample
from survframe.data.standardise import check_spans
from survframe.errors import DataError
from survframe.parametric.inference import Estimate
from survframe.parametric.spec import PiecewiseSpec, Spec
from survframe.results import HypothesisTest, chi_square_p

_CONTAINS = {
    "weibull": {"exponential"},
    "weibull3": {"exponential", "weibull"},
    "gamma": {"exponential"},
    "gompertz": {"exponential"},
    "gompertz_makeham": {"gompertz"},
    "generalized_gamma": {"exponential", "weibull", "gamma", "lognormal"},
    "lomax": {"exponential"},
    "piecewise_exponential": {"exponential"},
}
# The smaller family lies on the edge of these, so the statistic is a mixture of chi-squares.
_ON_EDGE = {"weibull3", "gompertz_makeham", "lomax"}


def n_parameters(estimate: Estimate) -> int:
    """How many parameters were estimated."""
    return int((estimate.layout.free | estimate.boundary).sum())


def likelihood_ratio(fits: list[tuple[Estimate, Sample]]) -> HypothesisTest:
    """Test the smaller of two fits against the larger."""
    (small, theirs), (large, ours) = sorted(fits, key=lambda fit: n_parameters(fit[0]))
    if ours.weights is not None:
        raise DataError("A likelihood-ratio test cannot honour weights. Read z and p in summary().")
    if ours.n != theirs.n or not np.allclose(_totals(ours), _totals(theirs), rtol=1e-12, atol=0):
        raise DataError(
            f"The fits used different data (n = {theirs.n:,} and {ours.n:,}). Drop the incomplete "
            "rows first, and fit both to one frame."
        )
    inner, outer = small.layout.spec, large.layout.spec
    df, gain = (
        n_parameters(large) - n_parameters(small),
        large.log_likelihood - small.log_likelihood,
    )
    if df == 0 or not _contains(outer, inner) or gain < -1e-6:
        raise ValueError(f"This {inner.title} fit is not nested in the other. Compare their aic.")
    if not (large.likelihood.blocks and small.likelihood.blocks):  # The rows are elsewhere.
        large.layout.design.check_contains(small.layout.design)
    elif small.layout.design.names:
        check_spans(_matrix(large), _matrix(small), small.layout.design.names)
    statistic = max(2 * gain, 0.0)
    p = chi_square_p(statistic, df)
    if inner.name != outer.name and outer.name in _ON_EDGE:
        p = (p + (chi_square_p(statistic, df - 1) if df > 1 else float(statistic < 1e-9))) / 2
    name = f"Likelihood-ratio test of {inner.title} within {outer.title}"
    return HypothesisTest(ours.n, ours.n_dropped, name, statistic, df, p)


def _totals(sample: Sample) -> list[Any]:
    counts = sample.filled(sample.counts)
    return [counts @ sample.time, counts @ sample.event, counts @ sample.filled(sample.entry, 0.0)]


def _contains(outer: Spec, inner: Spec) -> bool:
    if isinstance(outer, PiecewiseSpec) and isinstance(inner, PiecewiseSpec):
        return set(inner.breaks) <= set(outer.breaks)
    unknown = (
        outer.family.__module__.split(".")[0] != "survframe"
    )  # The caller knows their own family.
    return unknown or inner.name == outer.name or inner.name in _CONTAINS.get(outer.name, ())


def _matrix(estimate: Estimate) -> np.ndarray:
    likelihood = estimate.likelihood
    x = np.zeros((likelihood.n_rows, len(estimate.layout.centre)))
    for block in likelihood.blocks:
        x[block.rows] = block.x
    used = np.unique(np.concatenate([block.rows for block in likelihood.blocks]))
    return x[used] - x[used].mean(axis=0)
