"""Guo, Box and Zhang (2017) in plain NumPy: dense weighted sums, and the paper's data."""

from functools import cache

import numpy as np
import pandas as pd

from support import shared


@cache
def french():
    """Excess returns of the 49 industries, and the three factors."""
    returns, factors = (
        pd.read_csv(shared(f"data/{name}_daily.csv"), index_col=0, parse_dates=True)
        for name in ("ff49_industry_vw", "ff3_factors")
    )
    return returns.loc[factors.index].sub(factors.RF, axis=0), factors.drop(columns="RF")


def local_fit(z, x, y, point, bandwidth):
    """Section 2.2: the m x N coefficients at a point, by weighted least squares."""
    root = np.sqrt(np.maximum(1 - ((z - point) / bandwidth) ** 2, 0))[:, None]
    design = np.hstack([x, (z - point)[:, None] * x])
    return np.linalg.lstsq(root * design, root * y, rcond=None)[0][: x.shape[1]]


def nearest_fit(z, x, y, point, neighbors):
    return local_fit(z, x, y, point, np.sort(np.abs(z - point))[min(neighbors, len(z)) - 1])


def dense_step(lagged, x, y, index):
    """Steps 1 and 2 of section 5 with n x n kernel matrices: the next index, and L / sum(K)."""
    (n, m), z = x.shape, lagged @ index
    gap = z - z[:, None]  # row j is the point, column i the observation
    kernel = np.maximum(1 - (gap / (0.2 * np.ptp(z))) ** 2, 0)
    tilted = kernel * gap
    xx, xy = ((x[:, :, None] * v[:, None]).reshape(n, -1) for v in (x, y))
    s0, s1, s2 = ((k @ xx).reshape(n, m, m) for k in (kernel, tilted, tilted * gap))
    cross = np.concatenate([(k @ xy).reshape(n, m, -1) for k in (kernel, tilted)], axis=1)
    fitted = np.linalg.inv(np.block([[s0, s1], [s1, s2]])) @ cross
    level, slope = fitted[:, :m], fitted[:, m:]
    mixed, square = ((slope @ v.swapaxes(1, 2)).reshape(n, -1) for v in (level, slope))
    c = kernel * (slope.reshape(n, -1) @ xy.T - mixed @ xx.T)
    g = kernel * (square @ xx.T)
    pairs = lagged.T @ g @ lagged
    normal = (lagged.T * (g.sum(axis=0) + g.sum(axis=1))) @ lagged - pairs - pairs.T
    moved = np.linalg.solve(normal, lagged.T @ (c.sum(axis=0) - c.sum(axis=1)))
    left = kernel.sum(axis=0) @ (y**2).sum(axis=1) - np.vdot(fitted, cross)
    return moved / np.linalg.norm(moved) * np.sign(moved @ index), left / kernel.sum()


def dense_index(lagged, x, y, index, tolerance=1e-6):
    """The plain iteration, until it stops moving."""
    for _ in range(2000):
        before, index = index, dense_step(lagged, x, y, index)[0]
        if np.linalg.norm(index - before) < tolerance:
            return index
    raise RuntimeError("The dense iteration did not converge.")
