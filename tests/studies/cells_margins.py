"""Coverage for the margins, the mean and VC; size and power of the residual tests."""

from dataclasses import replace
from functools import partial

import numpy as np
from harness import BURN, Coverage, Rejection, from_model, innovations, seed_returns

import mvolx as mv

GARCH = {"mu": 0.03, "omega": 0.05, "alpha": 0.08, "beta": 0.87}
GJR = GARCH | {"alpha": 0.04, "gamma": 0.08}
EGARCH = {"mu": 0.03, "omega": 0.01, "alpha": 0.18, "gamma": -0.08, "beta": 0.95}
APARCH = {"mu": 0.03, "omega": 0.06, "alpha": 0.12, "gamma": 0.35, "beta": 0.84, "delta": 1.4}
LONG = {"mu": 0.0, "omega": 0.1, "alpha1": 0.02, "alpha2": 0.25, "beta": 0.6}


def margins(n):
    return {f"{name}.{key}": value for name in "ABC"[:n] for key, value in GARCH.items()}


def true_model(model, n, truth):
    return lambda: model(seed_returns(n)).filter(truth)


def drawn(model, n, truth):
    return from_model(true_model(model, n, truth))


def coverage(name, model, n, truth, samples=300):
    return Coverage(name, drawn(model, n, truth), lambda y: model(y).fit(), truth, samples)


def own_law(dist, shape):
    """A full likelihood is right only under its own law, so both columns draw from that."""
    model, truth = partial(mv.GARCH, dist=dist), GARCH | shape

    def draw(dates, law, count, rng):
        paths = true_model(model, 1, truth)().simulate(BURN + dates, count, rng)
        return paths.to_numpy()[BURN:].T

    return Coverage(f"GARCH, {dist} (own law)", draw, lambda y: model(y).fit(), truth, 300)


def noise(dates, law, count, rng):
    root = np.linalg.cholesky(0.6 * np.eye(3) + 0.4)
    return (innovations(rng, law, (dates, 3)) @ root.T for _ in range(count))


def under(law, draw):
    return lambda dates, _, count, rng: draw(dates, law, count, rng)


def squares(y, rng):
    result = mv.GARCH(y).fit().test_box_pierce()
    return replace(result, statistic=result.statistic.iat[0, 0], pvalue=result.pvalue.iat[0, 0])


def textbook_portmanteau(y, rng):
    fit = mv.DCC(y).fit()
    return mv.stats.portmanteau(fit.resid, fit.conditional_covariance)


def asymmetry(y, rng, reps):
    return mv.GARCH(y, vol="gjr").fit().test_likelihood_ratio(mv.GARCH(y).fit(), reps=reps, rng=rng)


VAR = {
    f"{name}.{term}": value
    for name, slopes in (("A", (0.2, 0.1)), ("B", (-0.15, 0.05)))
    for term, value in zip(
        ("const", "L1.A", "L1.B", "omega", "alpha", "beta"), (0.03, *slopes, 0.05, 0.08, 0.87)
    )
}
ONE, CONSTANT = drawn(mv.GARCH, 1, GARCH), drawn(mv.CCC, 3, margins(3))
DYNAMIC = {n: drawn(mv.DCC, n, margins(n) | {"dcc.a": 0.04, "dcc.b": 0.92}) for n in (2, 3)}
LATE = {"dcc.a1": 0.0, "dcc.a2": 0.2, "dcc.b": 0.3}  # news that a first-order model misses
MISSED = {n: drawn(partial(mv.DCC, p=2), n, margins(n) | LATE) for n in (2, 3)}
FEW = {"power_samples": 100}

CELLS = [
    coverage("EGARCH", partial(mv.GARCH, vol="egarch"), 1, EGARCH),
    coverage("APARCH", partial(mv.GARCH, vol="aparch"), 1, APARCH, 300),
    own_law("t", {"nu": 6.0}),
    own_law("skewt", {"nu": 6.0, "lambda": -0.2}),
    own_law("ged", {"nu": 1.3}),
    coverage("CCC, VAR(1) mean", partial(mv.CCC, mean_lags=1), 2, VAR),
    coverage("VC", partial(mv.VC, window=4), 2, margins(2) | {"vc.a": 0.08, "vc.b": 0.87}),
    Rejection(
        "Box-Pierce, squares",
        ONE,
        drawn(partial(mv.GARCH, vol=mv.Vol("garch", p=2)), 1, LONG),
        squares,
        **FEW,
    ),
    Rejection(
        "Box-Pierce, cross-products",
        DYNAMIC[2],
        MISSED[2],
        lambda y, rng: mv.DCC(y).fit().test_box_pierce(),
        **FEW,
    ),
    Rejection(
        "portmanteau",
        DYNAMIC[3],
        MISSED[3],
        lambda y, rng: mv.DCC(y).fit().test_portmanteau(),
        500,
        **FEW,
    ),
    Rejection("portmanteau, textbook", DYNAMIC[3], MISSED[3], textbook_portmanteau, 300, **FEW),
    Rejection(
        "constant correlation",
        CONSTANT,
        DYNAMIC[3],
        lambda y, rng: mv.CCC(y).fit().test_constant_correlation(),
        **FEW,
    ),
    Rejection(
        "normality (normal against t6)",
        under("normal", CONSTANT),
        under("t6", CONSTANT),
        lambda y, rng: mv.CCC(y).fit().test_normality(),
        500,
        **FEW,
    ),
    Rejection("multivariate ARCH", noise, CONSTANT, lambda y, rng: mv.stats.arch_lm(y), **FEW),
    Rejection(
        "likelihood ratio, GJR",
        ONE,
        drawn(partial(mv.GARCH, vol="gjr"), 1, GJR),
        asymmetry,
        power_samples=100,
        grouped=True,
    ),
]
