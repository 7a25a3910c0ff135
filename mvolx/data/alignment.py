"""Lining up a side input (regressors, factors, a state) with the returns' dates."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from mvolx.data.panel import Panel, date_text, is_dated, where

LONGEST_CARRY = 5  # dates over which a state's last value may stand in for missing ones


def same_date(panel: Panel, index: pd.Index, name: str, drop: bool) -> np.ndarray:
    """The input's row for each date. A date that it lacks is an error, or NaN under ``drop``."""
    theirs = _comparable(panel, index, name)
    if theirs is None:
        return panel.values
    rows = theirs.get_indexer(index)
    absent = rows < 0
    if absent.all() or (absent.any() and not drop):
        raise ValueError(
            f"{name} has a gap: no row {where(index, int(np.argmax(absent)))} ({absent.sum()} of "
            f"the returns' {len(index)} dates are absent). Supply those dates, or pass "
            'missing="drop" to leave them out.'
        )
    return np.where(absent[:, None], np.nan, panel.values[rows])


def rows_before(panel: Panel, index: pd.Index, name: str) -> np.ndarray:
    """The input's last row before each date, then its last row up to the final date; -1 if none."""
    theirs = _comparable(panel, index, name)
    if theirs is None:
        return np.arange(-1, len(index))
    rows = np.append(theirs.searchsorted(index), theirs.searchsorted(index[-1], side="right")) - 1
    _check_gaps(rows[1:] == rows[:-1], index, name)
    return rows


def _check_gaps(stale: np.ndarray, index: pd.Index, name: str) -> None:
    """``stale[t]`` says that the state brings nothing new from date t up to the next."""
    if not stale.any():
        return
    edges = np.flatnonzero(np.diff(stale, prepend=False, append=False)).reshape(-1, 2)
    lengths = edges[:, 1] - edges[:, 0]
    first, stop = edges[np.argmax(lengths)]
    if lengths.max() > LONGEST_CARRY or stale.all():
        raise ValueError(
            f"{name} has a gap: no value from {date_text(index[first])} to "
            f"{date_text(index[stop - 1])} ({stop - first} dates). Supply them, shorten the "
            f'returns, or carry values forward with {name}.reindex(returns.index, method="ffill").'
        )
    warnings.warn(
        f"{name} has a gap {where(index, edges[0, 0])} ({stale.sum()} dates in all); "
        "its last earlier value is used.",
        ValueWarning,
        stacklevel=2,
    )


def _comparable(panel: Panel, index: pd.Index, name: str) -> pd.Index | None:
    """The input's index in a form that compares with ``index``, or None to pair rows in order."""
    theirs = panel.index
    if is_dated(theirs) and is_dated(index):
        return in_calendar(theirs, index, name)
    plain = any(i.equals(pd.RangeIndex(len(i))) for i in (theirs, index))
    if theirs.equals(index) or (plain and len(theirs) == len(index)):
        return None
    if theirs.dtype.kind == index.dtype.kind == "i" and not plain:
        if theirs.is_monotonic_increasing and index.is_monotonic_increasing:
            return theirs
    elif len(theirs) == len(index):
        return None
    raise ValueError(
        f"{name} has {len(theirs)} rows and the returns have {len(index)}. Give it one row for "
        "each return, or put dates on both so that they can be aligned."
    )


def in_calendar(theirs: pd.Index, index: pd.Index, name: str) -> pd.Index:
    """Dates converted to the kind, time zone and resolution of ``index``."""
    if theirs.dtype == index.dtype:
        return theirs
    if isinstance(index, pd.PeriodIndex):
        if isinstance(theirs, pd.DatetimeIndex):
            converted = theirs.tz_localize(None).to_period(index.freq)
            if converted.is_unique:
                return converted
    elif isinstance(theirs, pd.DatetimeIndex) and (theirs.tz is None) == (index.tz is None):
        return theirs if index.tz is None else theirs.tz_convert(index.tz)
    raise ValueError(
        f"The dates of {name} ({theirs.dtype}) cannot be compared with those of the returns "
        f"({index.dtype}). Give both the same time zone (.tz_localize) or period (.to_period)."
    )
