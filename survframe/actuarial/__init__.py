"""Life tables, their graduation and their use in valuation. Internal."""

__all__: list[str] = []
