"""Checking the residuals and covariances that a test is given."""

from typing import Any

import numpy as np
import pandas as pd

from mvolx.data import matrices
from mvolx.data.matrix_series import MatrixSeries
from mvolx.data.options import whole
from mvolx.data.panel import Panel, as_panel, is_dated, refuse_missing, where
from mvolx.data.screening import refuse_collinear
from mvolx.data.stores import Constant


def finite_panel(data: Any, name: str) -> Panel:
    panel = as_panel(data, name, "y")
    refuse_missing(panel, name, "Remove such rows first.")
    return panel


def checked_lags(lags: int, dates: int) -> int:
    if whole("lags", lags) >= dates - 1:
        raise ValueError(f"lags must be below the number of rows, {dates}; got {lags}.")
    return int(lags)


def whitened(panel: Panel, name: str, *, centred: bool) -> np.ndarray:
    """The columns at unit mean square, times the symmetric inverse root of their correlations."""
    dates, n = panel.values.shape
    if dates <= n + 2:
        raise ValueError(
            f"{name} has {n} series but only {dates} rows. Check that dates run down the rows, or "
            "use fewer series."
        )
    for column in np.flatnonzero(np.ptp(panel.values, axis=0) == 0).tolist():
        raise ValueError(f"Column {panel.columns[column]!r} of {name} is constant. Drop it.")
    x = panel.values - panel.values.mean(axis=0) * centred
    refuse_collinear(x, panel.columns, name)
    x = x / np.sqrt(np.mean(x * x, axis=0))
    return x @ matrices.symmetric_power(x.T @ x / dates, -0.5)


def with_covariance(resid: Any, covariance: Any) -> tuple[Panel, MatrixSeries]:
    """The residuals and, for each of their rows, a positive definite matrix.

    ``covariance`` is a MatrixSeries or a stacked frame (matched by date and name), a T x N x N
    array, or one N x N matrix for all dates.
    """
    panel = finite_panel(resid, "resid")
    dates, n = panel.values.shape
    if isinstance(covariance, pd.DataFrame) and covariance.index.nlevels == 2:
        covariance = MatrixSeries(covariance)
    if isinstance(covariance, MatrixSeries):
        covariance = _matched(covariance, panel)
    elif np.shape(covariance) == (n, n):
        if isinstance(covariance, pd.DataFrame) and set(covariance) == set(panel.columns):
            covariance = covariance.loc[list(panel.columns), list(panel.columns)]
        single = MatrixSeries(np.asarray(covariance)[None])
        single.logdet()
        covariance = MatrixSeries(Constant(single.values[0]), panel.index, panel.columns)
    if n == 1 and np.shape(covariance) in ((dates,), (dates, 1)):
        covariance = np.asarray(covariance).reshape(dates, 1, 1)
    if np.shape(covariance) != (dates, n, n):
        raise ValueError(
            f"covariance must have shape {(dates, n, n)} to match resid; "
            f"it has {np.shape(covariance)}."
        )
    if not isinstance(covariance, MatrixSeries):
        covariance = MatrixSeries(covariance, panel.index, panel.columns)
    covariance.logdet()
    return panel, covariance


def _matched(covariance: MatrixSeries, panel: Panel) -> MatrixSeries:
    if is_dated(panel.index) and is_dated(covariance.index):
        rows = covariance.index.get_indexer(panel.index)
        for row in np.flatnonzero(rows < 0).tolist():
            raise ValueError(f"covariance has no matrix {where(panel.index, row)}.")
        covariance = covariance.iloc[rows]
    if tuple(covariance.columns) != panel.columns and set(covariance.columns) == set(panel.columns):
        order = covariance.columns.get_indexer(list(panel.columns))
        return MatrixSeries(
            covariance.values[:, order][:, :, order], covariance.index, panel.columns
        )
    return covariance
