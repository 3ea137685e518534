"""Lifetime data in pandas. Importing the package gives every DataFrame a `surv` accessor."""

from survframe import datasets
from survframe._version import __version__
from survframe.accessor import Accessor
from survframe.cox.model import Cox
from survframe.errors import ConvergenceError, ConvergenceWarning, DataError, DataWarning
from survframe.lifetimes import Lifetimes
from survframe.nonparametric.compare_means import MeanComparison
from survframe.nonparametric.kaplan_meier import KaplanMeier
from survframe.nonparametric.logrank import LogRank
from survframe.nonparametric.nelson_aalen import NelsonAalen
from survframe.results import HypothesisTest

__all__ = [
    "Accessor",
    "ConvergenceError",
    "ConvergenceWarning",
    "Cox",
    "DataError",
    "DataWarning",
    "HypothesisTest",
    "KaplanMeier",
    "Lifetimes",
    "LogRank",
    "MeanComparison",
    "NelsonAalen",
    "__version__",
    "datasets",
]
