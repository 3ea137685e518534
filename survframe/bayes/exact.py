"""Exact Bayes: posterior summaries by one integral over the shape."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array, Seed, choose, frozen, quiet, whole_number
from survframe._lazy import load, special
from survframe.bayes.base import BayesEstimate
from survframe.bayes.forms import Model
from survframe.bayes.levels import Evidence
from survframe.bayes.quadrature import Quadrature, ShapePrior, integrate
from survframe.data.sample import Sample
from survframe.plots.estimates import draw_posterior
from survframe.results import critical_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class Bayes(BayesEstimate):
    """A posterior distribution, made by `Lifetimes.bayes`.

    Attributes
    ----------
    params : Series
        Posterior means.
    distribution : Distribution
        The law at those means. The level's posterior is skewed, so for prediction use `survival`.
    level : float
    n, n_events, n_dropped : int

    Examples
    --------
    >>> import survframe as sf
    >>> sf.datasets.load("hoel_mice").surv.bayes("gompertz").params.round(7).to_dict()
    {'b': 0.0005449, 'c': 1.0046449}
    """

    _nodes: Quadrature

    def _title(self) -> str:
        return f"{self._model.form.title} posterior ({self._size()}, {self.n_events:,} events)"

    @property
    def _typical_log_level(self) -> float:
        return float(np.exp(self._nodes.log_weight) @ self._nodes.levels.log_mean)

    def _notes(self) -> list[str]:
        name = self._model.form.names[0]
        note = f"The mean of {name} is well above its typical value: predict with survival()."
        return [note] if self._log_level - self._typical_log_level > 0.2 else []

    @property
    def _tails(self) -> Array:
        return np.array([1 - self.level, 1 + self.level]) / 2

    @quiet
    def summary(self) -> pd.DataFrame:
        """Return posterior means, standard deviations (`se`) and equal-tailed credible intervals.

        A standard deviation that does not exist is infinite.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("hoel_mice").surv.bayes("weibull").summary().index.tolist()
        ['k', 'm']
        """
        nodes, form = self._nodes, self._model.form
        levels, shapes = nodes.levels, nodes.shapes
        ratio = levels.log_mean - self._log_level
        level_terms = np.logaddexp(2 * ratio + np.log(levels.spread), 2 * _log_distance(ratio))
        shape_terms = 2 * np.log(np.abs(shapes - self._shape))
        if not form.offset:
            shape_terms = 2 * (self._shape + _log_distance(shapes - self._shape))
        terms = np.array([2 * self._log_level + level_terms, shape_terms])
        logs = special.logsumexp(nodes.log_weight + terms, axis=1)
        level_limits = np.exp(self._log_quantiles(np.zeros((1, len(shapes))))[:, 0])
        lower, upper = np.transpose([level_limits, form.natural(nodes.quantile(self._tails))])
        se = np.where(nodes.finite[3:], np.exp(logs / 2), np.inf)
        return pd.DataFrame({"estimate": self.params, "se": se, "lower": lower, "upper": upper})

    def _log_quantiles(self, log_factor: Array) -> Array:
        """Credible limits of the log of level times a factor, for each row of factors by shape."""
        levels, weight = self._nodes.levels, np.exp(self._nodes.log_weight)
        centres = (log_factor + levels.log_mean)[:, weight > 1e-12]
        margin = 40 * np.maximum(levels.spread, np.sqrt(levels.spread))[weight > 1e-12].max()

        def excess(value: Array, row: Array, p: Array) -> Array:
            return levels.cdf(value[..., None] - log_factor[row.astype(np.intp)]) @ weight - p

        bracket = centres.min(axis=1) - margin, centres.max(axis=1) + margin
        arguments = np.arange(len(log_factor)), self._tails[:, None]
        find_root = load("scipy.optimize.elementwise").find_root
        return find_root(excess, bracket, args=arguments, tolerances={"xatol": 1e-11}).x

    def _survival(self, times: Array) -> dict[str, Array]:
        nodes, out = self._nodes, np.outer([1.0, 0.0, 1.0, 1.0], times <= 0)
        inside, weight = (times > 0) & (times < np.inf), np.exp(nodes.log_weight)
        if inside.any():
            log_hazard = self._model.form.log_between(nodes.shapes, 0.0, times[inside, None])
            mean, square = (nodes.levels.survival(log_hazard + np.log(k)) @ weight for k in (1, 2))
            upper, lower = np.exp(-np.exp(self._log_quantiles(log_hazard)))
            out[:, inside] = mean, np.sqrt(np.maximum(square - mean**2, 0)), lower, upper
        return dict(zip(["estimate", "se", "lower", "upper"], out, strict=True))

    @quiet
    def draws(self, n: int = 4000, seed: Seed = None) -> pd.DataFrame:
        """Return `n` independent draws from the posterior.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("hoel_mice").surv.bayes("gompertz").draws(100, seed=1).shape
        (100, 2)
        """
        log_level, shape = self._nodes.draw(whole_number("n", n), np.random.default_rng(seed))
        values = np.exp(log_level), self._model.form.natural(shape)
        return pd.DataFrame(dict(zip(self._model.form.names, values, strict=True)))

    @quiet
    def plot(self, ax: Axes | None = None, *, kind: str = "posterior") -> Axes:
        """Draw the shape's posterior, or with `kind` "survival" or "probability" the prediction.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("hoel_mice").surv.bayes("gompertz").plot().get_ylabel()
        'Posterior density'
        """
        kind, form = (
            choose("kind", kind, ["posterior", "survival", "probability"]),
            self._model.form,
        )
        nodes = self._nodes
        if kind != "posterior":
            central = form.law(self._typical_log_level, self._shape)
            return self._overlay(f"{form.title}, predictive", central, kind, ax)
        limits = nodes.quantile(self._tails)
        low, high = nodes.quantile(np.array([2e-4, 1 - 2e-4]))
        shapes = np.sort([*np.linspace(low, high, 200), *limits])
        density = nodes.density(shapes) / (1 if form.offset else np.exp(shapes))
        marks = form.natural(np.array([limits[0], self._shape, limits[1]]))
        return draw_posterior((form.natural(shapes), density), marks, form.names[1], self.level, ax)


def _log_distance(log_ratio: Array) -> Array:
    """Log |ratio - 1|, without overflow."""
    return np.maximum(log_ratio, 0) + np.log(-np.expm1(-np.abs(log_ratio)))


@quiet
def bayes(sample: Sample, model: Model, shape_prior: Any = None, level: float = 0.95) -> Bayes:
    """Integrate the posterior."""
    model.check(sample, "bayes")
    critical_value(level)
    ends = (
        sample.time if sample.upper is None else np.append(sample.time, sample.upper[sample.event])
    )
    unit = model.form.typical_shape(np.append(ends[:: 1 + len(ends) // 10_000], ends.max()))
    nodes = integrate(Evidence(sample, model), ShapePrior(model.form, shape_prior), unit)
    log_level = special.logsumexp(nodes.log_weight + nodes.levels.log_mean)
    shape = np.exp(nodes.log_weight) @ nodes.shapes
    if not model.form.offset:  # The log of the mean of c, kept accurate when c is very near 1.
        shape = np.logaddexp(0, special.logsumexp(nodes.log_weight + _log_distance(nodes.shapes)))
    head = (sample.n, sample.n_dropped, sample.n_events, level, model, sample)
    return Bayes(*head, float(log_level), float(shape), nodes)
