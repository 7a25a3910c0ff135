"""Turning whatever a user passes into a checked, labelled copy in float64."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Panel:
    """Rows by date and columns by series. It may still hold NaN."""

    values: np.ndarray
    index: pd.Index
    columns: tuple[Hashable, ...]
    named: bool  # whether the user gave the columns' names


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def date_text(label: Any) -> str:
    """A row's label as messages and tables show it."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.strftime("%Y-%m-%d")
    return str(label)


def where(index: pd.Index, row: int) -> str:
    """'on 2020-01-02', or 'in row 17' for data without dates."""
    return f"{'on' if is_dated(index) else 'in row'} {date_text(index[row])}"


def as_panel(data: Any, name: str, prefix: str) -> Panel:
    """``data`` as a Panel; ``name`` is the argument's, and ``prefix`` names unnamed columns."""
    columns: tuple[Hashable, ...] | None = None
    index = None
    if isinstance(data, pd.Series):
        columns, index = None if data.name is None else (data.name,), data.index
        values = _numbers(data, name, data.name)[:, None]
    elif isinstance(data, pd.DataFrame):
        columns, index, values = tuple(data.columns.tolist()), data.index, _frame_values(data, name)
    else:
        values = _array_values(data, name)
    if values.size == 0:
        raise ValueError(f"{name} is empty: it has shape {values.shape}.")
    named = columns is not None
    if columns is None:
        columns = tuple(f"{prefix}{i + 1}" for i in range(values.shape[1]))
    texts = [str(column) for column in columns]
    if len(set(texts)) < len(texts):
        repeated = next(text for text in texts if texts.count(text) > 1)
        raise ValueError(f"{name} has a duplicate column name, {repeated!r}. Rename or drop one.")
    index = pd.RangeIndex(len(values)) if index is None else _checked_index(index, name)
    return Panel(np.array(values, dtype=np.float64, order="C"), index, columns, named)


def refuse_missing(panel: Panel, name: str, remedy: str) -> None:
    bad = ~np.isfinite(panel.values)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        value = panel.values[row, column]
        kind = "a missing value (NaN)" if np.isnan(value) else f"an infinite value ({value})"
        others = f", and {bad.sum() - 1} more that are not finite" if bad.sum() > 1 else ""
        raise ValueError(
            f"{name} has {kind} in column {panel.columns[column]!r} "
            f"{where(panel.index, row)}{others}. {remedy}"
        )


def _frame_values(frame: pd.DataFrame, name: str) -> np.ndarray:
    values = frame.to_numpy()
    if values.dtype.kind in "fiub":
        return values
    return np.column_stack([_numbers(series, name, label) for label, series in frame.items()])


def _numbers(series: pd.Series, name: str, label: Hashable) -> np.ndarray:
    if series.dtype.kind in "fiub" and isinstance(series.dtype, np.dtype):
        return series.to_numpy()
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"):
        return series.astype("Float64" if kind != "decimal" else float).to_numpy(
            float, na_value=np.nan
        )
    if kind.startswith(("date", "period")):
        raise ValueError(
            f"Column {label!r} of {name} holds dates, not numbers. Make it the index with "
            f".set_index({label!r})."
        )
    present = series.dropna()
    odd = present[pd.to_numeric(present.astype(str), errors="coerce").isna()]
    example = (odd if len(odd) else present).iloc[0]
    raise ValueError(
        f"Column {label!r} of {name} is not numeric: it holds {example!r}. Drop it, convert it "
        f"with pandas.to_numeric, or, if it holds the dates, use .set_index({label!r})."
    )


def _array_values(data: Any, name: str) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    values = np.asarray(data)
    if values.ndim == 0:
        raise TypeError(f"{name} must be a DataFrame, a Series or an array; got {data!r}.")
    if values.ndim > 2:
        raise ValueError(
            f"{name} must have a row for each date and a column for each series; "
            f"it has shape {values.shape}."
        )
    values = values[:, None] if values.ndim == 1 else values
    return values if values.dtype.kind in "fiub" else _frame_values(pd.DataFrame(values), name)


def _checked_index(index: pd.Index, name: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"{name} has a MultiIndex. Give it a row for each date, for example with .unstack()."
        )
    if index.dtype.kind in "OUT" and not is_dated(index):
        index = _parsed_dates(index)
    if index.is_monotonic_increasing and index.is_unique:
        return index
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"{name} has a missing date in row {row}. Drop that row or date it.")
    if not index.is_unique:
        label = date_text(index[index.duplicated()][0])
        remedy = "data[~data.index.duplicated()]" if is_dated(index) else ".reset_index(drop=True)"
        raise ValueError(f"{name} has a repeated (duplicate) date, {label}. Use {remedy}.")
    if not is_dated(index):
        return index
    if index.is_monotonic_decreasing:
        raise ValueError(
            f"{name} has its newest row first; dates must be in increasing order. "
            "Sort it with .sort_index()."
        )
    row = int(np.argmax(index[1:] < index[:-1])) + 1
    raise ValueError(
        f"The dates of {name} are not in increasing order: {date_text(index[row])} follows "
        f"{date_text(index[row - 1])}. Sort it with .sort_index()."
    )


def _parsed_dates(index: pd.Index) -> pd.Index:
    """Date objects and ISO strings as a DatetimeIndex; other labels as they are."""
    kind = pd.api.types.infer_dtype(index)
    iso = kind == "string" and index.str.match(r"\d{4}-\d\d-\d\d").all()
    if kind in ("date", "datetime") or iso:
        try:
            return pd.DatetimeIndex(index)
        except (ValueError, TypeError):
            return index
    return index
