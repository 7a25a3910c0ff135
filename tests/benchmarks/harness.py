"""What a benchmark job is, and the data that several of them use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Job:
    """Two ways to do the same work.

    ``prepare()`` makes the data, and ``ours(data)`` and ``peer(data)`` are timed. Where the work
    is a fit, ``likelihoods(data, our_result, peer_result)`` gives both log likelihoods under one
    convention. ``peer_scale`` multiplies the peer's time, when it does only part of the work.
    """

    name: str
    prepare: Callable
    ours: Callable
    peer_name: str
    peer: Callable
    target: float  # the least ratio of the peer's time to ours
    likelihoods: Callable | None = None
    peer_scale: float = 1.0
    threads: int = 1  # BLAS threads allowed


@cache
def dcc_returns(n, dates=2500, a=0.02, b=0.96, seed=0):
    """Zero-mean returns from a Gaussian GARCH-DCC process with a one-factor target."""
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.4, 0.8, n)
    target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    alpha = rng.uniform(0.04, 0.1, n)
    beta = rng.uniform(0.96, 0.99, n) - alpha
    q, h, values = target, np.ones(n), np.empty((dates, n))
    for t in range(dates):
        z = np.linalg.cholesky(q) @ rng.standard_normal(n) / np.sqrt(np.diag(q))
        values[t] = np.sqrt(h) * z
        h = 1 - alpha - beta + alpha * values[t] ** 2 + beta * h
        q = (1 - a - b) * target + a * np.outer(z, z) + b * q
    return values
