"""What the two Bayes results share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survframe._common import Array, Numbers, frozen, quiet, vector
from survframe.bayes.forms import Model
from survframe.data.sample import Sample
from survframe.distributions.base import Distribution
from survframe.parametric.drawing import Overlay
from survframe.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class BayesEstimate(Result):
    """Estimates of a level and a shape."""

    n_events: int
    level: float
    _model: Model
    _sample: Sample
    _log_level: float
    _shape: float

    @property
    def n_parameters(self) -> int:
        """How many parameters were estimated."""
        return 2

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self._model.form.names, name="parameter")

    @property
    @quiet
    def params(self) -> pd.Series:
        """The estimates: b and c for Gompertz, k and m for Weibull."""
        values = [np.exp(self._log_level), self._model.form.natural(self._shape)]
        return pd.Series(values, self._index, name="estimate")

    @property
    def distribution(self) -> Distribution:
        """The distribution at those estimates."""
        return self._model.form.law(self._log_level, self._shape)

    def _survival(self, times: Array) -> dict[str, Array]:
        raise NotImplementedError

    @quiet
    def survival(self, times: Numbers) -> pd.DataFrame:
        """Return the chance of surviving past each time, with its interval.

        From `bayes` this is the predictive survival, with a credible interval. From
        `adaptive_bayes` it is the fitted survival, with a bootstrap interval.

        Examples
        --------
        >>> import survframe as sf
        >>> sf.datasets.load("hoel_mice").surv.bayes("gompertz").survival(0)
           time  estimate   se  lower  upper
        0   0.0       1.0  0.0    1.0    1.0
        """
        times = vector("times", times)
        return pd.DataFrame({"time": times, **self._survival(times)})

    def _overlay(self, title: str, law: Distribution, kind: str, ax: Axes | None) -> Axes:
        """`law` stands in for the part of the curve that truncated data do not show."""
        return Overlay(title, law, lambda _, t: self.survival(t), self._sample).draw(kind, ax)
