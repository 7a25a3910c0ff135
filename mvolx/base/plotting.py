"""The figures that every fit offers."""

from itertools import combinations, islice
from typing import TYPE_CHECKING, Any

import pandas as pd

from mvolx.base.fitted import Fitted
from mvolx.report import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = 8


class Plotting(Fitted):
    def plot_volatility(self, series: Any = None, *, fig: "Figure | None" = None) -> "Figure":
        """Conditional volatilities of the named ``series``; by default the first eight."""
        frame = self.conditional_volatility
        frame = frame.iloc[:, :_PANELS] if series is None else frame[list(series)]
        return plots.panels(frame, "Conditional volatility", fig)

    def plot_correlation(self, pairs: Any = None, *, fig: "Figure | None" = None) -> "Figure":
        """Conditional correlations of ``pairs`` of names; by default the first eight."""
        if len(self._sample.columns) < 2:
            raise ValueError("One series has no correlations to plot.")
        if pairs is None:
            pairs = islice(combinations(self._sample.columns, 2), _PANELS)
        frame = pd.concat([self.conditional_correlation.pair(a, b) for a, b in pairs], axis=1)
        return plots.panels(frame, "Conditional correlation", fig)

    def plot_diagnostics(
        self, series: Any = None, *, lags: int = 20, fig: "Figure | None" = None
    ) -> "Figure":
        """Normal quantiles of the standardised residuals, and autocorrelations of their squares."""
        frame = self.std_resid
        return plots.diagnostics(
            frame.iloc[:, :4] if series is None else frame[list(series)], lags, fig
        )
