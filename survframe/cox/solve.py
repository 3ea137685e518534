"""Maximising a partial likelihood, and saying so when it has no maximum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from survframe._common import Array, frozen, listing, quiet
from survframe._newton import Evaluation, Optimum, all_finite, maximise, newton_step
from survframe.data.standardise import check_rank
from survframe.errors import ConvergenceError, ConvergenceWarning, warn


@frozen
class Solution:
    """Coefficients on the standardised scale, with what the tests of the whole model need."""

    beta: Array
    covariance: Array
    log_likelihood: float
    null: Evaluation
    converged: bool


@frozen
class Problem:
    """A partial likelihood with a ridge penalty on its standardised coefficients."""

    likelihood: Callable[[Array], Evaluation]
    names: list[str]
    ridge: float
    null: Evaluation

    @classmethod
    @quiet
    def of(
        cls,
        likelihood: Callable[[Array], Evaluation],
        names: list[str],
        ridge: float,
        events: float,
    ) -> Problem:
        """Check that every term can be estimated from `events`, their total weight."""
        null = likelihood(np.zeros(len(names)))
        if ridge == 0:
            check_rank(null[2], names, events, " among those at risk at each event")
        return cls(likelihood, names, ridge, null)

    @quiet
    def evaluate(self, beta: Array) -> Evaluation:
        """The penalised log likelihood, score and information."""
        value, score, information = self.likelihood(beta) if beta.any() else self.null
        penalty = self.ridge * np.eye(len(beta))
        value -= float(beta @ penalty @ beta) / 2
        return value, score - penalty @ beta, information + penalty

    def solve(self) -> Solution:
        """Run Newton's method."""
        optimum = maximise(self.evaluate, np.zeros(len(self.names)))
        if not optimum.converged:
            terms = listing(self.names[j] for j in np.flatnonzero(optimum.drifting))
            warn(
                f"No finite coefficient exists for {terms}: the likelihood keeps rising, as when a "
                "term separates early events from late ones or a level has no events. Its estimate "
                "means nothing. Merge levels, drop the term or give a penalty.",
                ConvergenceWarning,
            )
        return self._solution(optimum)

    def accept(self, beta: Array) -> Solution | None:
        """Take coefficients found elsewhere, if they are the maximum."""
        found = self.evaluate(beta)
        if not all_finite(found) or np.diag(found[2]).min() < 1e-8:
            return None
        if np.abs(newton_step(*found[1:])).max() > 3e-8:
            return None
        return self._solution(Optimum(beta, *found, np.zeros(len(beta), bool)))

    def _solution(self, optimum: Optimum) -> Solution:
        beta = optimum.point
        values, vectors = np.linalg.eigh(optimum.information)
        # Information about an infinite coefficient is 0, which rounding can make negative.
        covariance = (vectors / np.maximum(values, 1e-15 * values.max(initial=1e-3))) @ vectors.T
        value = optimum.value + self.ridge * float(beta @ beta) / 2
        return Solution(beta, covariance, value, self.null, optimum.converged)


def require_events(count: float) -> None:
    """Refuse a sample in which nothing happens."""
    if count == 0:
        raise ConvergenceError(
            "There are no events, so no finite estimate exists. Check the event column and "
            "event_value."
        )
