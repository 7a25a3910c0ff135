"""Two-stage models: univariate margins, then their correlations."""

__all__: list[str] = []
