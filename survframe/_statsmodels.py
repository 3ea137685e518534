"""The one module that calls statsmodels."""

from __future__ import annotations

from survframe._common import Array
from survframe._lazy import load


def adjust_p(p: Array, method: str) -> Array:
    """Correct p-values for multiplicity."""
    return load("statsmodels.stats.multitest").multipletests(p, method=method)[1]
