"""From prices to returns."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from mvolx.data.options import choice, flag
from mvolx.data.panel import Panel, as_panel, where

_MANY = 0.2  # the share of dates whose loss to one series is more than holidays explain


def to_returns(
    prices: Any, *, log: bool = True, percent: bool = True, calendar: str = "common"
) -> pd.DataFrame | pd.Series:
    """Returns from prices: 100 log(P_t / P_s), with s the previous date kept.

    Parameters
    ----------
    prices : DataFrame, Series or array_like
        Oldest first, with NaN where a market was closed.
    log : bool
        If False, simple returns: P_t / P_s - 1.
    percent : bool
        Multiply by 100.
    calendar : {"common", "carry", "own"}
        For markets with different holidays. "common" keeps the dates on which all have a price,
        so that a row's returns all span the same days. "carry" keeps every date on which any has
        one, from the last series' start to the first one's end, and gives a closed market a zero
        return. "own" keeps those dates throughout, and leaves a closed market's return NaN. No
        price move is lost in any of them.

    Returns
    -------
    DataFrame, or Series for a Series
        Each return is dated by the end of its span.
    """
    log, percent = flag("log", log), flag("percent", percent)
    calendar = choice("calendar", calendar, ("common", "carry", "own"))
    panel = as_panel(prices, "prices", "y")
    _check(panel)
    levels = pd.DataFrame(panel.values, panel.index, list(panel.columns)).dropna(how="all")
    if calendar != "own":
        levels = _complete(levels.ffill(limit_area="inside") if calendar == "carry" else levels)
    before = levels.ffill().shift()
    change = ((levels - before) / before).iloc[1:]
    returns = (100 if percent else 1) * (np.log1p(change) if log else change)
    return returns.iloc[:, 0].rename(prices.name) if isinstance(prices, pd.Series) else returns


def _check(panel: Panel) -> None:
    values = panel.values
    for row, column in np.argwhere((values <= 0) | np.isinf(values)):
        remedy = "If it stands for a missing price, make it NaN."
        if (values[:, column] < 0).mean() > 0.1:
            remedy = "The column may hold returns already."
        raise ValueError(
            f"Prices must be positive and finite, but column {panel.columns[column]!r} is "
            f"{values[row, column]:g} {where(panel.index, row)}. {remedy}"
        )
    counts = np.isfinite(values).sum(axis=0)
    if empty := [name for name, count in zip(panel.columns, counts) if count < 2]:
        raise ValueError(
            f"A return needs two prices, which {', '.join(map(repr, empty))} lack"
            f"{'s' * (len(empty) == 1)}. Drop such columns: prices.dropna(axis=1, thresh=2)."
        )


def _complete(levels: pd.DataFrame) -> pd.DataFrame:
    kept, absent = levels.dropna(), levels.isna().sum()
    cause = f"{absent.idxmax()!r} has no price on {absent.max()} of {len(levels)} dates"
    remedy = 'Drop that series, or pass calendar="own".'
    if len(kept) < 2:
        raise ValueError(f"The series have fewer than two dates in common: {cause}. {remedy}")
    if len(levels) - len(kept) > max(_MANY * len(levels), 10):
        message = f"Only {len(kept)} dates are common to all series: {cause}. {remedy}"
        warnings.warn(message, ValueWarning, stacklevel=3)
    return kept
