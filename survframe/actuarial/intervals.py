"""Exact intervals for counts of deaths."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, fraction
from survframe._lazy import special


def poisson_limits(deaths: Array, level: float) -> tuple[Array, Array]:
    """Garwood's limits for the mean of a Poisson count."""
    tail = (1 - fraction("level", level)) / 2
    lower = np.where(deaths > 0, special.gammaincinv(deaths, tail), 0 * deaths)
    return lower, special.gammainccinv(deaths + 1, tail)


def binomial_limits(deaths: Array, n: Array, level: float) -> tuple[Array, Array]:
    """Clopper and Pearson's limits for a probability. `n` need not be whole."""
    tail = (1 - fraction("level", level)) / 2
    lower = np.where(deaths > 0, special.betaincinv(deaths, n - deaths + 1, tail), 0 * n)
    return lower, np.where(deaths >= n, 1.0, special.betaincinv(deaths + 1, n - deaths, 1 - tail))
