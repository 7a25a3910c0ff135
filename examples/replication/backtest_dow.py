"""Portfolios of Dow stocks, 1999-2003: Tables 6, 7 and 10 of Hafner, van Dijk and Franses (2006).

    python examples/replication/backtest_dow.py DATA [--models DCC CCC] [--jobs 2]

DATA is a folder of CSV files with the dates first: dji30ret.csv (log returns of 30 stocks, as
fractions), sp500_close.csv (closing levels) and ff3_factors_daily.csv (Mkt-RF, SMB, HML and RF, in
percent). Each model is refitted every 20 days on the last ten years.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import mvolx as mv

FACTORS = ["Mkt-RF", "SMB", "HML"]


def models(returns, french):
    market = french["Mkt-RF"] + french["RF"]
    states = {
        "h": mv.LogVolatility(market),
        "r": market.rolling(5).sum().dropna(),
        "h HML": mv.LogVolatility(french["HML"]),
    }
    found = {
        "SF": mv.FactorModel(returns, french[FACTORS[:1]]),
        "TF": mv.FactorModel(returns, french[FACTORS]),
        "RM": mv.RiskMetrics(returns),
        "CCC": mv.CCC(returns, vol="gjr"),
        "DCC": mv.DCC(returns, vol="gjr"),
        "ADCC": mv.DCC(returns, vol="gjr", asymmetric=True),
    }
    for name in ("h", "r"):
        found[f"STCC({name})"] = mv.STCC(returns, state=states[name], vol="gjr")
    for name, state in states.items():
        found[f"SEMI({name})"] = mv.KernelCorrelation(
            returns, state=state, vol="gjr", bandwidth=1.5
        )
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", nargs="+", help="names from the tables; by default all")
    parser.add_argument("--refit-every", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--checkpoint", help="a folder to resume from")
    arguments = parser.parse_args()
    stocks, closes, french = (
        pd.read_csv(arguments.data / name, index_col=0, parse_dates=True)
        for name in ("dji30ret.csv", "sp500_close.csv", "ff3_factors_daily.csv")
    )
    returns = 100 * stocks.loc["1989":"2003"]
    every = models(returns, french)
    bt = mv.backtest(
        {name: every[name] for name in arguments.models or every},
        "1999",
        window=len(returns.loc[:"1998"]),
        refit_every=arguments.refit_every,
        n_jobs=arguments.jobs,
        checkpoint=arguments.checkpoint,
    )
    print(bt.summary())
    terms = {"benchmark": 100 * np.log(closes["SP500"]).diff().dropna(), "risk_free": french["RF"]}
    least = bt.portfolio("min_variance", **terms)
    print(least.summary(), least.factor_regression(french[FACTORS]).summary(), sep="\n")
    for kind in ("equal", "buy_and_hold"):
        print(
            kind, bt.portfolio(kind, log=kind != "equal", **terms).statistics().round(3), sep="\n"
        )
    for weights in ("min_variance", "equal"):
        for alpha in (0.01, 0.05, 0.1):
            risk = bt.value_at_risk(alpha, weights, method="empirical", history="first")
            print(f"\nValue at risk at {alpha:.0%}, {weights}")
            print(risk.statistics()[["rate %", "Dynamic Quantile"]].round(3).T.to_string())
    tracking = bt.portfolio("tracking", **terms)
    print(tracking.summary())
    if len(bt.covariance) > 1:
        gaps = tracking.returns.sub(tracking.benchmark, axis=0)
        for title, squares in (("returns", least.returns**2), ("tracking errors", gaps**2)):
            print(f"Squared {title}", mv.evaluation.model_confidence_set(squares), sep="\n")


if __name__ == "__main__":
    main()
