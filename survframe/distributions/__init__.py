"""Lifetime distributions. The public ones are exported by survframe itself."""

__all__: list[str] = []
