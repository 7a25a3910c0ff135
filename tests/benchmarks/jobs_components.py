"""CUC's bootstrap. No package offers it, so the peer is what one would write with SciPy."""

from functools import cache
from itertools import combinations

import numpy as np
from harness import Job, dcc_returns
from scipy.optimize import minimize

import mvolx as mv

DRAWS, TIMED, LAGS = 399, 4, 10


@cache
def fitted():
    return mv.CUC(dcc_returns(4, 2273), max_lag=LAGS).fit()


def nelder_mead(y):
    """One search from one start, with every ball's matrix computed beforehand."""
    y = y - y.mean(axis=0)
    n, d = y.shape
    values, vectors = np.linalg.eigh(y.T @ y / n)
    x = y @ (vectors / np.sqrt(values) @ vectors.T)
    products = np.vstack([(x[:, :, None] * x[:, None]).reshape(n, -1), np.zeros((LAGS, d * d))])
    order = np.argsort((x**2).sum(axis=1))
    balls = np.vstack([products[order + k].cumsum(axis=0) / (n - k) for k in range(1, LAGS + 1)])
    first, second = np.triu_indices(d, 1)

    def criterion(angles):
        a = np.eye(d)
        for (i, j), c, s in zip(combinations(range(d), 2), np.cos(angles), np.sin(angles)):
            a[:, [i, j]] = a[:, [i, j]] @ [[c, s], [-s, c]]
        return np.abs(balls @ (a[:, None, first] * a[None, :, second]).reshape(d * d, -1)).sum() / n

    return minimize(criterion, np.full(len(first), 0.4), method="Nelder-Mead").fun


def prepare():
    paths = fitted().simulate(2273, TIMED, rng=0)
    return [paths.xs(i, axis=1, level="repetition").to_numpy() for i in range(TIMED)]


JOBS = [
    Job(
        f"CUC existence test, d = 4, {DRAWS} draws",
        prepare,
        lambda samples: fitted().test_existence(DRAWS, rng=0),
        "NumPy and Nelder-Mead",
        lambda samples: [nelder_mead(y) for y in samples],
        30,
        peer_scale=DRAWS / TIMED,
    )
]
