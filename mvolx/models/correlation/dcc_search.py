"""Finding the DCC likelihood's highest point, and never one below a model that it nests."""

from dataclasses import asdict, replace

import numpy as np

from mvolx.base.optimize import Optimum, best_of, maximize
from mvolx.base.records import FitOptions
from mvolx.models.correlation.dcc_engle import Engle
from mvolx.models.correlation.dcc_generalized import Generalized
from mvolx.models.correlation.dcc_likelihood import DCCLikelihood

_RIVAL = 12.0  # a starting point this near the best likelihood may lie on another hill
_TOLERANCE = 1e-6


def _nested(form: Engle) -> list[Engle]:
    if isinstance(form, Generalized):
        smaller = [Engle(**asdict(form))]
    else:
        smaller = [replace(form, p=form.p - 1)] * (form.p > 1)
    smaller += [replace(form, asymmetric=False)] * form.asymmetric
    return smaller + [replace(form, q=form.q - 1)] * (form.q > 1)


def _embedded(form: Engle, smaller: Engle, params: np.ndarray) -> np.ndarray:
    a, b, g, nu = smaller.split(params)
    if type(form) is not type(smaller):
        a = np.full(form.n, np.sqrt(a[0]))
    return form.join(a, b, g, nu)


def _candidates(form: Engle, kind: str) -> list[np.ndarray]:
    """Long, middling and short memory. In the full likelihood a falls as the series grow many."""
    a = 0.025 * (form.n if kind == "full" else 2) ** -0.55
    pairs = [(a, 0.992 - a), (1.6 * a, 0.92), (2.5 * a, 0.4)] if form.q else [(3 * a, 0.0)]
    return [form.join([a], [b], [], None) for a, b in pairs]


def _climb(likelihood: DCCLikelihood, start: np.ndarray, maxiter: int) -> Optimum:
    """A curved limit is replaced by its tangent, drawn again until the optimum keeps within it."""
    for _ in range(20):
        found = maximize(likelihood, start, likelihood.region(start), maxiter, tolerance=_TOLERANCE)
        region = likelihood.region(found.params)
        if region.contains(found.params):
            return found
        # Step back inside along the line to zero, where persistence is a convex function.
        limit, start = region.limits[0], found.params.copy()
        start[limit.normal != 0] /= 1 + limit.normal @ start - limit.bound
    return replace(found, converged=False)


def search(
    likelihood: DCCLikelihood, options: FitOptions, known: dict[Engle, Optimum] | None = None
) -> Optimum:
    """``known`` keeps the optima of nested forms, which several routes may lead to."""
    form, known = likelihood.form, {} if known is None else known
    if form in known:
        return known[form]
    kind = options.settings.get("likelihood", "full")

    def climb(start: np.ndarray) -> Optimum:
        return _climb(likelihood, start, options.maxiter)

    def with_given(starts: list[np.ndarray]) -> list[np.ndarray]:
        if options.start is None:
            return starts
        near = np.where(np.isnan(options.start), starts[0], options.start)
        return starts + likelihood.region(near).completed(options.start, starts[0])

    if smaller := _nested(form):
        inner, starts = replace(options, start=None), []
        for other in smaller:
            found = search(DCCLikelihood(other, likelihood.z, kind, options.threads), inner, known)
            starts.append(_embedded(form, other, found.params))
        if isinstance(form, Generalized) and not starts[0][0]:  # at zero no alpha has a gradient
            starts.append(form.join([0.05] * form.n, [0.9], [], None))
        known[form] = best_of(map(climb, with_given(starts)))
        return known[form]

    starts = with_given(_candidates(form, kind))
    scored = sorted(((likelihood.value(start), i) for i, start in enumerate(starts)), reverse=True)
    best = climb(starts[scored[0][1]])
    for value, i in scored[1:]:
        if value > best.value - _RIVAL or not best.converged:
            best = best_of([best, climb(starts[i])])
    _, b, _, nu = form.split(best.params)
    if likelihood.constant_value(nu) > best.value:
        best = best_of([best, climb(form.join([0.0], b, [], nu))])
    known[form] = best
    return best
