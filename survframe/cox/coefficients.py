"""The coefficients of a proportional hazards model, and what they alone can tell."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array, frozen, quiet
from survframe.cox.solve import Solution
from survframe.data.formulas import Design, as_frame
from survframe.plots.forest import draw_forest
from survframe.results import (
    HypothesisTest,
    Result,
    chi_square_test,
    coefficient_table,
    quadratic_form,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIO = ("hazard_ratio", "hr")


@frozen
class Coefficients:
    """A solution on the standardised scale, with its final covariance and the way back."""

    design: Design
    centre: Array
    scale: Array
    solution: Solution
    covariance: Array

    @property
    def beta(self) -> Array:
        """The standardised coefficients."""
        return self.solution.beta

    def code(self, newdata: pd.DataFrame) -> Array:
        """New rows on the standardised scale."""
        return (self.design.matrix(newdata) - self.centre) / self.scale


@frozen
class HazardRegression(Result):
    """A fitted model of log hazard ratios."""

    n_events: int
    level: float
    robust: bool
    _coefficients: Coefficients

    @property
    def _terms(self) -> pd.Index:
        return pd.Index(self._coefficients.design.names, name="term")

    @property
    def params(self) -> pd.Series:
        """Log hazard ratios, by term."""
        found = self._coefficients
        return pd.Series(found.beta / found.scale, self._terms, name="estimate")

    @property
    def covariance(self) -> pd.DataFrame:
        """Covariance of `params`; the robust one if `robust`."""
        found = self._coefficients
        values = found.covariance / np.outer(found.scale, found.scale)
        return pd.DataFrame(values, self._terms, self._terms)

    @property
    def log_likelihood(self) -> float:
        """Log partial likelihood at the estimate, without any penalty."""
        return self._coefficients.solution.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion on the partial likelihood."""
        return 2 * len(self._terms) - 2 * self.log_likelihood

    def _shown(self) -> pd.DataFrame:
        return self.summary().drop(columns=["lower", "upper"])

    def _notes(self) -> list[str]:
        notes = ["Standard errors are robust."] if self.robust else []
        if not self._coefficients.solution.converged:
            notes.append("The likelihood has no finite maximum: some estimates mean nothing.")
        if len(self._terms):
            notes.append(f"Wald test: {self.wald_test()._verdict()}")
        return notes

    def summary(self) -> pd.DataFrame:
        """Return the coefficients and hazard ratios, by term.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower`, `upper`, `hazard_ratio`, `hr_lower`, `hr_upper`, `z`, `p`.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.cox("sex").summary().hazard_ratio.round(3).item()
        0.588
        """
        se = np.sqrt(np.diag(self.covariance))
        return coefficient_table(list(self._terms), self.params.to_numpy(), se, self.level, _RATIO)

    def wald_test(self, term: str | None = None) -> HypothesisTest:
        """Test that all coefficients are 0, or all those of one term of the formula.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("veteran").surv.cox("celltype + karno").wald_test("celltype").df
        3
        """
        found = self._coefficients
        blocks = found.design.singles | found.design.blocks
        if term is not None and term not in blocks:
            raise ValueError(f"There is no term {term!r}. The terms are {list(blocks)}.")
        kept = list(range(len(found.beta))) if term is None else blocks[term]
        statistic, df = quadratic_form(found.beta[kept], found.covariance[np.ix_(kept, kept)])
        return chi_square_test(self, "Wald test", statistic, df)

    @quiet
    def predict(self, newdata: Any) -> pd.DataFrame:
        """Return each row's log hazard ratio against a subject whose terms are all 0.

        Returns
        -------
        DataFrame
            On the index of `newdata`: `estimate`, `se`, `lower`, `upper`, and their
            exponentials `hazard_ratio`, `hr_lower` and `hr_upper`.

        Examples
        --------
        >>> import survframe as sf
        >>> cox = sf.datasets.load("lung").surv.cox("sex")
        >>> cox.predict({"sex": [1, 2]}).estimate.round(3).tolist()
        [-0.531, -1.062]
        """
        rows = as_frame(newdata)
        x = self._coefficients.design.matrix(rows)
        se = np.sqrt(np.sum((x @ self.covariance.to_numpy()) * x, axis=1))
        table = coefficient_table([""] * len(x), x @ self.params.to_numpy(), se, self.level, _RATIO)
        return table.drop(columns=["z", "p"]).set_axis(rows.index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the hazard ratios.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("lung").surv.cox("age + sex").plot().get_xscale()
        'log'
        """
        ratios = self.summary()[["hazard_ratio", "hr_lower", "hr_upper"]]
        return draw_forest(ratios, "Hazard ratio", self.level, ax)
