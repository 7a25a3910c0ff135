"""Standard errors for BEKK and VECH models, with the errors of the mean and of the targets."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from mvolx.base.inference import Block, stage_block
from mvolx.base.region import Limit, Region
from mvolx.models.covariance.interior import Cone, inverse_root
from mvolx.models.covariance.layout import COVARIANCE, PRODUCTS
from mvolx.models.covariance.likelihood import Likelihood
from mvolx.models.covariance.residual_model import mean_error

_NUDGE = 1e-5  # the differencing step, in standard errors
_BINDING = 1e-3  # a constraint this few standard errors away binds
_NOTHING = 1e-3  # a BEKK matrix with no larger element is zero, where its scores vanish


def _normals(cone: Cone, basis: np.ndarray) -> tuple[int, np.ndarray]:
    """How many of a cone's eigenvalues are at zero, and the gradients of what keeps them there."""
    values, vectors = np.linalg.eigh(cone.matrix)
    turned = vectors.T @ cone.slopes @ vectors
    errors = np.linalg.norm(basis.T @ np.diagonal(turned, axis1=1, axis2=2), axis=0)
    binding = np.flatnonzero(values < _BINDING * errors)
    i, j = np.tril_indices(len(binding))
    normals = turned[:, binding[i], binding[j]].T
    return len(binding), normals[normals.any(axis=1)]


def _region(likelihood: Likelihood, params: np.ndarray, basis: np.ndarray) -> Region:
    """A region whose bounds and limits are the constraints that bind at ``params``."""
    layout = likelihood.layout
    x, chain = layout.internal(params, complete=True), layout.chain(params)
    held, found = np.zeros(len(params), dtype=bool), [np.empty((0, layout.size))]
    for i, cone in enumerate(likelihood.cones(x)):
        count, normals = _normals(cone, basis)
        if i == 0 and layout.first and layout.spec.factored:  # whole columns of C are zero
            empty = np.argsort(np.abs(layout.factor(params).diagonal()))[:count]
            held[: layout.first] = np.isin(np.tril_indices(layout.n)[1], empty)
        else:
            found.append(normals)
    normals = np.concatenate(found)
    hidden = np.delete(normals, layout.shown, axis=1)
    if hidden.size:  # what the hidden parameters can make good constrains nothing
        vectors, sizes, _ = np.linalg.svd(hidden)
        normals = vectors.T[np.count_nonzero(sizes > 0.01) :] @ normals
    limits = []
    for normal in normals @ chain.T:
        normal[np.abs(normal) < 1e-9 * np.abs(normal).max()] = 0
        if np.count_nonzero(normal) == 1:
            held |= normal != 0
        else:
            limits.append(Limit(normal, normal @ params, ""))
    for part in layout.parts if layout.form.squared else ():
        held[part] |= np.abs(params[part]).max() < _NOTHING
    size = len(params)
    return Region(np.where(held, params, -np.inf), np.full(size, np.inf), np.ones(size), limits)


def _idle(likelihood: Likelihood, x: np.ndarray) -> list[int]:
    """The parameters of B, if the covariance does not move enough to tell anything of them."""
    layout = likelihood.layout
    constant = np.tile(likelihood.means[0], (len(likelihood.problem.resid), 1))
    gain = likelihood.value(x) - likelihood.value_of(constant, likelihood.system(x).nu)
    if 2 * gain > chdtri(len(layout.terms) * layout.form.shown, 0.05):
        return []
    parts = [p for p, (source, _) in zip(layout.shown_parts, layout.terms) if source == COVARIANCE]
    return [i for part in parts for i in range(part.start, part.stop)]


def _target_error(likelihood: Likelihood, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """What the targets' error adds to the scores, given each score's slopes by the intercept.

    The products e e' are autocorrelated, but averaging the recursion over the sample shows that
    the targeted intercept's error is (I - sum_j B_j) times the mean of the surprises e e' - H_t,
    which are not. That holds with asymmetry too, and needs no inverse, so it stays finite as
    the persistence nears one.
    """
    system, recursion = likelihood.system(x), likelihood.recursion
    surprises = recursion.rows[PRODUCTS][recursion.sample] - recursion.run(system)[:-1]
    kept = slopes - system.apply(system.total((0.0, 0.0, 1.0)).T, slopes)
    return (surprises - surprises.mean(axis=0)) @ kept.T / len(surprises)


def covariance_block(
    likelihood: Likelihood,
    params: np.ndarray,
    mean: list[Block],
    by_mean: Callable[[np.ndarray], np.ndarray],
) -> Block:
    """``by_mean`` turns derivatives by the residuals into those by the parameters of ``mean``."""
    layout = likelihood.layout
    x, chain = layout.internal(params), layout.chain(params)
    scores = likelihood.scores(x)
    information = scores.T @ scores + 100 * np.eye(layout.size)
    basis = inverse_root(information).T

    def everything(point: np.ndarray) -> np.ndarray:
        found = likelihood.derivatives(point, by_resid=bool(mean))
        return np.concatenate([found.x, found.intercept, by_mean(found.resid)])

    centre, directions = everything(x), basis.T[layout.shown]
    rows = np.zeros((layout.size, len(centre)))
    rows[layout.shown] = [(everything(x + _NUDGE * d) - centre) / _NUDGE for d in directions]
    rows = np.nan_to_num(chain @ information @ basis @ rows)  # from directions to parameters
    by_x, by_intercept, cross = np.split(rows, [layout.size, layout.size + layout.width], axis=1)
    inherited = np.zeros((len(scores), len(params))) + mean_error(mean, cross)
    if layout.spec.targeting:
        inherited += _target_error(likelihood, x, by_intercept)
    return stage_block(
        params,
        scores @ chain.T,
        by_x @ chain.T + layout.bending(params, centre[: layout.size]),
        _region(likelihood, params, basis),
        inherited=inherited,
        unidentified=_idle(likelihood, x),
    )
