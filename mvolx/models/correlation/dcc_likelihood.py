"""The second stage of Engle's DCC: its likelihood, derivatives and sandwich."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh, solve_banded

from mvolx.base.inference import Block, differentiate, stage_block, steps_for
from mvolx.base.region import Limit, Region
from mvolx.data import matrices
from mvolx.models import student
from mvolx.models.recursion import Density, Products, ScalarRecursion
from mvolx.models.univariate.gjr import numbered
from mvolx.models.univariate.margins import FirstStage

_IDENTIFIED = 3.5  # the gain in log likelihood over constant correlations below which b is noise


@dataclass(frozen=True)
class Layout:
    """Parameters are p a's, q b's, p g's if asymmetric, and nu if Student."""

    p: int
    q: int
    asymmetric: bool
    student: bool

    @property
    def names(self) -> list[str]:
        dynamics = numbered("a", self.p) + numbered("b", self.q) + numbered("g", self.o)
        return [f"dcc.{name}" for name in dynamics] + ["dist.nu"] * self.student

    @property
    def o(self) -> int:
        return self.p * self.asymmetric

    def split(self, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float | None]:
        p, q = self.p, self.q
        nu = float(params[-1]) if self.student else None
        return params[:p], params[p : p + q], params[p + q : p + q + self.o], nu

    def join(self, a: Any, b: Any, g: Any, nu: float | None) -> np.ndarray:
        """Parameters from their groups, with zeros for the lags not given."""
        groups = [
            [*group, *[0.0] * size][:size]
            for group, size in zip((a, b, g), (self.p, self.q, self.o))
        ]
        return np.concatenate([*groups, [nu or student.START] * self.student])

    def region(self, delta: float) -> Region:
        """``delta`` is what a unit of g takes from the intercept, in units of the target."""
        size = self.p + self.q + self.o
        weights = np.array([1.0] * (self.p + self.q) + [delta] * self.o)
        terms = [f"{{{i}}}" if w == 1 else f"{w:.3g} {{{i}}}" for i, w in enumerate(weights) if w]
        limit = Limit(weights, 1.0, " + ".join(terms) + " <= 1 (persistence, a + b)")
        dynamics = Region(np.zeros(size), np.full(size, np.inf), np.ones(size), [limit])
        return Region.join(dynamics, student.REGION) if self.student else dynamics

    def sources(self, z: np.ndarray) -> list[np.ndarray]:
        """The series whose products are news: z and, if asymmetric, its negative part."""
        return [z, np.minimum(z, 0)] if self.asymmetric else [z]

    def recursion(self, params: np.ndarray, z: np.ndarray, targets: np.ndarray) -> ScalarRecursion:
        """``targets`` holds the packed mean product of each source."""
        a, b, g, _ = self.split(params)
        lags = range(1, self.p + 1)
        news = [Products(x, mean, lag) for x, mean in zip(self.sources(z), targets) for lag in lags]
        return ScalarRecursion(targets[0], news, np.concatenate([a, g]), b)


