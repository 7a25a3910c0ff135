"""Tables and plots, from plain labelled data."""

from mvolx.report.comparison import compare
from mvolx.report.overlays import plot_correlations, plot_volatilities
from mvolx.report.plots import plot_bootstrap
from mvolx.report.table import Summary, Table

__all__ = [
    "Summary",
    "Table",
    "compare",
    "plot_bootstrap",
    "plot_correlations",
    "plot_volatilities",
]
