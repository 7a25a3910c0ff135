"""Data and helpers that the tests share."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared(name):
    """A file of the folder that may not be redistributed; the test is skipped without it."""
    if not (SHARED / name).exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the project")
    return SHARED / name


def reference():
    """Outputs of rugarch 1.5-4, rmgarch 1.4-2, BEKKs 1.4.5 and fGarch 4022.89."""
    return json.loads(shared("reference/r-packages.json").read_text())


def dow():
    """Percent returns of 30 Dow stocks, 1987 to 2009."""
    return 100 * pd.read_csv(shared("data/dji30ret.csv"), index_col=0, parse_dates=True)


def dow_reference_sample():
    """The rows that the R packages were run on."""
    last = dow().iloc[-2500:]
    return last - last.mean()


@cache
def _simulated(dates, n, seed, a, b):
    rng = np.random.default_rng(seed)
    target = 0.6 * np.eye(n) + 0.4
    q, h, values = target, np.ones(n), np.empty((dates, n))
    for t in range(dates):
        scale = np.sqrt(np.diag(q))
        z = np.linalg.cholesky(q / np.outer(scale, scale)) @ rng.standard_normal(n)
        values[t] = np.sqrt(h) * z
        h = 0.05 + (0.08 + 0.06 * (z < 0)) * values[t] ** 2 + 0.84 * h
        q = (1 - a - b) * target + a * np.outer(z, z) + b * q
    return 0.03 + values * np.linspace(1, 1.8, n)


def simulated(dates=600, n=3, seed=0, a=0.06, b=0.9):
    """Well-behaved returns from a GJR-DCC process, in plain NumPy, on business days."""
    index = pd.bdate_range("2015-01-01", periods=dates)
    columns = list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[:n]) if n <= 26 else [f"S{i}" for i in range(n)]
    return pd.DataFrame(_simulated(dates, n, seed, a, b).copy(), index, columns)


def numerical_gradient(function, x, step=1e-6):
    """Central differences; row i is the derivative by x[i]."""
    x = np.asarray(x, dtype=float)
    moves = step * np.maximum(np.abs(x), 1) * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([(function(x + d) - function(x - d)) / (2 * d.max()) for d in moves])


def symmetric_power(matrix, power):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values[..., None, :] ** power @ vectors.swapaxes(-1, -2)
