"""The score test of proportional hazards."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survframe._common import Array, choose, frozen, listing, quiet
from survframe.cox.predict import Fitted
from survframe.cox.residuals import scaled_schoenfeld
from survframe.data.robust import outer_sum
from survframe.data.sample import product
from survframe.data.segments import pick
from survframe.data.table import tabulate
from survframe.errors import DataError
from survframe.nonparametric.kaplan_meier import product_limit
from survframe.plots.residuals import Scatter, draw_scatter, panels
from survframe.results import HypothesisTest, chi_square_p, format_p, quadratic_form

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Transform = str | Callable[[Array], Array]


@frozen
class ProportionalHazards(HypothesisTest):
    """A test that no coefficient drifts with time, made by `Cox.check_proportional_hazards`.

    `statistic`, `df` and `p` are those of the global test.

    Attributes
    ----------
    reading : str
        What the tests say, in a sentence.
    transform : str

    Examples
    --------
    >>> import survframe as sf
    >>> cox = sf.datasets.load("veteran").surv.cox("karno + age + trt + diagtime")
    >>> round(cox.check_proportional_hazards().statistic, 4)
    19.3386
    """

    transform: str
    _table: pd.DataFrame
    _fitted: Fitted
    _scale: Array

    @property
    def reading(self) -> str:
        """What the tests say, in a sentence."""
        terms = self._table["p"].iloc[:-1].sort_values()
        suspects = ", ".join(
            f"{name} ({format_p(p)})" for name, p in terms[terms < 0.05][:5].items()
        )
        overall = f"global {format_p(self.p)}"
        if self.p < 0.05:
            where = f": the effect changes with time for {suspects}" if suspects else ""
            return f"There is evidence against proportional hazards ({overall}){where}."
        aside = f", though the effect may change for {suspects}" if suspects else ""
        return f"There is no clear evidence against proportional hazards ({overall}){aside}."

    def _notes(self) -> list[str]:
        naive = self._fitted.sample.weights is not None and not self.name.endswith("robust")
        return [self.reading] + naive * ["Weights count as rows here, as in R. See robust=True."]

    def summary(self) -> pd.DataFrame:
        """Return `statistic`, `df` and `p` for each term of the formula, and for GLOBAL.

        Examples
        --------
        >>> import survframe as sf
        >>> cox = sf.datasets.load("veteran").surv.cox("karno + celltype")
        >>> cox.check_proportional_hazards().summary().df.to_dict()
        {'karno': 1, 'celltype': 3, 'GLOBAL': 4}
        """
        return self._table.copy()

    def plot(self, ax: Axes | None = None, *, term: str | None = None) -> Axes:
        """Draw scaled Schoenfeld residuals against time, with a smooth curve and the coefficient.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        term : str, optional
            A coefficient. By default each gets a panel, up to 12, and the first is returned; on
            given axes, the first coefficient of the term with the least p is drawn.

        Examples
        --------
        >>> import survframe as sf
        >>> cox = sf.datasets.load("veteran").surv.cox("karno + age")
        >>> cox.check_proportional_hazards().plot(term="karno").get_ylabel()
        'Coefficient of karno'
        """
        fitted = self._fitted
        found, sample, sets = fitted.coefficients, fitted.sample, fitted.likelihood.sets
        chosen = self._chosen(term, ax is not None)
        values, slots = scaled_schoenfeld(fitted), sets.last[sample.event]
        mass, warp = sample.filled(sample.mass)[sample.event], (sets.times.time, self._scale)
        axes = panels(len(chosen), ax)
        for one, j in zip(axes, chosen, strict=True):
            variance = found.covariance[j, j] / found.scale[j] ** 2 * mass.sum()
            # Scaling by the number of events suits weights that average 1 there.
            level = found.beta[j] / found.scale[j]
            y = level + (values[:, j] - level) * mass.sum() / sample.n_events
            labels = sample.time_label, f"Coefficient of {found.design.names[j]}"
            points = Scatter(self._scale[slots], y, mass, level, variance)
            draw_scatter(
                points,
                labels,
                one,
                "Fitted coefficient",
                None if self.transform == "identity" else warp,
            )
        return axes[0]

    def _chosen(self, term: str | None, single: bool) -> list[int]:
        design = self._fitted.coefficients.design
        blocks = design.blocks | design.singles
        if term is not None and term not in blocks:
            raise ValueError(f"There is no term {term!r}. The terms are {listing(blocks, 12)}.")
        by_p = self._table["p"].iloc[:-1].sort_values().index
        columns = [j for name in (by_p if term is None else [term]) for j in blocks[name]]
        return sorted(columns[: 1 if single else 12])


def _time_scale(fitted: Fitted, transform: Transform) -> Array:
    """The transform at each event time. As in R, it ignores strata and weights."""
    time = fitted.likelihood.sets.times.time
    if callable(transform):
        return np.asarray(transform(time), float)
    if transform in ("identity", "log"):
        return time if transform == "identity" else np.log(time)
    table = tabulate(replace(fitted.sample, weights=None, groups=None))
    rows = table.locate(time)[0]
    if transform == "km":
        return 1 - pick(product_limit(table), rows - 1, 1.0)
    leaving = table.events + table.censored
    return (np.cumsum(leaving) - (leaving - 1) / 2)[rows]


@quiet
def check_proportional_hazards(
    fitted: Fitted, transform: Transform, ridge: float, terms: bool, robust: bool
) -> ProportionalHazards:
    """Test, by its score, the addition of each covariate times a function of time."""
    likelihood, sums, design = fitted.likelihood, fitted.sums, fitted.coefficients.design
    if not design.names:
        raise ValueError("The model has no terms to check.")
    if not callable(transform):
        transform = choose("transform", transform, ["km", "rank", "log", "identity"])
    scale, sets = _time_scale(fitted, transform), likelihood.sets
    if not np.isfinite(scale).all():
        raise DataError("The transform of time is not finite at every event. Use transform='km'.")
    if np.ptp(scale) == 0:
        raise DataError("All events fall at one time, so no drift with time can be seen.")
    g = scale - np.average(scale, weights=sets.times.count)
    expected = fitted.risk * likelihood.exposure(sums.hazard, g)
    score = product(sets.at_event(g) - expected, sets.mass) @ likelihood.x
    cross, own = (likelihood.information(fitted.risk, sums, weight) for weight in (g, g * g))
    slopes = fitted.coefficients.solution.covariance @ cross
    information = own + ridge * np.eye(len(score)) - cross @ slopes
    if robust:
        beta = fitted.coefficients.beta
        shares = (
            likelihood.score_residuals(beta, sums, g)
            - likelihood.score_residuals(beta, sums) @ slopes
        )
        information = outer_sum(fitted.sample, shares)

    blocks: dict[str, Any] = design.blocks if terms else design.singles
    rows = []
    for columns in (*blocks.values(), range(len(score))):
        statistic, df = quadratic_form(score[columns], information[np.ix_(columns, columns)])
        rows.append((statistic, df, chi_square_p(statistic, df)))
    table = pd.DataFrame(rows, pd.Index([*blocks, "GLOBAL"], name="term"), ["statistic", "df", "p"])
    name = "custom" if callable(transform) else transform
    head = (
        fitted.sample.n,
        fitted.sample.n_dropped,
        f"Test of proportional hazards, {name} transform" + ", robust" * robust,
    )
    return ProportionalHazards(*head, *rows[-1], name, table, fitted, scale)
