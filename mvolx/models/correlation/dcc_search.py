"""Finding the DCC likelihood's highest point, and never one below a model that it nests."""

from dataclasses import replace

import numpy as np

from mvolx.base.optimize import Optimum, best_of, maximize
from mvolx.base.records import FitOptions
from mvolx.models.correlation.dcc_likelihood import DCCLikelihood, Layout

_RIVAL = 12.0  # a starting point this near the best likelihood may lie on another hill
_TOLERANCE = 1e-7


def _nested(layout: Layout) -> list[Layout]:
    smaller = [replace(layout, asymmetric=False)] * layout.asymmetric
    smaller += [replace(layout, p=layout.p - 1)] * (layout.p > 1)
    return smaller + [replace(layout, q=layout.q - 1)] * (layout.q > 1)


def _candidates(layout: Layout, n: int) -> list[np.ndarray]:
    """Long, middling and short memory. The more series, the smaller a tends to be."""
    a = 0.025 * n**-0.55
    pairs = [(a, 0.992 - a), (1.6 * a, 0.92), (2.5 * a, 0.4)] if layout.q else [(3 * a, 0.0)]
    return [layout.join([a], [b], [], None) for a, b in pairs]


def search(
    layout: Layout, z: np.ndarray, options: FitOptions, known: dict[Layout, Optimum] | None = None
) -> Optimum:
    known = {} if known is None else known
    if layout in known:
        return known[layout]
    likelihood = DCCLikelihood(layout, z, options.threads)

    def climb(start: np.ndarray) -> Optimum:
        return maximize(likelihood, start, likelihood.region, options.maxiter, tolerance=_TOLERANCE)

    candidates = _candidates(layout, z.shape[1])
    given = likelihood.region.completed(options.start, candidates[0])
    if smaller := _nested(layout):
        inner = replace(options, start=None)
        starts = [layout.join(*s.split(search(s, z, inner, known).params)) for s in smaller]
        known[layout] = best_of(climb(start) for start in starts + given)
        return known[layout]

    scored = sorted(
        ((likelihood.value(c), i) for i, c in enumerate(candidates + given)), reverse=True
    )
    best = climb((candidates + given)[scored[0][1]])
    for value, i in scored[1:]:
        if value > best.value - _RIVAL or not best.converged:
            best = best_of([best, climb((candidates + given)[i])])
    _, b, _, nu = layout.split(best.params)
    if likelihood.constant_value(nu) > best.value:
        best = best_of([best, climb(layout.join([0.0], b, [], nu))])
    known[layout] = best
    return best
