"""Dynamic conditional correlation (Engle, 2002)."""

from typing import Any

import numpy as np

from mvolx.base.inference import Block
from mvolx.base.records import Estimate, FitOptions, Path
from mvolx.base.region import Region
from mvolx.base.stepper import Dynamics, Observed
from mvolx.data import matrices
from mvolx.data.options import choice, flag, whole
from mvolx.data.sample import Sample
from mvolx.data.stores import Dense, Store
from mvolx.models.correlation.dcc_likelihood import DCCLikelihood, Layout
from mvolx.models.correlation.dcc_search import search
from mvolx.models.correlation.two_stage import TwoStageLikelihoodModel
from mvolx.models.recursion import RecursionStore
from mvolx.models.univariate.margins import FirstStage


class DCC(TwoStageLikelihoodModel):
    """Dynamic conditional correlation: H_t = D_t R_t D_t, with R_t the correlation matrix of

        Q_t = (1 - a - b) Qbar + a z_(t-1) z_(t-1)' + b Q_(t-1),    Q_1 = Qbar = Z'Z / T.

    The margins are fitted first, each by Gaussian quasi-likelihood. Robust standard errors of a
    and b carry the margins' errors and that of Qbar.

    Parameters
    ----------
    endog : DataFrame or array_like
        Returns, a column for each series.
    vol : str, Vol or dict
        The margins' variance process, or one for each column by name.
    dist : {"normal", "t"}
        The joint law in the second stage.
    p, q : int
        Lags of the news and of Q.
    asymmetric : bool
        Add g (n n' - Nbar), with n the negative part of z and Nbar the mean of n n'.
    mean, mean_lags, exog, init, missing
        As in ``GARCH``; ``mean_lags`` is the order of a VAR.

    Examples
    --------
    >>> import mvolx as mv
    >>> fit = mv.DCC(mv.datasets.load_euro_rates(), vol="gjr").fit()
    >>> fit.forecast(10).covariance.shape
    (10, 8, 8)
    """

    def __init__(
        self,
        endog: Any,
        *,
        vol: Any = "garch",
        dist: str = "normal",
        p: int = 1,
        q: int = 1,
        asymmetric: bool = False,
        mean: str = "constant",
        mean_lags: int | str = 0,
        exog: Any = None,
        init: str = "presample",
        missing: str = "raise",
    ) -> None:
        student = choice("dist", dist, ("normal", "t")) == "t"
        self._layout = Layout(
            whole("p", p), whole("q", q, 0), flag("asymmetric", asymmetric), student
        )
        options = {"vol": vol, "dist": dist, "p": p, "q": q, "asymmetric": asymmetric}
        shared = {"mean": mean, "mean_lags": mean_lags, "init": init, "missing": missing}
        super().__init__(endog, {**options, **shared}, exog)

    def _title(self) -> str:
        layout = self._layout
        return f"{'Asymmetric ' * layout.asymmetric}DCC({layout.p},{layout.q})"

    def _second_names(self) -> list[str]:
        return self._layout.names

    def _facts(self, estimate: Estimate) -> list[tuple[str, Any]]:
        law = "Student t" if self._layout.student else "normal"
        return [*super()._facts(estimate), ("Distribution", law)]

    def _nu(self, estimate: Estimate) -> float | None:
        return float(estimate.params[-1]) if self._layout.student else None

    def _implicit_parameters(self, estimate: Estimate) -> float:
        n = len(self._sample.columns)
        return n * (n - 1) // 2

    def _second_region(self, z: np.ndarray | None) -> Region:
        return self._layout.region(0.0) if z is None else DCCLikelihood(self._layout, z).region

    def _second_estimate_at(self, z: np.ndarray, params: np.ndarray) -> Estimate:
        return Estimate(params, {"targets": DCCLikelihood(self._layout, z).targets})

    def _second_estimate(self, z: np.ndarray, options: FitOptions) -> Estimate:
        found = search(self._layout, z, options)
        fixed = self._second_estimate_at(z, found.params).fixed
        return Estimate(found.params, fixed, (found.stage("correlations"),), found.value)

    def _second_gradient(self, z: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return DCCLikelihood(self._layout, z).gradient(params)[:2]

    def _second_blocks(self, second: Estimate, first: FirstStage) -> list[Block]:
        return [DCCLikelihood(self._layout, first.z).block(second.params, first)]

    def _second_filter(self, second: Estimate, z: np.ndarray, sample: Sample) -> Path:
        source = self._layout.recursion(second.params, z, second.fixed["targets"])
        return Path(z, RecursionStore(source, len(z), correlation=True))

    def _second_dynamics(
        self, second: Estimate, sample: Sample, path: Path, paths: int
    ) -> "_DCCDynamics":
        return _DCCDynamics(self._layout, second, path, paths)

    def _second_forecast(self, second: Estimate, sample: Sample, path: Path, steps: int) -> Store:
        return Dense(self._second_dynamics(second, sample, path, 1).expected(steps))


class _DCCDynamics(Dynamics):
    """Lists, latest first, of Q less its target and of each source's news."""

    def __init__(self, layout: Layout, second: Estimate, path: Path, paths: int) -> None:
        assert isinstance(path.covariance, RecursionStore)
        self._layout, self._paths = layout, paths
        a, self._b, g, _ = layout.split(second.params)
        self._weights, self._targets = (a, g), matrices.unpack(second.fixed["targets"])
        self._deviations = [matrices.unpack(row) for row in path.covariance.recent()]
        self._news = [
            [*(matrices.outer(x) - target), *[0.0] * layout.p][: layout.p - 1]
            for x, target in zip(layout.sources(path.resid[::-1][: layout.p - 1]), self._targets)
        ]

    def covariance(self) -> np.ndarray:
        correlation = matrices.to_correlation(self._targets[0] + self._deviations[0])
        return np.broadcast_to(correlation, (self._paths, *correlation.shape[-2:]))

    def _advance(self, latest: list[Any]) -> None:
        total: Any = sum(b * deviation for b, deviation in zip(self._b, self._deviations))
        for k, news in enumerate(latest):
            history = [news, *self._news[k]]
            total = total + sum(c * item for c, item in zip(self._weights[k], history))
            self._news[k] = history[:-1]
        self._deviations = [total, *self._deviations[:-1]]

    def observe(self, resid: np.ndarray, observed: Observed) -> None:
        sources = self._layout.sources(resid)
        self._advance([matrices.outer(x) - target for x, target in zip(sources, self._targets)])

    def expected(self, steps: int) -> np.ndarray:
        """Correlations under Engle and Sheppard's (2001) approximation E[Q] = E[R].

        The recursion is run on R itself from the exact first step. The news of the negative parts
        is taken at its mean.
        """

        def rescaled(deviation: np.ndarray) -> np.ndarray:
            return matrices.to_correlation(self._targets[0] + deviation) - level

        level = matrices.to_correlation(self._targets[0])
        self._deviations = [rescaled(deviation) for deviation in self._deviations]
        result = np.empty((steps, *level.shape))
        for step in range(steps):
            result[step] = matrices.to_correlation(level + self._deviations[0])
            self._advance([self._deviations[0], 0.0][: len(self._targets)])
        return result
