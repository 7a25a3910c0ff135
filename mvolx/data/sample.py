"""The returns and the side inputs that go with them, checked and lined up once."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mvolx.data.alignment import in_calendar, rows_before, same_date
from mvolx.data.options import choice
from mvolx.data.panel import Panel, as_panel, date_text, is_dated, refuse_missing

_DROP = 'Remove or fill such rows, or pass missing="drop".'


@dataclass(frozen=True)
class Input:
    """A side input. Row t goes with the return of date t.

    A lagged input has one row more than the returns: row t is the last value observed before
    date t (NaN if there is none), and the final row is the one for the date after the sample.
    """

    values: np.ndarray
    columns: tuple[Hashable, ...]
    lagged: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite returns (T x N, read-only) with their labels and side inputs."""

    values: np.ndarray
    index: pd.Index
    columns: tuple[Hashable, ...]
    inputs: Mapping[str, Input] = field(default_factory=dict)
    dropped: int = 0
    kept: np.ndarray | None = None  # after dropping, the user's row for each of these

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def names(self) -> list[str]:
        return [str(column) for column in self.columns]

    @cached_property
    def labels(self) -> pd.Index:
        return pd.Index(list(self.columns))

    def rows(self, start: int, stop: int) -> "Sample":
        """Rows ``start:stop``, holding nothing observed on or after the date of row ``stop``."""
        inputs = {
            name: replace(item, values=item.values[start : stop + item.lagged])
            for name, item in self.inputs.items()
        }
        return Sample(self.values[start:stop], self.index[start:stop], self.columns, inputs)

    def conform(self, endog: Any, inputs: Mapping[str, Any], missing: str = "raise") -> "Sample":
        """New data as a Sample with this one's columns and inputs, matched by name."""
        given = {name: value for name, value in inputs.items() if value is not None}
        for name in given.keys() - self.inputs.keys():
            raise TypeError(f"Unexpected keyword {name!r}: this model was built without it.")
        if endog is not None and np.ndim(endog) == 1 and len(self.columns) > 1:
            endog = endog.to_frame().T if isinstance(endog, pd.Series) else np.asarray(endog)[None]
        panel = _with_columns(as_panel(endog, "endog", "y"), self.columns, "endog")
        sides = {}
        for name, item in self.inputs.items():
            if name not in given:
                raise ValueError(
                    f"This model needs {name}= for the new dates, with shape "
                    f"({len(panel.values)}, {len(item.columns)})."
                )
            side = _with_columns(as_panel(given[name], name, name), item.columns, name)
            sides[name] = (side, item.lagged)
        return _assemble(panel, sides, missing)

    def joined(self, new: "Sample") -> "Sample":
        """This sample followed by ``new``, which comes from ``conform``."""
        inputs = {}
        for name, item in self.inputs.items():
            old, added = item.values, new.inputs[name].values
            if item.lagged:
                old, added = old[:-1], np.where(np.isnan(added), old[-1], added)
            inputs[name] = replace(item, values=np.concatenate([old, added]))
        values = np.concatenate([self.values, new.values])
        index = _continued(self.index, new.index)
        return Sample(values, index, self.columns, inputs, self.dropped + new.dropped)


def make_sample(
    endog: Any,
    missing: str = "raise",
    *,
    aligned: Mapping[str, Any] | None = None,
    lagged: Mapping[str, Any] | None = None,
) -> Sample:
    """Check a user's data. ``aligned`` inputs share the return's date; ``lagged`` precede it.

    A Sample passes through, so a model can be rebuilt on a window or on a bootstrap draw.
    """
    missing = choice("missing", missing, ("raise", "drop"))
    if isinstance(endog, Sample):
        return endog
    sides = {
        name: (as_panel(data, name, "x" if name == "exog" else name.removesuffix("s")), lag)
        for lag, group in ((False, aligned), (True, lagged))
        for name, data in (group or {}).items()
        if data is not None
    }
    return _assemble(as_panel(endog, "endog", "y"), sides, missing)


