"""The one-call HTML report. Internal."""

__all__: list[str] = []
