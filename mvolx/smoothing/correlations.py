"""A correlation matrix as a smooth function of a state.

With S(x) = sum_s K_s z_s z_s' and Q the sample mean of z z', R(x) is S(x) + k Q rescaled to a unit
diagonal. At k = 0 this is (14) and (15) of Hafner, van Dijk and Franses (2006).
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mvolx._core import density
from mvolx.data import matrices
from mvolx.smoothing.kernel import Kernel, rule_of_thumb
from mvolx.smoothing.local_bandwidths import LocalWidths
from mvolx.smoothing.products import CHARGE, NOTHING_DEFINITE, PRIORS, LocalProducts

_MULTIPLES = (8.0, 5.6, 4.0, 2.8, 2.0, 1.4, 1.0, 0.7, 0.5, 0.35, 0.25)  # of the rule of thumb
_HOPELESS = 30.0  # log likelihood below the best at which a search stops


def checked_prior(shrinkage: Any) -> float | None:
    """A user's ``shrinkage`` as a number, or None for "cv"."""
    if isinstance(shrinkage, str) and shrinkage == "cv":
        return None
    if isinstance(shrinkage, bool) or not isinstance(shrinkage, Real) or not float(shrinkage) >= 0:
        raise ValueError(f'shrinkage must be "cv" or a number of at least 0; got {shrinkage!r}.')
    return float(shrinkage)


class LocalCorrelation(LocalProducts):
    """The smoother for one sample of states and standardised residuals ``z``."""

    def __init__(self, widths: LocalWidths, z: np.ndarray, kernel: Kernel, threads: int = 1):
        super().__init__(widths.states, z, kernel, threads)
        self.widths, self._target = widths, self._products.mean(axis=0)

    def _rescaled(self, packed: np.ndarray) -> np.ndarray:
        rows, columns = matrices.lower_indices(self.n)
        with np.errstate(invalid="ignore", divide="ignore"):
            scale = packed[:, rows == columns] ** -0.5
            packed *= scale[:, rows]
            packed *= scale[:, columns]
        packed[:, rows == columns] = 1.0
        return packed

    def at(
        self,
        points: np.ndarray,
        bandwidth: np.ndarray,
        prior: float,
        skip: np.ndarray | None = None,
    ) -> np.ndarray:
        """The packed R at each point, leaving out the rows in ``skip`` (-1 for none)."""
        if np.isinf(prior):
            return self._rescaled(np.tile(self._target, (len(points), 1)))
        sums = self._local(points, bandwidth, skip, not prior, self.widths.at(points))[1]
        sums += prior * self._target
        return self._rescaled(sums)

    def degrees_of_freedom(self, bandwidth: np.ndarray, prior: float) -> float:
        """The trace of the smoother, the prior's share included, times the number of pairs."""
        pairs = self.n * (self.n - 1) // 2
        if np.isinf(prior):
            return pairs
        weight = self.total_weight(bandwidth, self.widths.at(self.states))
        return float(pairs * ((1 + prior / len(weight)) / (weight + prior)).sum())

    def _score(self, packed: np.ndarray) -> float:
        logdet, quadratic = np.empty((2, len(packed)))
        offset = np.zeros(packed.shape[1])
        density.terms(packed, offset, self.white, logdet, quadratic, True, threads=self.threads)
        total = -0.5 * (logdet.sum() + quadratic.sum()) if np.isfinite(logdet).all() else np.nan
        return float(total) if np.isfinite(total) else -np.inf

    def _others(self) -> np.ndarray:
        """Q without each date in turn; with its own date in, the prior would win unfairly."""
        dates = len(self.states)
        return (dates * self._target - self._products) / (dates - 1)

    def gain(self, bandwidth: np.ndarray, prior: float) -> float:
        """The leave-one-out Gaussian log likelihood, less that of constant correlations."""
        if np.isinf(prior):
            return 0.0
        others, widths = self._others(), self.widths.at(self.states)
        return self._best_prior(bandwidth, widths, [prior], others)[0] - self._score(others)

    def _best_prior(
        self, bandwidth: np.ndarray, widths: np.ndarray, priors: Sequence[float], others: np.ndarray
    ) -> tuple[float, float]:
        own = np.arange(len(self.states))
        sums = self._local(self.states, bandwidth, own, not max(priors), widths)[1]
        best, work = (-np.inf, priors[0]), np.empty_like(sums)
        for prior in priors:
            score = self._score(np.add(np.multiply(others, prior, out=work), sums, out=work))
            if score > best[0]:
                best = score, prior
            elif score < best[0] - 1:  # past the peak
                break
        return best

    def tune(self, bandwidth: np.ndarray | None, prior: float | None) -> tuple[np.ndarray, float]:
        """Choose what is not given by the leave-one-out Gaussian likelihood."""
        if bandwidth is not None and prior is not None:
            return bandwidth, prior
        reference = rule_of_thumb(self.states, self.kernel)
        choices = [c * reference for c in _MULTIPLES] if bandwidth is None else [bandwidth]
        if prior == np.inf:
            return choices[0], np.inf
        others, widths = self._others(), self.widths.at(self.states)
        priors = PRIORS[-2::-1] if prior is None else (prior,)
        top, best = -np.inf, (choices[0], np.inf)
        for width in choices:
            score, found = self._best_prior(width, widths, priors, others)
            if score > top + 1e-6:  # a tie, as between the values of a discrete state, goes wide
                top, best = score, (width, found)
            elif score < top - _HOPELESS:
                break
        if prior is None and top - CHARGE <= self._score(others):
            return choices[0], np.inf
        if not np.isfinite(top):
            raise ValueError(NOTHING_DEFINITE)
        return best

    def limits(
        self, point: np.ndarray, bandwidth: np.ndarray, alpha: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Delta-method limits around the unshrunk estimate at one point, on Fisher's z scale.

        Date s moves rho by K_s (u_i u_j - rho (u_i^2 + u_j^2) / 2) / W, with u the residuals over
        their local standard deviations. One Gaussian observation is added to the sum of squares of
        these terms, and the quantile is Student's, since few dates measure a variance poorly.
        """
        weights = np.exp(self.weights(point, bandwidth * self.widths.at(point[None])[0]))
        weights, z = weights[weights > 1e-16], self.white[weights > 1e-16]
        total, squares = weights.sum(), weights @ weights
        moments = (z * weights[:, None]).T @ z
        if total**2 <= 3 * squares or moments.diagonal().min() <= 0:
            return 2 * np.eye(self.n) - 1, np.ones((self.n, self.n))
        rho = np.clip(matrices.to_correlation((moments + moments.T) / 2), -1 + 1e-12, 1 - 1e-12)
        u = z * np.sqrt(total / moments.diagonal() * weights[:, None])
        even, odd = (u * u).T @ (u * u), (u * u * u).T @ u
        fourth = even.diagonal()[:, None] + even.diagonal()
        spread = even * (1 + rho**2 / 2) - rho * (odd + odd.T) + rho**2 / 4 * fourth
        error = np.sqrt(np.maximum(spread + spread.T, 0) / 2 / (1 - rho**2) ** 2 + 1) / total
        margin = stdtrit(total**2 / squares / 4, 1 - alpha / 2) * error
        lower, upper = np.tanh(np.arctanh(rho) - margin), np.tanh(np.arctanh(rho) + margin)
        np.fill_diagonal(lower, 1.0)
        np.fill_diagonal(upper, 1.0)
        return lower, upper
