"""Figures from labelled series."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _figure(fig: "Figure | None", height: float) -> "Figure":
    if fig is not None:
        return fig
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(7, height), layout="constrained")


def _plain(name: object) -> str:
    return str(name).replace("$", r"\$")


def panels(frame: pd.DataFrame, title: str, fig: "Figure | None" = None) -> "Figure":
    """One panel for each column, against the dates."""
    fig = _figure(fig, 1 + 1.2 * frame.shape[1])
    dates = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    axes = fig.subplots(frame.shape[1], 1, sharex=True, squeeze=False)[:, 0]
    for ax, (name, series) in zip(axes, frame.items()):
        ax.plot(dates, series.to_numpy(), color="black", linewidth=0.7)
        ax.set_title(_plain(name), loc="left", fontsize="medium")
    fig.suptitle(title)
    return fig


def diagnostics(std_resid: pd.DataFrame, lags: int, fig: "Figure | None" = None) -> "Figure":
    """For each series: normal quantiles, and the autocorrelations of its squares."""
    fig = _figure(fig, 1 + 1.6 * std_resid.shape[1])
    count = len(std_resid)
    normal = ndtri((np.arange(count) + 0.5) / count)
    rows = fig.subplots(std_resid.shape[1], 2, squeeze=False)
    for (left, right), (name, series) in zip(rows, std_resid.items()):
        left.plot(normal, np.sort(series), ".", normal, normal, "-", color="black", markersize=2)
        left.set_title(f"{_plain(name)}: normal quantiles", loc="left", fontsize="medium")
        steps = range(1, lags + 1)
        right.bar(steps, [(series**2).autocorr(k) for k in steps], color="grey")
        right.set_title("autocorrelation of squares", loc="left", fontsize="medium")
    return fig
