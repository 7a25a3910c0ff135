"""FACE and the factor model."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Coverage, from_model, innovations, seed_returns

import mvolx as mv

GARCH = {"omega": 0.05, "alpha": 0.08, "beta": 0.87}
LOADINGS = {"A.const": 0.02, "A.C": 1.2, "B.const": 0.0, "B.C": 0.6, "C.mu": 0.05}
DYNAMIC = LOADINGS | {f"{name}.{term}": GARCH[term] for name in "ABC" for term in GARCH}
STATIC = LOADINGS | {"A.variance": 0.5, "B.variance": 1.5, "C.variance": 1.0}
INDEX = {"index.factor1": 2 / 3, "index.factor2": 1 / 3, "index.factor3": 2 / 3}


def factor_model(name, vol, truth):
    def true():
        seed = seed_returns(3)
        return mv.FactorModel(seed[["A", "B"]], seed.C, vol=vol).filter(truth)

    def fit(data):
        return mv.FactorModel(data[0], **data[1], vol=vol).fit()

    return Coverage(name, from_model(true), fit, truth)


def varying_loadings(dates, law, count, rng):
    """Curves like those of Guo, Box and Zhang (2017), for three series and three factors."""
    constants = np.random.default_rng(0).uniform(-1, 1, (4, 3))
    for _ in range(count):
        factors, errors = rng.uniform(-1, 1, (dates + 1, 3)), innovations(rng, law, (dates, 3))
        variance = np.ones(3)
        for error in errors:
            error *= np.sqrt(variance)
            variance = GARCH["omega"] + GARCH["alpha"] * error**2 + GARCH["beta"] * variance
        z = factors[:-1] @ list(INDEX.values())
        curves = np.column_stack([3 * np.exp(-(z**2)), 0.8 * z, 0 * z, 1.5 * np.sin(np.pi * z)])
        x = np.column_stack([np.ones(dates), factors[1:]])
        returns = (x * curves).sum(axis=1, keepdims=True) + x @ constants + errors
        yield pd.DataFrame(returns, columns=list("ABC")), factors[1:]


face = partial(mv.FACE, factor_bandwidth=10.0)  # no interval depends on this bandwidth

CELLS = [
    factor_model("FactorModel", "garch", DYNAMIC),
    factor_model("FactorModel, constant", "constant", STATIC),
    Coverage(
        "FACE",
        varying_loadings,
        lambda data: face(*data).fit(),
        INDEX | {f"{name}.{term}": GARCH[term] for name in "ABC" for term in GARCH},
        300,
    ),
]
