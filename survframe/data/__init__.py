"""Validation and reduction of lifetime data. Internal."""

__all__: list[str] = []
