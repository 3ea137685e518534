"""The analyses on offer. Each method is a docstring and a call to the code that does the work."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from survframe._common import Columns, frozen
from survframe.cox import fit as cox_fit
from survframe.cox.model import Cox
from survframe.data.gate import Source
from survframe.nonparametric.compare_means import MeanComparison, compare_restricted_means
from survframe.nonparametric.describe import describe
from survframe.nonparametric.kaplan_meier import KaplanMeier, kaplan_meier
from survframe.nonparametric.logrank import LogRank, Weighting, logrank
from survframe.nonparametric.nelson_aalen import NelsonAalen, nelson_aalen

__all__ = ["Lifetimes"]


class Analyses:
    """The methods that bound lifetimes and the bare accessor share."""

    def _data(self) -> Source:
        raise NotImplementedError

    def summary(self, by: Columns = None) -> pd.DataFrame:
        """Count subjects, events and time at risk.

        Parameters
        ----------
        by : column name or list of them, optional

        Returns
        -------
        DataFrame
            `subjects`, `events`, `censored`, `time_at_risk` and `median_follow_up` (time under
            observation, by the reverse Kaplan-Meier method). Weights do not enter.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("components").surv.summary()
           subjects  events  censored  time_at_risk  median_follow_up
        0         8       5         3         111.0              31.0
        """
        return describe(self._data().select(by))

    def kaplan_meier(
        self,
        by: Columns = None,
        ci: str = "log-log",
        level: float = 0.95,
        engine: str = "auto",
        *,
        start: float | None = None,
    ) -> KaplanMeier:
        """Estimate survival curves.

        Parameters
        ----------
        by : column name or list of them, optional
        ci : {"log-log", "log", "plain", "logit", "arcsine"}
            The scale on which intervals are symmetric.
        level : float
        engine : {"auto", "lifelines", "native"}
        start : float, optional
            Condition on survival to this time. Events at exactly this time count, as in R.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.kaplan_meier("sex").median()[["sex", "estimate"]]
           sex  estimate
        0    1     270.0
        1    2     426.0
        """
        return kaplan_meier(self._data().select(by), ci, level, engine, start)

    def nelson_aalen(
        self, by: Columns = None, level: float = 0.95, *, start: float | None = None
    ) -> NelsonAalen:
        """Estimate cumulative hazards. The arguments are those of `kaplan_meier`.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("components").surv.nelson_aalen().cumulative_hazard(1).estimate.item()
        0.125
        """
        return nelson_aalen(self._data().select(by), level, start)

    def logrank(
        self,
        by: Columns,
        strata: Columns = None,
        weighting: str | tuple[float, float] | None = None,
        *,
        rho: float | None = None,
        gamma: float | None = None,
    ) -> LogRank:
        """Test whether groups have the same survival. The result has `pairwise` and `trend`.

        Parameters
        ----------
        by, strata : column name or list of them
        weighting : {None, "gehan", "tarone-ware", "peto", "fleming-harrington"} or (rho, gamma)
            "peto" is Fleming-Harrington with rho 1, as R's ``survdiff(rho = 1)``.
        rho, gamma : float, optional
            Weight each time by ``S**rho * (1 - S)**gamma``, with S the pooled curve just before.

        Examples
        --------
        >>> import survframe as sf
        >>> round(sf.datasets.load("lung").surv.logrank("sex").statistic, 4)
        10.3267
        """
        return logrank(self._data().select(by, strata), Weighting.of(weighting, rho, gamma))

    def compare_restricted_means(
        self, by: Columns, tau: float, level: float = 0.95
    ) -> MeanComparison:
        """Compare each group's mean survival up to `tau` with that of the first group.

        Examples
        --------
        >>> import survframe as sf
        >>> test = sf.datasets.load("lung").surv.compare_restricted_means("sex", 365)
        >>> test.summary().estimate.round(2).to_dict()
        {'difference': 55.97, 'ratio': 1.23}
        """
        return compare_restricted_means(self._data().select(by), tau, level)

    def cox(
        self,
        formula: Columns,
        *,
        strata: Columns = None,
        ties: str = "efron",
        cluster: Columns = None,
        robust: bool | None = None,
        penalty: float = 0.0,
        engine: str = "auto",
        cause: Any = None,
        level: float = 0.95,
    ) -> Cox:
        """Fit a Cox proportional hazards model.

        Parameters
        ----------
        formula : str or list of column names
            A formulaic formula, such as ``"C(stage) + sex * age + bs(bmi, df=3)"``. A formula is
            code; a list of names is never evaluated.
        strata : column name or list of them, optional
            Each stratum has its own baseline hazard.
        ties : {"efron", "breslow"}
        cluster : column name, optional
            Rows that may be dependent. Errors are then robust.
        robust : bool, optional
            By default, true with `cluster`, with weights, and when an `id` has several events.
        penalty : float
            Ridge penalty: ``penalty * n / 2`` times the sum of squared standardised coefficients,
            as lifelines' `penalizer`.
        engine : {"auto", "lifelines", "native"}
        cause : optional
            One of `event_value`. Other causes are then censored: a cause-specific model.
        level : float

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.cox("age + sex").params.round(4).to_dict()
        {'age': 0.017, 'sex': -0.5132}
        """
        settings = cox_fit.Settings(ties, robust, penalty, engine, level, cause)
        return cox_fit.cox(self._data(), formula, strata, cluster, settings)

    def report(
        self, path: str | os.PathLike[str], by: Columns = None, covariates: Columns = None
    ) -> Path:
        """Write one self-contained HTML page on the data, and return its path.

        Parameters
        ----------
        path : path
        by : column name or list of them, optional
        covariates : column name or list of them, optional
            Terms of a Cox model. Names are never evaluated.

        Examples
        --------
        >>> import survframe as sf
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sf.datasets.load("components").surv.report(f"{folder}/report.html").name
        'report.html'
        """
        from survframe.report.page import write_report

        return write_report(self._data(), path, by, covariates)


@frozen
class Lifetimes(Analyses):
    """Lifetimes bound to the columns of a frame, made by `df.surv(...)`.

    It is immutable, and later edits of the frame do not reach it.

    Examples
    --------
    >>> import survframe as sf
    >>> sf.datasets.load("lung").surv("time", "status")
    Lifetimes: 228 rows, 165 events
    """

    _source: Source

    def _data(self) -> Source:
        return self._source

    def __repr__(self) -> str:
        return f"Lifetimes: {self._source.headline()}"
