"""Each library's quickest public route from a DataFrame to estimates with their uncertainty.

A function returns one figure that all must agree on: the median; the chi-square; the Weibull
shape; the first coefficient; its robust error; the exposure at age 60. A library that lacks a task
has no function for it.
"""
# ruff: noqa: D102

import importlib

import numpy as np
import pandas as pd
from workloads import TERMS, X


class Contender:
    """A library, imported when it is about to run."""

    module = ""

    def __init__(self) -> None:
        self.lib = importlib.import_module(self.module)


class Survframe(Contender):
    """survframe."""

    module = "survframe"

    def kaplan_meier(self, df: pd.DataFrame) -> float:
        return df.surv("time", "event").kaplan_meier().summary()["estimate"].item()

    def logrank(self, df: pd.DataFrame) -> float:
        return df.surv("time", "event").logrank("group").summary()["statistic"].item()

    def weibull(self, df: pd.DataFrame) -> float:
        return df.surv("time", "event").fit("weibull").summary().loc["shape", "estimate"]

    def regression(self, df: pd.DataFrame) -> float:
        return df.surv("time", "event").fit("weibull", TERMS).summary().loc["x0", "estimate"]

    def cox(self, df: pd.DataFrame) -> float:
        return df.surv("time", "event").cox(TERMS).summary().loc["x0", "estimate"]

    def cox_full(self, df: pd.DataFrame) -> float:
        cox = df.surv("time", "event", entry="entry").cox(TERMS, cluster="cluster")
        cox.check_proportional_hazards().summary()
        return cox.summary().loc["x0", "se"]

    def exposure(self, df: pd.DataFrame) -> float:
        table = df.surv("time", "event", entry="entry").life_table().to_frame()
        return table.loc[table["age"] == 60, "exposure"].item()


class Lifelines(Contender):
    """lifelines. Its proportional-hazards test does not take delayed entry."""

    module = "lifelines"

    def kaplan_meier(self, df: pd.DataFrame) -> float:
        return self.lib.KaplanMeierFitter().fit(df["time"], df["event"]).median_survival_time_

    def logrank(self, df: pd.DataFrame) -> float:
        test = self.lib.statistics.multivariate_logrank_test
        return test(df["time"], df["group"], df["event"]).test_statistic

    def weibull(self, df: pd.DataFrame) -> float:
        return self.lib.WeibullFitter().fit(df["time"], df["event"]).summary.loc["rho_", "coef"]

    def regression(self, df: pd.DataFrame) -> float:
        fitter = self.lib.WeibullAFTFitter().fit(df, "time", "event")
        return fitter.summary.loc[("lambda_", "x0"), "coef"]

    def cox(self, df: pd.DataFrame) -> float:
        return self.lib.CoxPHFitter().fit(df, "time", "event").summary.loc["x0", "coef"]


class Statsmodels(Contender):
    """statsmodels."""

    module = "statsmodels.duration.api"

    def kaplan_meier(self, df: pd.DataFrame) -> float:
        curve = self.lib.SurvfuncRight(df["time"], df["event"])
        curve.quantile_ci(0.5)
        return curve.quantile(0.5)

    def logrank(self, df: pd.DataFrame) -> float:
        return self.lib.survdiff(df["time"], df["event"], df["group"])[0]

    def cox(self, df: pd.DataFrame) -> float:
        fit = self.lib.PHReg(df["time"], df[X], df["event"], ties="efron").fit()
        fit.conf_int()
        return fit.params[0]


