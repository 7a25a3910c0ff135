"""Local bandwidths h(x) = b f(x)^(-a), as in Hafner, van Dijk and Franses (2006)."""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import eval_hermitenorm

from mvolx.smoothing.kernel import get_kernel
from mvolx.smoothing.sums import KernelSums

_BINS = 1024
_CLIP = 15.0  # scale units; an outlier beyond would only make the bins coarse


def checked_power(adapt: Any) -> float:
    if isinstance(adapt, bool) or not isinstance(adapt, Real) or not 0 <= float(adapt) <= 1:
        raise ValueError(f"adapt must be a number from 0 to 1; got {adapt!r}.")
    return float(adapt)


def plug_in_bandwidth(x: np.ndarray) -> float:
    """The two-stage direct plug-in bandwidth of a Gaussian density estimate, on binned data.

    Ties drive that rule towards zero, so it is kept above a quarter of the normal reference.
    """
    lower, middle, upper = np.quantile(x, [0.25, 0.5, 0.75])
    scale, count = float(x.std(ddof=1)), len(x)
    if upper - lower > 0.05 * scale:
        scale = min(scale, (upper - lower) / 1.349)
    counts, edges = np.histogram(np.clip((x - middle) / scale, -_CLIP, _CLIP), _BINS)
    pairs = np.fft.irfft(np.abs(np.fft.rfft(counts, 2 * _BINS)) ** 2)[:_BINS]
    pairs[1:] *= 2

    def roughness(order: int, pilot: float) -> float:
        """The integral of the squared derivative of half this order."""
        u = np.arange(_BINS) * (edges[1] - edges[0]) / pilot
        total = pairs @ (eval_hermitenorm(order, u) * np.exp(-0.5 * u**2))
        return abs(total) / (sqrt(2 * pi) * count**2 * pilot ** (order + 1))

    found = 105 / (32 * sqrt(pi))  # the normal law's, for the fourth derivative
    for order, peak in ((6, 15), (4, 3)):
        found = roughness(order, (2 * peak / (sqrt(2 * pi) * found * count)) ** (1 / (order + 3)))
    return scale * max((2 * sqrt(pi) * found) ** -0.2, 1.06 / 4) * count**-0.2


@dataclass(frozen=True, eq=False)
class LocalWidths:
    """h(x) over its mean in the sample, for the power ``adapt``, the paper's a.

    ``pilot`` is the density's bandwidth, and ``mean`` the sample mean that sets b. The density
    counts at least one observation, as it does at every state of the sample, so h(x) is bounded.
    With q states the power is a / q, so that a = 1 still keeps the number of neighbours level.
    """

    states: np.ndarray
    adapt: float
    pilot: np.ndarray
    mean: float = 1.0

    @classmethod
    def estimate(cls, states: np.ndarray, adapt: float) -> "LocalWidths":
        dates, dimension = states.shape
        if not adapt:
            return cls(states, adapt, np.ones(dimension))
        pilot = np.array([plug_in_bandwidth(x) for x in states.T])
        pilot *= dates ** (1 / 5 - 1 / (4 + dimension))
        return cls(states, adapt, pilot, float(cls(states, adapt, pilot).at(states).mean()))

    @cached_property
    def _counts(self) -> KernelSums:
        return KernelSums(self.states, np.empty((len(self.states), 0)), get_kernel("gaussian"))

    def at(self, points: np.ndarray) -> np.ndarray:
        if not self.adapt:
            return np.ones(len(points))
        density = np.maximum(self._counts.at(points, self.pilot)[0], 1.0)
        return density ** (-self.adapt / points.shape[1]) / self.mean
