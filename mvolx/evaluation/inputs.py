"""Checking the names, series and vectors that an evaluation is given."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mvolx.data.alignment import in_calendar
from mvolx.data.panel import Panel, as_panel, is_dated, refuse_missing, where

EVERY = slice(None)


def by_name(items: Any, what: str) -> dict[Hashable, Any]:
    if not isinstance(items, Mapping):
        raise TypeError(f"{what} must be a dict by name; got {type(items).__name__}.")
    if not items:
        raise ValueError(f"{what} is empty.")
    return dict(items)


def known_name(name: Any, names: Any) -> Hashable:
    """``name`` if a model has it. None stands for the only model."""
    names = list(names)
    if name is None and len(names) == 1:
        return names[0]
    if name not in names:
        raise KeyError(f"Name one of the models {names}; got {name!r}.")
    return name


def number(name: str, value: Any, least: float = -np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    if float(value) < least:
        raise ValueError(f"{name} must be at least {least:g}; got {value!r}.")
    return float(value)


def positions(theirs: pd.Index, index: pd.Index, name: str) -> np.ndarray:
    """Where each label of ``index`` is in ``theirs``, or -1."""
    if is_dated(theirs) and is_dated(index):
        theirs = in_calendar(theirs, index, name)
    return theirs.get_indexer(index)


def dated_panel(data: Any, index: pd.Index, rows: Any, name: str) -> Panel:
    """``data`` on ``index[rows]``. Undated rows may cover those alone, or all of ``index``."""
    panel, wanted = as_panel(data, name, "x"), index[rows]
    plain = panel.index.equals(pd.RangeIndex(len(panel.values)))
    if plain and len(panel.values) in (len(wanted), len(index)):
        values = panel.values if len(panel.values) == len(wanted) else panel.values[rows]
    elif plain:
        raise ValueError(
            f"{name} has {len(panel.values)} rows without dates, where {len(wanted)} are needed. "
            "Give it one for each date, or date them."
        )
    else:
        found = positions(panel.index, wanted, name)
        for row in np.flatnonzero(found < 0).tolist():
            raise ValueError(
                f"{name} has no row {where(wanted, row)} ({(found < 0).sum()} of the "
                f"{len(wanted)} dates needed are absent). Supply those dates."
            )
        values = panel.values[found]
    panel = replace(panel, values=values, index=wanted)
    refuse_missing(panel, name, "Fill it in.")
    return panel


def dated_series(data: Any, index: pd.Index, rows: Any, name: str) -> np.ndarray:
    """One number for each of ``index[rows]``, from a series or a constant."""
    if np.ndim(data) == 0:
        return np.full(len(index[rows]), number(name, data))
    values = dated_panel(data, index, rows, name).values
    if values.shape[1] != 1:
        raise ValueError(f"{name} must be one series; it has {values.shape[1]} columns.")
    return values[:, 0]


def vectors(data: Any, index: pd.Index, rows: Any, columns: pd.Index, name: str) -> np.ndarray:
    """A value for each date and series, from one vector or a row a date, matched by name."""
    if isinstance(data, Mapping):
        data = pd.Series(data)
    if np.ndim(data) == 1 and (len(columns) > 1 or len(data) == 1):
        named = isinstance(data, pd.Series) and not isinstance(data.index, pd.RangeIndex)
        row = data.to_frame().T.reset_index(drop=True) if named else np.asarray(data)[None]
        panel = dated_panel(row, pd.RangeIndex(1), EVERY, name)
    else:
        panel = dated_panel(data, index, rows, name)
    values = panel.values
    if panel.named and set(panel.columns) == set(columns):
        values = values[:, [panel.columns.index(column) for column in columns]]
    elif values.shape[1] != len(columns) or (panel.named and len(columns) > 1):
        got = list(panel.columns) if panel.named else f"{values.shape[1]} values"
        raise ValueError(f"{name} must have a value for each of {list(columns)}; got {got}.")
    return np.broadcast_to(values, (len(index[rows]), len(columns)))


def paired(first: Any, second: Any, names: tuple[str, str]) -> tuple[Panel, np.ndarray]:
    """One series, and another's values on its dates."""
    panel = as_panel(first, names[0], "x")
    refuse_missing(panel, names[0], "Remove such rows first.")
    if len(panel.columns) != 1:
        raise ValueError(f"{names[0]} must be one series; it has {len(panel.columns)} columns.")
    if not isinstance(first, pd.Series | pd.DataFrame) and np.ndim(second):
        second = np.asarray(second)
    return panel, dated_series(second, panel.index, EVERY, names[1])


def tail_probability(alpha: Any) -> float:
    if not 0 < number("alpha", alpha) < 0.5:
        raise ValueError(
            f"alpha is the tail's probability, between 0 and 0.5 (0.01 for 99% cover); got {alpha}."
        )
    return float(alpha)