class DCCLikelihood:
    """The log density of z, with the targets taken from z."""

    def __init__(self, layout: Layout, z: np.ndarray, threads: int = 1) -> None:
        self.layout, self.z, self.threads = layout, np.ascontiguousarray(z), threads
        self.dates, self.n = z.shape
        moments = [x.T @ x / self.dates for x in layout.sources(self.z)]
        self.targets = matrices.pack(np.array(moments))
        # (1 - a - b) Qbar - g Nbar is positive semidefinite up to a + b + delta g = 1.
        delta = eigh(moments[1], moments[0], eigvals_only=True)[-1] if layout.asymmetric else 0.0
        self.region = layout.region(delta)
        p, q, o = layout.p, layout.q, layout.o
        self._order = [*range(p), *range(p + o, p + o + q), *range(p, p + o)]  # from (a, g, b)

    def _parts(self, params: np.ndarray) -> tuple[ScalarRecursion, Density]:
        given = Density(self.z, True, self.layout.split(params)[3], self.threads)
        return self.layout.recursion(params, self.z, self.targets), given

    def _total(self, terms: np.ndarray, nu: float | None) -> float:
        if not (np.isfinite(terms).all() and terms[1].min() > -1e-6):
            return -np.inf
        return float(matrices.log_density(terms[0], terms[1], self.n, nu).sum())

    def value(self, params: np.ndarray) -> float:
        source, given = self._parts(params)
        return self._total(source.terms(given), given.nu)

    def __call__(self, params: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood and each date's scores."""
        source, given = self._parts(params)
        terms, scores = source.scores(given)
        value, scores = self._total(terms, given.nu), scores[:, self._order]
        if given.nu is not None and np.isfinite(value):
            scores = np.column_stack([scores, student.nu_scores(terms[1], self.n, given.nu)])
        return value, scores

    def constant_value(self, nu: float | None) -> float:
        """The log likelihood of constant correlations."""
        factor = np.linalg.cholesky(matrices.to_correlation(matrices.unpack(self.targets[0])))
        white = self.z @ np.linalg.inv(factor).T
        logdet = np.full(self.dates, 2 * np.log(np.diag(factor)).sum())
        return self._total(np.array([logdet, np.einsum("ti,ti->t", white, white)]), nu)

    def gradient(self, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Derivatives by ``params``, by z (through the targets too), and by each full target."""
        source, given = self._parts(params)
        terms, own, d_z, d_target = source.gradient(given)
        own = own[self._order]
        if given.nu is not None:
            own = np.append(own, student.nu_scores(terms[1], self.n, given.nu).sum())
        p, slopes = self.layout.p, []
        for k, x in enumerate(self.layout.sources(self.z)):
            news: Any = source.news[k * p : (k + 1) * p]
            slopes.append(matrices.unpack_slope(sum(t.d_mean for t in news) + d_target * (k == 0)))
            d_x = sum(term.d_x for term in news) + x @ (2 / self.dates * slopes[-1])
            d_z += d_x * (x < 0) if k else d_x
        return own, d_z, np.array(slopes)

    def block(self, params: np.ndarray, first: FirstStage) -> Block:
        """This stage of the sandwich, with the errors of the margins and of the targets."""
        value, scores = self(params)

        def everything(point: np.ndarray) -> np.ndarray:
            own, d_z, d_targets = self.gradient(point)
            return np.concatenate([own, d_targets.ravel(), first.pull(d_z)])

        steps = steps_for(scores, self.region)
        rows = differentiate(everything, params, steps, self.region, centre=everything(params))
        shape = len(params), len(self.targets), self.n, self.n
        hessian, by_target, cross = np.split(
            rows, np.cumsum([shape[0], np.prod(shape[1:])]), axis=1
        )
        through = [self._target_influence(params, slopes) for slopes in by_target.reshape(shape)]
        inherited = first.inherited(cross) + np.column_stack(through)
        flat = value - self.constant_value(self.layout.split(params)[3]) < _IDENTIFIED
        idle = range(self.layout.p, self.layout.p + self.layout.q) if flat else ()
        return stage_block(
            params, scores, hessian, self.region, inherited=inherited, unidentified=idle
        )

    def _target_influence(self, params: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """What the targets' sampling error adds to one score, given its slopes W by them.

        The plain terms W . (z z' - Qbar) are autocorrelated, since R_t is. To first order
        R_t - Rbar = L(D_t), with L(D)_ij = D_ij - rho_ij (D_ii + D_jj) / 2, and D is a moving
        average of the news. That lets the same total be written as a sum of surprises z z' - R_t,
        whose squares then estimate its variance.
        """
        a, b, g, _ = self.layout.split(params)
        sources, rho = self.layout.sources(self.z), matrices.unpack(self.targets[0])

        def news(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
            values = np.einsum("ti,ti->t", x @ weights, x)
            return values - values.mean()

        projected = slopes[0] - np.diag((slopes[0] * rho).sum(axis=1))
        memory = max(1 - b.sum(), 1 / self.dates)
        lasting, drive = np.zeros((2, self.dates))
        for x, weights in zip(sources, (a, g)):
            series = news(projected, x)
            lasting += weights.sum() / memory * series
            drive += np.convolve(series, [0, *weights])[: self.dates]
        bands = np.repeat(np.array([1, *-b])[:, None], self.dates, axis=1)
        expected = solve_banded((len(b), 0), bands, drive)
        gain = memory / max(memory - a.sum(), 2 / self.dates)
        plain = sum(news(weights, x) for weights, x in zip(slopes, sources))
        return (plain + gain * (lasting - expected)) / self.dates
