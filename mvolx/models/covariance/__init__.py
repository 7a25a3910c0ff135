"""Models of the covariance matrix as a whole."""

__all__: list[str] = []
