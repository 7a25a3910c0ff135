"""Which rows each fit is estimated on, and which it forecasts."""

from dataclasses import dataclass
from datetime import date
from numbers import Integral, Number
from typing import Any

import pandas as pd

from mvolx.data.options import whole
from mvolx.data.panel import date_text, is_dated
from mvolx.data.screening import FEWEST_ROWS


@dataclass(frozen=True)
class Window:
    """A fit on rows ``first:stop`` that forecasts rows ``begin:end``."""

    first: int
    stop: int
    begin: int
    end: int


def span_text(index: pd.Index, first: int = 0, stop: int | None = None) -> str:
    part = index[first:stop]
    return f"{date_text(part[0])} to {date_text(part[-1])}"


def _bound(index: pd.Index, value: Any, name: str) -> int:
    """The first row from a ``start`` on, or the row after an ``end``."""
    closing = name == "end"
    if isinstance(value, Integral) and not isinstance(value, bool):
        if not -len(index) <= int(value) < len(index) + closing:
            raise ValueError(
                f"{name}={value} is outside the data, which has {len(index)} rows. A whole number "
                f'is a row\'s position; give a year as text, as in {name}="2020".'
            )
        return min(int(value) + len(index) * (int(value) < 0) + closing, len(index))
    if isinstance(value, Number):
        raise TypeError(f"{name} must be a date or a row's position; got {value!r}.")
    if not is_dated(index) and value not in index:
        raise ValueError(f"{name}={value!r} is no label of the data, which has no dates.")
    if isinstance(value, date) and getattr(value, "tzinfo", None) is None:
        value = value.isoformat()  # as text, it is read in the data's own time zone
    try:
        return int(index.slice_locs(value, value)[closing])
    except (TypeError, ValueError, KeyError) as error:
        raise ValueError(
            f"{name}={value!r} cannot be read as a date of the data, {span_text(index)}."
        ) from error


def locate(index: pd.Index, start: Any, end: Any) -> tuple[int, int]:
    """The rows from ``start`` to ``end``, both included, as the limits of a slice."""
    begin = 0 if start is None else _bound(index, start, "start")
    stop = len(index) if end is None else _bound(index, end, "end")
    if begin >= len(index):
        raise ValueError(f"start={start!r} is outside the data, which runs {span_text(index)}.")
    if stop <= begin:
        raise ValueError(
            f"No dates lie from start={start!r} to end={end!r}; the data runs {span_text(index)}."
        )
    return begin, stop


def schedule(
    index: pd.Index, start: Any, end: Any, window: Any, refit_every: Any, horizon: int
) -> list[Window]:
    """The windows of a backtest. Each fit ends ``horizon`` rows before its first forecast."""
    if start is None:
        raise TypeError("start must be given: it is the first date to forecast.")
    begin, stop = locate(index, start, end)
    history = begin - horizon + 1
    if begin == 0:
        raise ValueError(
            f"start={start!r} is outside the data or on its first date, which leaves nothing to "
            f"estimate on. The data runs {span_text(index)}."
        )
    if window is not None and whole("window", window, FEWEST_ROWS) > history:
        later = window + horizon - 1
        remedy = f", or start on {date_text(index[later])} or later" if later < len(index) else ""
        raise ValueError(
            f"window={window} is longer than the history: only {max(history, 0)} rows are known "
            f"when {date_text(index[begin])} is forecast. Shorten the window{remedy}."
        )
    if history < FEWEST_ROWS:
        raise ValueError(
            f"start={start!r} leaves {max(history, 0)} rows to estimate on, where at least "
            f"{FEWEST_ROWS} are needed. Start later."
        )
    step = stop - begin if refit_every is None else whole("refit_every", refit_every)
    windows = []
    for row in range(begin, stop, step):
        known = row - horizon + 1
        first = 0 if window is None else known - int(window)
        windows.append(Window(first, known, row, min(row + step, stop)))
    return windows