class ScikitSurvival(Contender):
    """scikit-survival. Its Cox model gives no standard errors."""

    module = "sksurv"

    def _outcome(self, df: pd.DataFrame) -> np.ndarray:
        return np.rec.fromarrays([df["event"] == 1, df["time"]], names="event,time")

    def kaplan_meier(self, df: pd.DataFrame) -> float:
        estimator = importlib.import_module("sksurv.nonparametric").kaplan_meier_estimator
        time, survival, _ = estimator(df["event"] == 1, df["time"], conf_type="log-log")
        return time[np.argmax(survival <= 0.5)]

    def logrank(self, df: pd.DataFrame) -> float:
        compare = importlib.import_module("sksurv.compare").compare_survival
        return compare(self._outcome(df), df["group"])[0]

    def cox(self, df: pd.DataFrame) -> float:
        model = importlib.import_module("sksurv.linear_model").CoxPHSurvivalAnalysis(ties="efron")
        return model.fit(df[X], self._outcome(df)).coef_[0]


class SurPyval(Contender):
    """SurPyval."""

    module = "surpyval"

    def _outcome(self, df: pd.DataFrame) -> dict[str, np.ndarray]:
        return {"x": df["time"].to_numpy(), "c": 1 - df["event"].to_numpy()}

    def kaplan_meier(self, df: pd.DataFrame) -> float:
        curve = self.lib.KaplanMeier.fit(**self._outcome(df))
        curve.quantile_cb(0.5)
        return np.ravel(curve.qf(0.5))[0]

    def logrank(self, df: pd.DataFrame) -> float:
        return self.lib.logrank(Z=df["group"].to_numpy(), **self._outcome(df)).statistic

    def weibull(self, df: pd.DataFrame) -> float:
        fit = self.lib.Weibull.fit(**self._outcome(df))
        fit.param_cb("beta")
        return fit.beta

    def regression(self, df: pd.DataFrame) -> float:
        fit = self.lib.WeibullAFT.fit(Z=df[X].to_numpy(), **self._outcome(df))
        fit.summary()
        return -fit.params[2]  # Its coefficients speed time up.

    def cox(self, df: pd.DataFrame) -> float:
        fit = self.lib.CoxPH.fit(Z=df[X].to_numpy(), tie_method="efron", **self._outcome(df))
        fit.summary()
        return fit.beta[0]


class Rust(Contender):
    """`survival` from PyPI, through its array interface wherever that is the quicker."""

    module = "survival"

    def _outcome(self, df: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return df["time"].to_numpy(), df["event"].to_numpy()

    def kaplan_meier(self, df: pd.DataFrame) -> float:
        curves = self.lib.surv_analysis
        return curves.survmean(curves.survfitkm(*self._outcome(df), conf_type="log-log")).median[0]

    def logrank(self, df: pd.DataFrame) -> float:
        return self.lib.validation.logrank_test(
            *self._outcome(df), df["group"].to_numpy()
        ).statistic

    def weibull(self, df: pd.DataFrame) -> float:
        return 1 / np.ravel(self.lib.survreg("Surv(time, event) ~ 1", data=df).scale)[0]

    def regression(self, df: pd.DataFrame) -> float:
        return self.lib.survreg(f"Surv(time, event) ~ {TERMS}", data=df).coefficients[1]

    def cox(self, df: pd.DataFrame) -> float:
        return self.lib.regression.coxph_fit(*self._outcome(df), df[X].to_numpy()).coefficients[0]

    def cox_full(self, df: pd.DataFrame) -> float:
        fit = self.lib.coxph(f"Surv(entry, time, event) ~ {TERMS}", data=df, cluster="cluster")
        self.lib.cox_zph(fit)
        return fit.var[0][0] ** 0.5

    def exposure(self, df: pd.DataFrame) -> float:
        entry, cuts = df["entry"].to_numpy(), list(map(float, range(20, 102)))
        options = {"factors": [0], "dims": [81], "cuts": [cuts], "categories_data": entry[:, None]}
        followed, event = df["time"].to_numpy() - entry, df["event"].to_numpy(float)
        return self.lib.population.pyears(followed, event=event, scale=1.0, **options).pyears[40]


PYTHON = {
    "survframe": Survframe,
    "lifelines": Lifelines,
    "statsmodels": Statsmodels,
    "scikit-survival": ScikitSurvival,
    "SurPyval": SurPyval,
    "survival (Rust)": Rust,
}
