"""Maximising GO-GARCH's likelihood over the rotation and the components' variances together."""

from dataclasses import dataclass

import numpy as np

from mvolx._core import rotation as kernel
from mvolx.base.optimize import Optimum, maximize
from mvolx.base.records import FitOptions
from mvolx.base.region import Region
from mvolx.models.factor.component_variances import Separate
from mvolx.models.factor.cuc_criteria import find_rotation
from mvolx.models.factor.rotations import canonical_axes, scattered

_ROUNDS = 10  # the most climbs from one start, each about the rotation that the last reached
_GAIN = 1e-3  # the least rise in the likelihood that earns another climb


@dataclass(frozen=True, eq=False)
class Summit:
    """``optimum`` holds the variances' parameters, and the likelihood without its constant."""

    rotation: np.ndarray
    optimum: Optimum


def local_scores(variances: Separate, params: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each date's scores by the parameters, then by the angles of a further rotation."""
    dates, d = z.shape
    place = np.zeros((d, d), dtype=int)
    place[np.triu_indices(d, 1)] = np.arange(d * (d - 1) // 2)
    own, turning = [], np.zeros((d * (d - 1) // 2, dates))
    for j, (margin, part) in enumerate(zip(variances.margins, variances.split(params))):
        scores = margin.derivatives(part, z[:, j].copy(), np.ascontiguousarray(-z)).scores.T
        turning[place[:j, j]] += scores[:j]
        turning[place[j, j + 1 :]] -= scores[j + 1 : d]
        own.append(scores[d:])
    return np.vstack([*own, turning]).T


class Climber:
    """Climbs for whitened data x, in the parameters that suit the optimiser."""

    def __init__(self, x: np.ndarray, variances: Separate, maxiter: int) -> None:
        self._x, self._variances, self._maxiter = x, variances, maxiter
        self._inner = Separate([p.searched() for p in variances.processes], variances.init)
        self._size, self._pairs = len(variances.names), x.shape[1] * (x.shape[1] - 1) // 2
        bounds = (margin.region(1.0) for margin in self._inner.margins)
        self._region = Region.join(*bounds, Region.free(np.ones(self._pairs)))

    def at(self, rotation: np.ndarray, start: np.ndarray | None = None) -> Summit:
        """The best variances for a given rotation."""
        z = self._x @ rotation
        params = self._variances.fit(z, FitOptions(start, self._maxiter))[0]
        value = self._variances.slopes(params, z, z[:, :0])[0]
        return Summit(rotation, Optimum(params, value, False, 0, np.inf))

    def _converted(self, params: np.ndarray, inwards: bool) -> np.ndarray:
        pairs = zip(self._variances.processes, self._variances.split(params))
        return np.concatenate(
            [(p.to_searched if inwards else p.from_searched)(x) for p, x in pairs]
        )

    def _once(self, start: Summit, done: int) -> Summit:
        size, z, identity = self._size, self._x @ start.rotation, np.eye(self._x.shape[1])

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            turned = z @ kernel.turned(identity, x[size:])
            llf, own, slopes = self._inner.slopes(x[:size], turned, turned)
            return llf, np.append(own, kernel.by_angles(slopes, x[size:]))

        def information(x: np.ndarray) -> np.ndarray:
            scores = local_scores(self._inner, x[:size], z @ kernel.turned(identity, x[size:]))
            padding = np.append(np.zeros(size), np.ones(self._pairs))  # no step beyond a radian
            return scores.T @ scores + np.diag(padding)

        first = np.append(self._converted(start.optimum.params, True), np.zeros(self._pairs))
        found = maximize(objective, first, self._region, self._maxiter, information=information)
        params, iterations = self._converted(found.params[:size], False), done + found.iterations
        optimum = Optimum(params, found.value, found.converged, iterations, found.decrement)
        return Summit(kernel.turned(start.rotation, found.params[size:]), optimum)

    def climb(self, start: Summit) -> Summit:
        """Climb, and again if a component's own search finds a higher hill for its variance."""
        done = 0
        for _ in range(_ROUNDS):
            found = self._once(start, done)
            stalled = found.optimum.value < start.optimum.value + _GAIN
            done, start = found.optimum.iterations, self.at(found.rotation, found.optimum.params)
            if start.optimum.value < found.optimum.value + _GAIN:
                if found.optimum.converged or stalled:
                    break
                start = found
            if done >= self._maxiter * self._x.shape[1]:
                break
        return found


def highest(summits: list[Summit]) -> Summit:
    return max(summits, key=lambda s: s.optimum.value + 1e-6 * s.optimum.converged)


def starting_rotations(x: np.ndarray, maxiter: int) -> list[np.ndarray]:
    """The conditionally uncorrelated components, and for few series some fixed rotations."""
    d, axes = x.shape[1], canonical_axes(x)
    others = scattered(d, 3 if d <= 10 else 0)
    return [find_rotation(x, "ewma", 0, maxiter).rotation, *(axes @ turn for turn in others)]
