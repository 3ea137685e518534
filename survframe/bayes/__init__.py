"""Adaptive and exact Bayes estimators for Gompertz and Weibull. Internal."""

__all__: list[str] = []
