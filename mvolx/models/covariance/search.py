"""Finding a BEKK or VECH likelihood's highest point, and never one below a model that it nests."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from mvolx.base.optimize import Optimum, best_of
from mvolx.base.parallel import progress
from mvolx.data import matrices
from mvolx.models import student
from mvolx.models.covariance.constraints import persistence
from mvolx.models.covariance.forms import FORMS
from mvolx.models.covariance.interior import FINAL_BARRIER, climb, inside
from mvolx.models.covariance.layout import Layout, Spec
from mvolx.models.covariance.likelihood import Likelihood, Problem

_BARRIER = 0.1
_RIVAL = 12.0  # a starting point this near the best likelihood may lie on another hill
_BRIEF = 0.9  # below this persistence the dynamics are faint, and there are often several hills
_CRASH = 8.0  # a shock of this many standard deviations may make a hill with short memory
_LEVEL = 1e-4  # likelihoods this near each other count as equal


def _nested(spec: Spec) -> tuple[list[Spec], list[Spec]]:
    """The models nested in simpler forms or by targeting, and those with a term fewer."""
    simpler = [replace(spec, form=form) for form in FORMS[spec.form].inner]
    simpler += [replace(spec, targeting=True)] * (not spec.targeting)
    shorter = [replace(spec, asymmetric=False)] * spec.asymmetric
    shorter += [replace(spec, p=spec.p - 1)] * (spec.p > 1)
    return simpler, shorter + [replace(spec, q=spec.q - 1)] * (spec.q > 1)


def plain_point(likelihood: Likelihood, news: float = 0.04, memory: float = 0.88) -> np.ndarray:
    """A point strictly inside the constraints, with nearly scalar dynamics."""
    layout, spec, moments = (
        likelihood.layout,
        likelihood.layout.spec,
        likelihood.constraints.moments,
    )
    room = 1 - news - memory * bool(spec.q)
    margin = 0.0 if layout.form.cone is None else room / 4 * np.linalg.eigvalsh(moments[0])[0]
    negative = min(news, room / 4) / max(likelihood.constraints.delta, 1)
    weights = news / spec.p, negative / spec.p, memory / max(spec.q, 1)
    x = np.full(layout.size, 1 / student.START)
    x[: layout.first] = room * likelihood.means[0, : layout.first]
    for part, (source, _) in zip(layout.parts, layout.terms):
        x[part] = layout.form.multiple(weights[source], margin)
    return x


def _largest_shock(likelihood: Likelihood, x: np.ndarray) -> float:
    own = np.cumsum(np.arange(1, likelihood.layout.n + 1)) - 1
    variances = likelihood.recursion.run(likelihood.system(x))[:-1, own]
    return float(np.sqrt((likelihood.problem.resid**2 / variances).max()))


def _short_memories(likelihood: Likelihood, x: np.ndarray) -> list[np.ndarray]:
    """After a crash, short memory in all of a diagonal BEKK's series, and in each of a few."""
    if _largest_shock(likelihood, x) < _CRASH:
        return []
    layout, brief = likelihood.layout, plain_point(likelihood, 0.15, 0.5)
    starts = [brief]
    for i in range(layout.n) if layout.n <= 5 else ():
        own = [i * (i + 3) // 2, *(part.start + i for part in layout.parts)]
        starts.append(x.copy())
        starts[-1][own] = brief[own]
    return starts


def _rivals(ends: list[Optimum]) -> list[Optimum]:
    """The other hills that come near the highest, from the top down."""
    ends = sorted(ends, key=lambda end: -end.value)
    lower = [end for above, end in pairwise(ends) if end.value < above.value - 100 * _LEVEL]
    return [end for end in lower if end.value > ends[0].value - _RIVAL]


def _mirrored(likelihood: Likelihood) -> list[np.ndarray]:
    """For two series: B as a mirror at each of six angles, with A as a mirror too and not."""
    root, starts = matrices.symmetric_power(likelihood.constraints.moments[0], 0.5), []
    for angle, both in product(np.arange(6) * np.pi / 6, (False, True)):
        axis = np.array([np.cos(angle), np.sin(angle)])
        mirror = np.eye(2) - 1.9 * np.outer(root @ axis, np.linalg.solve(root, axis))
        starts.append(plain_point(likelihood, 0.09, 0.85))
        starts[-1][likelihood.layout.parts[1]] = 0.92 * mirror.ravel()
        if both:
            starts[-1][likelihood.layout.parts[0]] = 0.3 * mirror.ravel()
    return starts


class Search:
    """Each model's optimum on one problem, whose series have unit mean squares."""

    def __init__(self, problem: Problem, maxiter: int) -> None:
        self.problem, self.maxiter = problem, maxiter
        self._known: dict[Spec, tuple[Layout, Optimum, np.ndarray]] = {}
        self._lower: dict[Spec, list[np.ndarray]] = {}  # a targeted model's rivals, with intercepts

    def climb(
        self, likelihood: Likelihood, x: np.ndarray, share: float = 0.03, barrier: float = _BARRIER
    ) -> Optimum:
        """Climb from x, moved at least ``share`` of the way to the middle of the constraints."""
        middle = plain_point(likelihood)
        start = x + share * (middle - x)
        while share < 1 and not (
            inside(likelihood.cones(start)) and np.isfinite(likelihood.value(start))
        ):
            share = min(max(3 * share, 1e-9), 1.0)
            start = x + share * (middle - x)
        if share == 1 and not np.isfinite(likelihood.value(start)):
            return Optimum(start, -np.inf, False, 0, np.inf)
        scores = likelihood.scores(start)
        return climb(likelihood, likelihood.cones, start, scores.T @ scores, self.maxiter, barrier)

    def climb_from(self, likelihood: Likelihood, x: np.ndarray) -> Optimum:
        """The usual climb from x, or one that stays on its hill if that would end lower than x."""
        found = self.climb(likelihood, x)
        if likelihood.value(x) > found.value + _LEVEL:
            return best_of([found, self.climb(likelihood, x, 0.0, FINAL_BARRIER)])
        return found

    def _embedded(self, inner: Spec, layout: Layout) -> np.ndarray:
        """A nested model's optimum, as a point of the larger one."""
        small, found, intercept = self._known[inner]
        x = np.full(layout.size, found.params[-1])
        x[: layout.first] = intercept[: layout.first]
        own = dict(zip(small.terms, small.parts))
        for term, part in zip(layout.terms, layout.parts):
            if inner.form != layout.spec.form:
                x[part] = layout.form.embed(small.form, found.params[own[term]])
            else:
                x[part] = found.params[own[term]] if term in own else 0.0
        return x

    def _from_scratch(self, likelihood: Likelihood) -> Optimum:
        """Long, middling and short memory. The more series, the smaller a tends to be."""
        a = 0.06 * (2 if self.problem.likelihood == "composite" else likelihood.layout.n) ** -0.55
        pairs = [(a, 0.994 - a), (1.6 * a, 0.96 - 1.6 * a), (2.5 * a, 0.4)]
        pairs = pairs if likelihood.layout.spec.q else [(3 * a, 0.0)]
        points = [plain_point(likelihood, *pair) for pair in pairs]
        scored = sorted(((likelihood.value(x), i) for i, x in enumerate(points)), reverse=True)
        best = self.climb(likelihood, points[scored[0][1]], 0.0)
        if likelihood.layout.first:  # after an early outlier, a steady fall from the start may fit
            pace = 1 / len(self.problem.resid)
            for news, memory, drop in ((0.001, 0.985, 10), (0.15 * pace, 1 - 1.5 * pace, 3)):
                falling = plain_point(likelihood, news, memory)
                falling[: likelihood.layout.first] /= drop
                best = best_of([best, self.climb(likelihood, falling, 0.0)])
        for value, i in scored[1:]:
            if value > best.value - _RIVAL or not best.converged:
                best = best_of([best, self.climb(likelihood, points[i], 0.0)])
        return best

    def _elsewhere(self, likelihood: Likelihood, spillovers: np.ndarray) -> list[np.ndarray]:
        """Starts for a full BEKK's other hills, which do not depend on the order of the series.

        Near scalar dynamics, turning B one way or the other fits about equally well. So try the
        ``spillovers`` found with their signs reversed, and both ways along B's flattest directions.
        With two or three series, also try A and B with a negative eigenvalue along each.
        """
        layout = likelihood.layout
        middle, starts = plain_point(likelihood, 0.04, 0.93), []
        scores = likelihood.scores(middle)[:, layout.parts[1]]
        flattest = np.linalg.eigh(scores.T @ scores)[1].T
        count = min(layout.width - layout.n, 3 if layout.n <= 5 else 1 if layout.n <= 8 else 0)
        for direction in (*flattest[:count], *-flattest[:count]):
            starts.append(middle.copy())
            starts[-1][layout.parts[1]] += 0.06 * direction
        root = matrices.symmetric_power(likelihood.constraints.moments[0], 0.5)
        for along, dual in zip(root, np.linalg.inv(root)) if layout.n <= 3 else ():
            reflected = (np.eye(layout.n) - 1.7 * np.outer(along, dual)).ravel()
            for part, size in zip(layout.parts, (0.22, 0.95)):
                starts.append(middle.copy())
                starts[-1][part] = size * reflected
        return [middle - spillovers, *starts]

    def _other_hills(self, likelihood: Likelihood, best: Optimum, diagonal: np.ndarray) -> Optimum:
        """A targeted full BEKK's best. Its rivals are kept: a free intercept may reorder them."""
        others = self._elsewhere(likelihood, best.params - diagonal)
        watched = progress(others, len(others), "Starting points")
        ends = [best, *(self.climb(likelihood, x) for x in watched)]
        if likelihood.layout.n == 2 and _rivals(ends):
            ends += [self.climb(likelihood, x) for x in _mirrored(likelihood)]
        self._lower[replace(likelihood.layout.spec, targeting=False)] = [
            np.append(likelihood.system(end.params).intercept, end.params)
            for end in _rivals(ends)[: 4 if likelihood.layout.n <= 3 else 0]
        ]
        return best_of(ends)

    def optimum(self, spec: Spec) -> Optimum:
        if spec in self._known:
            return self._known[spec][1]
        simpler, shorter = _nested(spec)
        values = {inner: self.optimum(inner).value for inner in simpler + shorter}
        likelihood = Likelihood(spec, self.problem)
        starts = {inner: self._embedded(inner, likelihood.layout) for inner in values}
        found = [self.climb(likelihood, starts[inner]) for inner in simpler]
        best = best_of(found) if found else self._from_scratch(likelihood)
        free_scalar = spec.form == "scalar" and not spec.targeting
        doubtful = free_scalar and (
            _largest_shock(likelihood, best.params) > _CRASH
            or likelihood.value(plain_point(likelihood, 1e-3, 0.5)) > best.value - _RIVAL
        )
        if found and (doubtful or persistence(likelihood.system(best.params)) < _BRIEF):
            best = best_of([best, self._from_scratch(likelihood)])
        elif spec.form == "diagonal" and not spec.targeting:
            others = _short_memories(likelihood, best.params)
            best = best_of([best, *(self.climb(likelihood, x) for x in others)])
        if spec.form == "full" and spec.targeting and spec.q and not shorter:
            best = self._other_hills(likelihood, best, starts[simpler[0]])
        best = best_of([best, *(self.climb(likelihood, x) for x in self._lower.get(spec, ()))])
        for inner in sorted(values, key=lambda s: -values[s]):
            if inner in shorter and (spec.form == "full" or values[inner] > best.value - _RIVAL):
                best = best_of([best, self.climb(likelihood, starts[inner], 0.1)])
            if values[inner] > best.value + _LEVEL:
                # With next to no barrier the climb cannot leave this hill.
                best = best_of([best, self.climb(likelihood, starts[inner], 0.0, FINAL_BARRIER)])
        self._known[spec] = likelihood.layout, best, likelihood.system(best.params).intercept
        return best
