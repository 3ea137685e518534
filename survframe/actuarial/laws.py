"""Fitting a law of mortality to deaths and exposure, by Poisson likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np

from survframe._common import Array, quiet
from survframe.data.formulas import Design
from survframe.data.sample import Sample
from survframe.distributions.base import Distribution
from survframe.distributions.family import Glance
from survframe.errors import ConvergenceError
from survframe.parametric.fit import maximum_likelihood
from survframe.parametric.inference import Estimate
from survframe.parametric.layout import make_layout
from survframe.parametric.likelihood import Block, Likelihood
from survframe.parametric.spec import FAMILIES, Spec


def _poisson(law: Distribution, ages: Array, counts: Array) -> Any:
    log_rate = law.log_hazard_at(ages)
    return counts[0] * log_rate - counts[1] * np.exp(log_rate)


@quiet
def fit_law(name: str, ages: Array, deaths: Array, exposure: Array) -> tuple[Estimate, Any]:
    """The estimate and its statsmodels model. `ages` are the middles of the intervals."""
    used = exposure > 0
    ages, counts = ages[used], np.array([deaths[used], exposure[used]], float)
    if counts[0].sum() == 0:
        raise ConvergenceError("There are no deaths, so no law can be fitted.")
    centre = np.log(np.average(ages, weights=counts[0]))
    spec = Spec(
        name, *FAMILIES[name], Glance(counts[1].sum() / counts[0].sum(), centre, 1.0, ages[0])
    )
    none = np.empty(0)
    layout = make_layout(spec, Design([], {}, [], {}), (none, none, none), {}, regression=False)
    rows = np.arange(len(ages))
    block = Block(_poisson, rows, ages, counts, np.ones(len(ages)), np.empty((len(ages), 0)))
    return maximum_likelihood(
        Likelihood(layout, [block], len(ages)), Sample(ages, counts[0] > 0), None
    )
