"""Curves and rank tests: free functions from a Sample to a result. Internal."""

__all__: list[str] = []
