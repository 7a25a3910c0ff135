"""GARCH, CCC and DCC, and the kernel specification test."""

from functools import partial
from pathlib import Path
from runpy import run_path

import pandas as pd
from harness import Coverage, Rejection, from_model, innovations, seed_returns

import mvolx as mv

GARCH = {"mu": 0.05, "omega": 0.05, "alpha": 0.08, "beta": 0.87}
GJR = {"mu": 0.05, "omega": 0.05, "alpha": 0.05, "gamma": 0.08, "beta": 0.86}
VAR = {"A.const": 0.05, "A.L1.A": 0.2, "A.L1.B": 0.1, "B.const": 0.0, "B.L1.A": 0.0, "B.L1.B": 0.3}
DYNAMICS = {"dcc.a": 0.04, "dcc.b": 0.92}


def margins(names, terms=GARCH):
    return {f"{name}.{term}": value for name in names for term, value in terms.items()}


def true_draw(model, n, truth):
    return from_model(lambda: model(seed_returns(n)).filter(truth))


def coverage(name, model, n, truth, samples=1000, **fit_options):
    draw = true_draw(model, n, truth)
    return Coverage(name, draw, lambda data: model(data).fit(**fit_options), truth, samples)


def with_market(draw):
    """Add an outside state: persistent, and correlated with the returns of the same date."""

    def joint(dates, law, count, rng):
        for returns in map(pd.DataFrame, draw(dates, law, count, rng)):
            news = returns.mean(axis=1) + 0.5 * rng.standard_normal(dates)
            yield returns, news.ewm(alpha=0.5).mean()

    return joint


def design_two(dates, law, count, rng):
    """The second design of Long, Su and Ullah (2011)."""
    script = Path(__file__).parents[2] / "examples/replication/scc_simulation.py"
    return run_path(str(script))["simulate"](
        "2", dates, count, rng, partial(innovations, rng, law)
    )[0]


def specification(data, rng, reps):
    returns, state = data if isinstance(data, tuple) else (pd.DataFrame(data), None)
    return mv.CCC(returns).fit().test_specification(state, reps=reps, rng=rng)


TRUE_CCC = true_draw(mv.CCC, 2, margins("AB"))
NO_MU = {term: value for term, value in GARCH.items() if term != "mu"}
ALPHAS = {"dcc.alpha.A": 0.16, "dcc.alpha.B": 0.2, "dcc.alpha.C": 0.24, "dcc.b": 0.92}

CELLS = [
    coverage("GARCH", mv.GARCH, 1, GARCH),
    coverage("GJR", partial(mv.GARCH, vol="gjr"), 1, GJR),
    coverage("CCC", mv.CCC, 2, margins("AB")),
    coverage("DCC", mv.DCC, 3, margins("ABC") | DYNAMICS),
    coverage("DCC, composite", mv.DCC, 3, margins("ABC") | DYNAMICS, 300, likelihood="composite"),
    coverage(
        "DCC, VAR(1) mean",
        partial(mv.DCC, mean_lags=1),
        2,
        VAR | margins("AB", NO_MU) | DYNAMICS,
        300,
    ),
    coverage(
        "DCC, asymmetric",
        partial(mv.DCC, asymmetric=True),
        3,
        margins("ABC") | {"dcc.a": 0.03, "dcc.b": 0.9, "dcc.g": 0.05},
        300,
    ),
    coverage(
        "DCC, corrected", partial(mv.DCC, form="corrected"), 3, margins("ABC") | DYNAMICS, 300
    ),
    coverage(
        "DCC, generalized", partial(mv.DCC, form="generalized"), 3, margins("ABC") | ALPHAS, 300
    ),
    Rejection("specification, default state", TRUE_CCC, design_two, specification, grouped=True),
    Rejection(
        "specification, outside state",
        with_market(TRUE_CCC),
        with_market(design_two),
        specification,
        grouped=True,
    ),
]
