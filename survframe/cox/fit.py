"""Fitting a Cox model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survframe import _lifelines
from survframe._common import Array, Columns, choose, frozen, quiet
from survframe.cox.coefficients import Coefficients
from survframe.cox.likelihood import PartialLikelihood
from survframe.cox.model import Cox
from survframe.cox.predict import Fitted
from survframe.cox.solve import Problem, Solution, require_events
from survframe.cox.ties import Ties
from survframe.data import limits
from survframe.data.formulas import build_design
from survframe.data.gate import Source
from survframe.data.risksets import RiskSets
from survframe.data.robust import outer_sum
from survframe.data.sample import Sample
from survframe.data.sorting import is_tied, rank_times, sort_order
from survframe.data.standardise import standardise
from survframe.data.terms import Formula, parse_formula
from survframe.results import critical_value


@frozen
class Settings:
    """The caller's choices, other than the columns."""

    ties: str = "efron"
    robust: bool | None = None
    penalty: float = 0.0
    engine: str = "auto"
    level: float = 0.95
    cause: Any = None

    def checked(self) -> Settings:
        """Refuse what makes no sense, before any work is done."""
        critical_value(self.level)
        if not 0 <= self.penalty < np.inf:
            raise ValueError(f"penalty must be 0 or more, not {self.penalty!r}.")
        return replace(self, ties=choose("ties", self.ties, ["efron", "breslow"]))

    def is_robust(self, sample: Sample) -> bool:
        """Robust errors are the default wherever the usual ones would be wrong."""
        if self.robust is None:
            return sample.cluster is not None or sample.needs_robust
        if not self.robust and sample.cluster is not None:
            raise ValueError("cluster asks for robust errors, so it cannot go with robust=False.")
        return bool(self.robust)


def cox(
    source: Source, formula: Columns, strata: Columns, cluster: Columns, settings: Settings
) -> Cox:
    """Select the rows that a model needs, and fit it."""
    parsed = parse_formula(formula, source.columns)
    sample = source.select(strata=strata, covariates=parsed.columns, cluster=cluster)
    return fit_cox(sample, parsed, settings)


@quiet
def fit_cox(sample: Sample, formula: Formula, settings: Settings) -> Cox:
    """Fit a model to a right-censored sample."""
    settings = settings.checked()
    sample.require("cox")
    if settings.cause is not None:
        sample = sample.for_cause(settings.cause)
    require_events(sample.n_events)
    robust = settings.is_robust(sample)
    design, x = build_design(formula, sample)
    centre, scale = standardise(x, sample.counts, design.names)
    sample, x = _in_time_order(sample, x)
    sets = RiskSets.of(sample)
    likelihood = PartialLikelihood(x, sets, Ties.of(sets.times, settings.ties))
    ridge = settings.penalty * sample.total_mass
    problem = Problem.of(likelihood.evaluate, design.names, ridge, sets.times.weight.sum())

    model, solution = None, None
    if _engine(sample, likelihood, settings) == "lifelines":
        covariates = pd.DataFrame(x * scale + centre, columns=design.names)
        model, solution = _through_lifelines(sample, covariates, scale, problem, settings)
    solution = solution or problem.solve()
    covariance = sandwich(sample, likelihood, solution) if robust else solution.covariance
    estimates = Coefficients(design, centre, scale, solution, covariance)
    engine = "native" if model is None else "lifelines"
    head = (sample.n, sample.n_dropped, sample.n_events, settings.level, robust, estimates)
    fitted = Fitted(sample, likelihood, estimates)
    return Cox(*head, settings.ties, settings.penalty, engine, model, fitted)


def _in_time_order(sample: Sample, x: Array) -> tuple[Sample, Array]:
    """Sort the rows if that helps. The caller's columns stay put, since few uses need them."""
    if len(sample) < limits.SORTED_ROWS or is_tied(sample.time):
        return sample, x
    order = sort_order(sample.time)
    ordered = replace(sample, covariates=None).take(order)
    return replace(ordered, covariates=sample.covariates), x.take(order, axis=0)


def sandwich(sample: Sample, likelihood: PartialLikelihood, solution: Solution) -> Array:
    """The robust covariance."""
    middle = outer_sum(sample, likelihood.score_residuals(solution.beta))
    return solution.covariance @ middle @ solution.covariance


def _engine(sample: Sample, likelihood: PartialLikelihood, settings: Settings) -> str:
    tied = bool((likelihood.sets.times.count > 1).any())
    counted = sample.counts is not None
    return _lifelines.pick_engine(
        settings.engine,
        wrong={
            "Breslow ties": settings.ties == "breslow" and tied,
            "counts under Efron ties": counted and tied,
            "a penalty on counts or weights": settings.penalty > 0 and sample.mass is not None,
            "no covariates": likelihood.x.shape[1] == 0,
        },
        slow=settings.ties == "breslow"
        or sample.entry is not None
        or sample.weights is not None
        or len(sample) > 5_000
        or likelihood.x.shape[1] > 50
        or len(likelihood.sets.times.segments) > 20,
    )


def _through_lifelines(
    sample: Sample, x: pd.DataFrame, scale: Array, problem: Problem, settings: Settings
) -> tuple[Any, Solution | None]:
    """Take lifelines' coefficients only if our own sums confirm that they are the maximum."""
    distinct, rank = rank_times(sample.time)
    roles = {
        "duration_col": distinct[rank],
        "event_col": sample.event,
        "entry_col": sample.entry,
        "weights_col": sample.mass,
        "strata": None if sample.strata is None else sample.strata.codes,
    }
    for fitter in _lifelines.cox_fits(x, roles, settings.penalty, settings.level):
        if solution := problem.accept(fitter.params_.to_numpy() * scale):
            return fitter, solution
    return None, None
