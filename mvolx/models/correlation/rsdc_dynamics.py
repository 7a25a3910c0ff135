"""Stepping RSDC forward.

Drawing each date's regime from its predicted probabilities, and then filtering on the return
alone, gives returns the same joint law as running the hidden chain.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from mvolx.base.mean import LinearMeanStepper
from mvolx.base.stepper import Dynamics, Observed
from mvolx.data import matrices
from mvolx.models.correlation.regime_likelihood import Regimes
from mvolx.models.correlation.rsdc_likelihood import Densities, Filtered


def _chosen(probabilities: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    return (probabilities.cumsum(axis=1)[:, :-1] < uniform[:, None]).sum(axis=1)


class SwitchingDynamics(Dynamics):
    def __init__(self, at: Regimes, predicted: np.ndarray, paths: int) -> None:
        self._at, self._predicted = at, np.tile(predicted, (paths, 1))
        self._roots = np.linalg.cholesky(at.correlations)

    def covariance(self) -> np.ndarray:
        return np.tensordot(self._predicted, self._at.correlations, 1)

    def observe(self, resid: np.ndarray, observed: Observed) -> None:
        joint = np.log(self._predicted) + Densities(self._at, resid).values
        self._predicted = softmax(joint, axis=1) @ self._at.own

    def draw(self, shocks: np.ndarray) -> np.ndarray:
        """z, in the regime that the last column of ``shocks`` picks."""
        regime = _chosen(self._predicted, ndtr(shocks[:, -1]))
        return matrices.times(self._roots[regime], shocks[:, :-1])


class SwitchingStepper(LinearMeanStepper):
    def __init__(self, regimes: SwitchingDynamics, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._regimes = regimes

    def draw(self, shocks: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> Observed:
        volatility = np.sqrt(matrices.diagonal(covariance))
        return {"returns": mean + volatility * self._regimes.draw(shocks)}


def implied_shocks(at: Regimes, run: Filtered, z: np.ndarray) -> np.ndarray:
    """Shocks that give z back, drawn from their law given z: under the model, independent ones.

    The seed is fixed, so that they are a function of the fit.
    """
    first, second = np.random.default_rng(0).random((2, len(z)))
    regime, rows = _chosen(run.filtered, first), np.arange(len(z))
    uniform = run.predicted.cumsum(axis=1)[rows, regime] - second * run.predicted[rows, regime]
    white = z @ np.linalg.inv(np.linalg.cholesky(at.correlations)).swapaxes(1, 2)
    return np.column_stack([white[regime, rows], ndtri(np.clip(uniform, 1e-15, 1 - 1e-15))])
