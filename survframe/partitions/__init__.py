"""Sums over the partitions of a Dask frame. Internal."""

__all__: list[str] = []
