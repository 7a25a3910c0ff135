"""Figures 1 to 3 and Table 4 of Hafner, van Dijk and Franses (2006), on 30 Dow stocks, 1989-98.

    python examples/replication/kernel_correlation_dow.py STOCKS.csv FACTORS.csv [--figure OUT.png]

STOCKS has daily log returns as fractions. FACTORS has Mkt-RF and RF in percent.
"""

import argparse

import numpy as np
import pandas as pd

import mvolx as mv

FITTED, LATER, CRISIS = slice("1989", "1998"), slice("1999", "2008-10"), "2008-10"
SHARES = [0.01, 0.05, 0.5, 0.95, 0.99]
PAPER = {"bandwidth": 1.5, "leave_one_out": False, "shrinkage": 1e-3}  # 0 is singular in the tails


def models(returns, state):
    for adapt in (0, 0.25, 0.5, 0.75):
        model = mv.KernelCorrelation(returns, vol="gjr", state=state, adapt=adapt, **PAPER)
        yield f"paper's, a = {adapt}", model
    yield "default", mv.KernelCorrelation(returns, vol="gjr", state=state)
    yield "STCC", mv.STCC(returns, vol="gjr", state=state)


def mean_near(fit, states):
    """The mean correlation over pairs on the dates nearest to some quantiles of the state."""
    rows = [int(np.abs(states - value).argmin()) for value in np.quantile(states, SHARES)]
    matrices = np.asarray(fit.conditional_correlation.iloc[rows])
    return matrices[:, *np.tril_indices(matrices.shape[1], -1)].mean(axis=1)


def minimum_variance(covariance, returns):
    """The annualised standard deviation of the minimum variance portfolio."""
    weights = covariance.solve(np.ones(returns.shape[1]))
    portfolio = (weights * returns.loc[weights.index]).sum(axis=1) / weights.sum(axis=1)
    return np.sqrt(252) * portfolio.std()


def row(name, fit, returns, states, **inputs):
    later = fit.extend(returns.loc[LATER], **inputs).conditional_covariance
    curve = [""] * len(SHARES) if states is None else [f"{r:.2f}" for r in mean_near(fit, states)]
    risks = (minimum_variance(h, returns) for h in (fit.conditional_covariance, later.loc[:"2003"]))
    least = np.linalg.eigvalsh(np.asarray(later.loc[CRISIS].correlation())).min()
    return "| " + " | ".join([name, *curve, *(f"{r:.2f}" for r in risks), f"{least:.2g}"]) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stocks")
    parser.add_argument("factors")
    parser.add_argument("--figure", help="where to save the curves")
    arguments = parser.parse_args()
    returns = 100 * pd.read_csv(arguments.stocks, index_col=0, parse_dates=True)
    factors = pd.read_csv(arguments.factors, index_col=0, parse_dates=True)
    market = (factors["Mkt-RF"] + factors["RF"]).rename("market")
    weekly = market.rolling(5).sum().dropna().rename("weekly market return")
    columns = ["model", *(f"{s:.0%}" for s in SHARES), "1989-98", "1999-2003", "October 2008"]
    print("| " + " | ".join(columns) + " |\n|" + " --- |" * len(columns))
    for model in (mv.CCC, mv.DCC):
        print(row(model.__name__, model(returns.loc[FITTED], vol="gjr").fit(), returns, None))
    fits = {}
    for label, state, series in (("h", mv.LogVolatility(market), market), ("r", weekly, weekly)):
        for name, model in models(returns.loc[FITTED], state):
            fits[label, name] = fit = model.fit(cov_type="none")
            states = fits[label, "paper's, a = 0"].state.to_numpy().ravel()
            print(row(f"{label}: {name}", fit, returns, states, state=series), flush=True)
    for label in "hr":
        statistic, pvalue = fits[label, "default"].test_state_dependence(rng=0)
        print(f"\nDependence on {label}: statistic {statistic:.1f}, bootstrap p = {pvalue:.3f}")
    if arguments.figure:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(11, 7), layout="constrained")
        for label, panels in zip("hr", figure.subfigures(2, 2).T):
            for against, panel in zip(("state", "time"), panels):
                fits[label, "paper's, a = 0.5"].plot_mean_correlation(against, fig=panel)
        figure.savefig(arguments.figure, dpi=150)


if __name__ == "__main__":
    main()
