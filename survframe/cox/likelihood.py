"""The partial likelihood and everything that follows from its risk-set sums."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from survframe._common import Array, frozen
from survframe._newton import Evaluation
from survframe.cox.ties import Hazard, Ties
from survframe.data.risksets import RiskSets
from survframe.data.sample import product
from survframe.data.standardise import gram


@frozen
class TimeSums:
    """What the model needs at each event time: the hazard, and covariates summed with their risk.

    `at_risk` has a row for every event time, and `failing` one for every tied time.
    """

    ties: Ties
    hazard: Hazard
    at_risk: Array
    failing: Array

    def spread(self, tied_values: Array) -> Array:
        """Put values known at the tied times on all event times, with 0 elsewhere."""
        out = np.zeros((len(self.at_risk), *tied_values.shape[1:]))
        out[self.ties.tied] = tied_values
        return out

    def _combined(self, on_at_risk: Array, on_failing: Array) -> Array:
        out = on_at_risk[:, None] * self.at_risk
        out[self.ties.tied] -= on_failing[:, None] * self.failing
        return out

    def means(self) -> Array:
        """The covariates that the model expects of an event at each time."""
        sums = self._combined(self.hazard.step, self.hazard.tied_step)
        return sums / self.ties.times.weight[:, None]

    def hazard_means(self) -> Array:
        """Each time's mean covariates times its hazard step."""
        return self._combined(self.hazard.square, self.hazard.tied_cross)

    def spared_means(self) -> Array:
        """The part of `hazard_means` that a row is spared by failing at that time."""
        hazard, tied = self.hazard, self.ties.tied
        spared = hazard.tied_cross[:, None] * self.at_risk[tied]
        return self.spread(spared - hazard.tied_square[:, None] * self.failing)

    def outer_means(self, by_time: Array | None = None) -> Array:
        """Sum over events of the outer product of the mean covariates."""
        hazard, tied = self.hazard, self.ties.tied
        out = gram(self.at_risk, product(hazard.square, by_time))
        if len(tied):
            factor = None if by_time is None else by_time[tied]
            at_risk = self.at_risk.take(tied, axis=0)
            cross = gram(at_risk, product(hazard.tied_cross, factor), self.failing)
            out += gram(self.failing, product(hazard.tied_square, factor)) - cross - cross.T
        return out


@frozen
class PartialLikelihood:
    """Covariates placed in risk sets, ready to be evaluated at any coefficients."""

    x: Array
    sets: RiskSets
    ties: Ties

    @cached_property
    def observed(self) -> Array:
        """Weighted sum of the covariates of the events."""
        return product(self.sets.event.astype(float), self.sets.mass) @ self.x

    @cached_property
    def _tied_rows(self) -> tuple[Array | slice, RiskSets]:
        return self.sets.among(self.ties.tied)

    @cached_property
    def _tied_x(self) -> Array:
        return self.x[self._tied_rows[0]]

    def risk(self, beta: Array) -> Array:
        """Each row's relative hazard."""
        return np.exp(self.x @ beta)

    def raw_sums(self, risk: Array) -> tuple[Array, Array, Array, Array]:
        """Risk, and risk times covariates, summed over those at risk and those failing."""
        weighted = product(risk, self.sets.mass)
        at_risk = self.sets.at_risk(weighted), self.sets.at_risk(weighted, self.x)
        if len(self.ties.tied) == 0:
            return *at_risk, np.empty(0), np.empty((0, self.x.shape[1]))
        rows, tied = self._tied_rows
        weighted = weighted[rows]
        return *at_risk, tied.failing(weighted), tied.failing(weighted, self._tied_x)

    def sums(self, risk: Array) -> TimeSums:
        """Evaluate the risk sets."""
        at_risk, at_risk_x, failing, failing_x = self.raw_sums(risk)
        return TimeSums(self.ties, self.ties.hazard(at_risk, failing), at_risk_x, failing_x)

    def exposure(self, hazard: Hazard, by_time: Array | None = None) -> Array:
        """The baseline hazard that each row was exposed to, optionally weighted by time."""
        out = self.sets.while_at_risk(product(hazard.step, by_time))
        if len(self.ties.tied):
            factor = None if by_time is None else by_time[self.ties.tied]
            rows, tied = self._tied_rows
            out[rows] -= tied.at_event(product(hazard.tied_step, factor))
        return out

    def information(self, risk: Array, sums: TimeSums, by_time: Array | None = None) -> Array:
        """Sum over events of the covariance of the covariates, optionally weighted by time."""
        expected = product(risk * self.exposure(sums.hazard, by_time), self.sets.mass)
        return gram(self.x, expected) - sums.outer_means(by_time)

    def evaluate(self, beta: Array) -> Evaluation:
        """The log likelihood, score and information."""
        risk = self.risk(beta)
        sums = self.sums(risk)
        expected = product(risk * self.exposure(sums.hazard), self.sets.mass)
        value = float(self.observed @ beta) - sums.hazard.log_denominator
        return value, self.observed - expected @ self.x, gram(self.x, expected) - sums.outer_means()

    def score_residuals(
        self, beta: Array, sums: TimeSums | None = None, by_time: Array | None = None
    ) -> Array:
        """Each row's share of the score, optionally weighted by time, but not by its own weight.

        `sums` may cover more rows than these.
        """
        risk, sets = self.risk(beta), self.sets
        sums, factor = sums or self.sums(risk), None if by_time is None else by_time[:, None]
        out = sets.while_at_risk(product(sums.hazard_means(), factor))
        if len(self.ties.tied):
            out -= sets.at_event(product(sums.spared_means(), factor))
        out *= risk[:, None]
        own = sets.event if by_time is None else sets.at_event(by_time)
        out += self.x * (own - risk * self.exposure(sums.hazard, by_time))[:, None]
        out -= sets.at_event(product(sums.means(), factor))
        return out