def side_input(sample: Sample, data: Any, name: str, lagged: bool) -> Input:
    """``data`` lined up with a sample that is already made, so that no row may be dropped."""
    side = as_panel(data, name, name)
    if sample.kept is not None:
        if is_dated(side.index) and is_dated(sample.index):
            usable = np.isfinite(side.values).all(axis=1) | side.index.isin(sample.index)
            side = replace(side, values=side.values[usable], index=side.index[usable])
        elif len(side.values) == len(sample) + sample.dropped:
            side = replace(side, values=side.values[sample.kept], index=sample.index)
    return _lined_up(side, sample.index, name, lagged, drop=False)


def _lined_up(side: Panel, index: pd.Index, name: str, lagged: bool, drop: bool) -> Input:
    remedy = "Remove or fill it, or shorten the returns."
    if not lagged:
        values = same_date(side, index, name, drop)
        if not drop:
            refuse_missing(replace(side, values=values, index=index), name, remedy)
        return Input(values, side.columns)
    rows = rows_before(side, index, name)
    used = rows[rows >= 0]
    if not drop:
        own = used[1:] if rows[0] >= 0 else used  # a value from before the sample may be absent
        refuse_missing(replace(side, values=side.values[own], index=side.index[own]), name, remedy)
    values = np.where((rows >= 0)[:, None], side.values[rows], np.nan)
    return Input(np.where(np.isfinite(values), values, np.nan), side.columns, lagged=True)


def _assemble(panel: Panel, sides: Mapping[str, tuple[Panel, bool]], missing: str) -> Sample:
    drop = missing == "drop"
    if not drop:
        refuse_missing(panel, "endog", _DROP)
    inputs = {
        name: _lined_up(side, panel.index, name, lagged, drop)
        for name, (side, lagged) in sides.items()
    }
    if not drop:
        return Sample(panel.values, panel.index, panel.columns, inputs)

    keep = np.isfinite(panel.values).all(axis=1)
    for item in inputs.values():
        keep &= np.isfinite(item.values[int(item.lagged) :]).all(axis=1)
    if not keep.any():
        empty = [c for c, ok in zip(panel.columns, np.isfinite(panel.values).any(axis=0)) if not ok]
        cause = f"column {empty[0]!r} has no values" if empty else "each has a missing value"
        raise ValueError(f"No rows are left after dropping: {cause}.")
    kept = np.flatnonzero(keep)
    for name, item in inputs.items():
        if item.lagged:
            carried = pd.DataFrame(item.values).ffill().to_numpy()
            inputs[name] = replace(item, values=carried[np.append(kept, kept[-1] + 1)])
        else:
            inputs[name] = replace(item, values=item.values[kept])
    dropped = len(keep) - len(kept)
    return Sample(panel.values[kept], panel.index[kept], panel.columns, inputs, dropped, kept)


def _with_columns(panel: Panel, columns: tuple[Hashable, ...], name: str) -> Panel:
    if panel.named and set(panel.columns) == set(columns):
        order = [panel.columns.index(column) for column in columns]
        return replace(panel, values=np.ascontiguousarray(panel.values[:, order]), columns=columns)
    if len(panel.columns) == len(columns) and (not panel.named or len(columns) == 1):
        return replace(panel, columns=columns)
    raise ValueError(
        f"{name} must have the columns that the model was built on, {list(columns)}; "
        f"it has {list(panel.columns) if panel.named else len(panel.columns)}."
    )


def _continued(old: pd.Index, new: pd.Index) -> pd.Index:
    if is_dated(old):
        if not is_dated(new):
            raise ValueError("The model's data has dates and the new data has none. Date its rows.")
        new = in_calendar(new, old, "the new data")
    elif new.equals(pd.RangeIndex(len(new))) or is_dated(new):
        first = int(old.max()) + 1 if old.dtype.kind in "iu" else len(old)
        new = pd.RangeIndex(first, first + len(new))
    if (is_dated(old) and new[0] <= old[-1]) or not old.append(new).is_unique:
        raise ValueError(
            f"The new data starts at {date_text(new[0])}, which is not after the last date "
            f"already held, {date_text(old[-1])}. Pass only later rows, or use apply()."
        )
    return old.append(new)
