"""Backtests, portfolios, risk measures and losses."""

__all__: list[str] = []
