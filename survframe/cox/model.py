"""The result of a Cox regression."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array, Numbers, frozen, probabilities, quiet, vector
from survframe.cox.adjusted import adjusted_survival
from survframe.cox.coefficients import HazardRegression
from survframe.cox.concordance import concordance
from survframe.cox.predict import Fitted
from survframe.cox.proportionality import ProportionalHazards, Transform, check_proportional_hazards
from survframe.cox.residuals import plot_martingale, residuals
from survframe.data.formulas import as_frame, row_labels
from survframe.data.segments import Segments
from survframe.errors import DataError
from survframe.nonparametric.curve import quantile_columns
from survframe.plots import steps
from survframe.results import (
    HypothesisTest,
    by_argument,
    chi_square_test,
    critical_value,
    probability_interval,
    quadratic_form,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class Cox(HazardRegression):
    """A Cox proportional hazards model, made by `Lifetimes.cox`.

    Attributes
    ----------
    params : Series
    covariance : DataFrame
    log_likelihood, aic, concordance, concordance_se : float
    ties : {"efron", "breslow"}
    robust : bool
    penalty, level : float
    engine : {"lifelines", "native"}
    model : lifelines.CoxPHFitter or None
        None under the native engine.
    n, n_events, n_dropped : int

    Examples
    --------
    >>> import survframe as sf
    >>> cox = sf.datasets.load("lung").surv.cox("age + sex")
    >>> cox.params.round(4).to_dict()
    {'age': 0.017, 'sex': -0.5132}
    """

    ties: str
    penalty: float
    engine: str
    model: Any
    _fitted: Fitted

    def _title(self) -> str:
        return f"Cox proportional hazards model ({self._size()}, {self.n_events:,} events)"

    @cached_property
    def _concordance(self) -> tuple[float, float]:
        fitted = self._fitted
        return concordance(fitted.sample, fitted.likelihood.x @ self._coefficients.beta)

    @property
    def concordance(self) -> float:
        """Share of comparable pairs in which the subject with the higher risk fails first."""
        return self._concordance[0]

    @property
    def concordance_se(self) -> float:
        """Standard error of `concordance`, by the infinitesimal jackknife."""
        return self._concordance[1]

    def likelihood_ratio_test(self, reduced: Cox | None = None) -> HypothesisTest:
        """Test this model against a nested one, by default the one with no terms.

        The test takes rows as independent, so with clusters or weights use `wald_test`.

        Examples
        --------
        >>> import survframe as sf
        >>> s = sf.datasets.load("lung").surv("time", "status")
        >>> round(s.cox("age + sex").likelihood_ratio_test(s.cox("sex")).statistic, 3)
        3.49
        """
        self._fitted.counted.warn_of_weights("The likelihood-ratio test")
        name, null = "Likelihood-ratio test", self._coefficients.solution.null[0]
        if reduced is None:
            return chi_square_test(self, name, 2 * (self.log_likelihood - null), len(self._terms))
        small, large = sorted([reduced, self], key=lambda model: len(model._terms))
        large._check_nests(small)
        gain = large.log_likelihood - small.log_likelihood
        return chi_square_test(self, name, 2 * gain, len(large._terms) - len(small._terms))

    def _check_nests(self, small: Cox) -> None:
        ours, theirs = (model._coefficients.solution.null[0] for model in (self, small))
        if self.n != small.n or not np.isclose(ours, theirs, rtol=1e-11):
            raise DataError(
                f"The models differ in their rows (n = {self.n:,} and {small.n:,}), strata or "
                "ties. Drop the incomplete rows first, and fit both alike."
            )
        if self.penalty or small.penalty:
            raise ValueError("Penalised fits have no likelihood-ratio test. Fit with penalty=0.")
        self._fitted.check_spans(small._fitted)

    def score_test(self) -> HypothesisTest:
        """Test that all coefficients are 0, from the slope of the likelihood there.

        Examples
        --------
        >>> import survframe as sf
        >>> round(sf.datasets.load("lung").surv.cox("sex").score_test().statistic, 2)
        10.33
        """
        self._fitted.counted.warn_of_weights("The score test")
        _, score, information = self._coefficients.solution.null
        return chi_square_test(self, "Score test", *quadratic_form(score, information))

    def _subjects(self, newdata: Any) -> tuple[pd.DataFrame, Array, Array]:
        """Labels, standardised covariates and strata of the rows to predict for."""
        baseline, found = self._fitted.baseline, self._coefficients
        if newdata is None:
            count = len(baseline.strata)
            return baseline.strata, np.zeros((count, len(found.beta))), np.arange(count)
        rows = as_frame(newdata)
        x, stratum = found.code(rows), baseline.stratum_of(rows)
        return row_labels(rows, [*found.design.columns, *baseline.strata.columns]), x, stratum

    def survival(self, times: Numbers, newdata: Any = None, *, ci: str = "log") -> pd.DataFrame:
        """Predict survival for each row of `newdata`, in the order given.

        Parameters
        ----------
        times : float or list of float
        newdata : DataFrame or mapping, optional
            The covariates and strata. By default, the mean of each term, in each stratum.
        ci : {"log", "log-log", "plain", "logit", "arcsine"}

        Returns
        -------
        DataFrame
            `row` (the label in `newdata`), the model's columns, `time`, `estimate`, `se`,
            `lower` and `upper`.

        Examples
        --------
        >>> import survframe as sf
        >>> cox = sf.datasets.load("lung").surv.cox("sex")
        >>> cox.survival(365, {"sex": [1, 2]}).estimate.round(2).tolist()
        [0.34, 0.53]
        """
        times, baseline = vector("times", times), self._fitted.baseline
        labels, x, stratum = self._subjects(newdata)
        estimate, se = baseline.survival(x, baseline.locate(stratum, times))
        columns = probability_interval(estimate, se, critical_value(self.level), ci)
        return by_argument(labels, "time", times, columns)

    def quantile(self, p: Numbers, newdata: Any = None, *, ci: str = "log") -> pd.DataFrame:
        """Predict the time by which the fraction `p` fails, for the rows that `survival` takes.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.cox("sex").quantile([0.25, 0.5], {"sex": 2}).p.tolist()
        [0.25, 0.5]
        """
        p, z, baseline = probabilities(p), critical_value(self.level), self._fitted.baseline
        labels, x, stratum = self._subjects(newdata)
        found = {name: np.empty((len(x), len(p))) for name in ("estimate", "se", "lower", "upper")}
        for rows, slots in baseline.batches(stratum):
            estimate, se = baseline.survival(x[rows], slots)
            curves = probability_interval(estimate, se, z, ci)
            runs = Segments(np.arange(len(rows) + 1) * slots.shape[1])
            time, end = baseline.times.time[slots].ravel(), baseline.ends[stratum[rows]]
            for name, values in quantile_columns(time, runs, curves, p, end, z).items():
                found[name][rows] = np.where(p == 0, 0.0, values.reshape(len(rows), -1))
        columns = {name: values.ravel() for name, values in found.items()}
        return by_argument(labels, "p", p, columns)

    def median(self, newdata: Any = None, *, ci: str = "log") -> pd.DataFrame:
        """Predict the median survival time, as `quantile(0.5, newdata)` does.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.cox("sex").median({"sex": [1, 2]}).estimate.tolist()
        [284.0, 394.0]
        """
        return self.quantile(0.5, newdata, ci=ci)

    @quiet
    def baseline(self, centered: bool = False, *, ci: str = "log") -> pd.DataFrame:
        """Return the baseline at each event time: for terms all 0, or at their means if `centered`.

        Returns
        -------
        DataFrame
            The strata, `time`, `cumulative_hazard`, and survival as `estimate`, `se`, `lower`
            and `upper`.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.cox("sex").baseline().time.head(3).tolist()
        [5.0, 11.0, 12.0]
        """
        baseline, found = self._fitted.baseline, self._coefficients
        x = (0 * found.centre if centered else -found.centre / found.scale)[None]
        times = baseline.times
        slots = np.arange(len(times))[None]
        hazard = baseline.cumulative_hazard(x, slots)[0].ravel()
        survival = probability_interval(
            *baseline.survival(x, slots), critical_value(self.level), ci
        )
        columns = {"time": times.time, "cumulative_hazard": hazard, **survival}
        return tidy(baseline.strata, times.segments.lengths, columns)

    def residuals(self, kind: str = "martingale") -> Any:
        """Return residuals on the index of the caller's frame, in its order.

        Parameters
        ----------
        kind : str
            "martingale" and "deviance" give a Series. "score", "dfbeta" and "dfbetas" give a
            column for each term. Those have NaN for dropped rows. "schoenfeld" and
            "scaled_schoenfeld" have only the rows with an event. With counts, a value belongs to
            each copy of its row.

        Examples
        --------
        >>> import survframe as sf
        >>> residuals = sf.datasets.load("lung").surv.cox("age + sex").residuals("martingale")
        >>> len(residuals), bool(abs(residuals.sum()) < 1e-9)
        (228, True)
        """
        return residuals(self._fitted, kind)

    def check_proportional_hazards(
        self, transform: Transform = "km", *, terms: bool = True, robust: bool = False
    ) -> ProportionalHazards:
        """Test whether each coefficient drifts with time, as R's cox.zph does.

        Parameters
        ----------
        transform : {"km", "rank", "log", "identity"} or function
            The scale of time on which a drift is sought.
        terms : bool
            Test the columns of a category or a spline together, and not one by one.
        robust : bool
            Use the sandwich variance. R's test has none, so it takes weights as counts and
            clustered rows as independent.

        Examples
        --------
        >>> import survframe as sf
        >>> cox = sf.datasets.load("veteran").surv.cox("karno + age + trt + diagtime")
        >>> cox.check_proportional_hazards().summary().statistic.round(4).tolist()
        [12.0368, 2.1026, 0.2815, 0.0296, 19.3386]
        """
        counted = self._fitted.counted
        if not robust:
            counted.warn_of_weights("Without robust=True, this test")
        return check_proportional_hazards(
            self._fitted, transform, self.penalty * counted.total_mass, terms, robust
        )

    def plot_martingale(self, covariate: Any, ax: Axes | None = None) -> Axes:
        """Draw martingale residuals against a covariate; a bend in the curve asks for another form.

        Parameters
        ----------
        covariate : column name or Series
            A column of the model, or any numbers with one for each row of the caller's frame.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import survframe as sf
        >>> lung = sf.datasets.load("lung")
        >>> lung.surv.cox("sex").plot_martingale(lung["age"]).get_xlabel()
        'age'
        """
        return plot_martingale(self._fitted, covariate, ax)

    def adjusted_survival(
        self, times: Numbers, by: Hashable | None = None, *, values: Sequence[Any] | None = None
    ) -> pd.DataFrame:
        """Average the predicted survival over the sample, with everyone set to each value of `by`.

        Parameters
        ----------
        times : float or list of float
        by : column name, optional
            A covariate or a stratum of the model.
        values : list, optional
            By default, all the values that `by` takes.

        Examples
        --------
        >>> import survframe as sf
        >>> cox = sf.datasets.load("lung").surv.cox("age + sex")
        >>> cox.adjusted_survival(365, "sex").sex.tolist()
        [1, 2]
        """
        times = vector("times", times)
        labels, estimate, se = adjusted_survival(self._fitted, times, by, values)
        columns = probability_interval(estimate, se, critical_value(self.level), "log-log")
        return by_argument(labels, "time", times, columns)

    def plot_adjusted(
        self,
        by: Hashable | None = None,
        ax: Axes | None = None,
        *,
        values: Sequence[Any] | None = None,
    ) -> Axes:
        """Draw the curves of `adjusted_survival`.

        Examples
        --------
        >>> import survframe as sf
        >>> len(sf.datasets.load("lung").surv.cox("age + sex").plot_adjusted("sex").lines)
        2
        """
        sample, events = self._fitted.sample, np.unique(self._fitted.baseline.times.time)
        times = np.append(events[:: 1 + len(events) // 300], sample.time.max())
        table = self.adjusted_survival(times, by, values=values)
        curves = [table.iloc[i : i + len(times)] for i in range(0, len(table), len(times))]
        labels = table.iloc[:: len(times), : int(by is not None)]
        start = sample.first_entry
        drawn = steps.Steps(labels, curves, start, 1.0, sample.time_label)
        return steps.draw(drawn, "Adjusted survival probability", steps.Options(), ax)
