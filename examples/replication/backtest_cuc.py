"""Forecast errors of CUC and its rivals: Table 5 of Fan, Wang and Yao (2008).

    python examples/replication/backtest_cuc.py DATA [--jobs 2]

DATA is a folder with tsay_sp500_cisco_intel.csv: dates, then percent returns of three of the
paper's four series. The last 252 days are forecast, with a refit every five.
"""

import argparse
from pathlib import Path

import pandas as pd

import mvolx as mv


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    file = arguments.data / "tsay_sp500_cisco_intel.csv"
    returns = pd.read_csv(file, index_col=0, parse_dates=True)
    models = {
        "O-GARCH": mv.OGARCH(returns),
        "DCC": mv.DCC(returns),
        "GO-GARCH": mv.GOGARCH(returns),
        "CUC": mv.CUC(returns, instruments="balls", spillovers="none"),
        "CUC ewma": mv.CUC(returns, instruments="ewma", spillovers="none"),
    }
    rows = {}
    for window in (500, 1000):
        for horizon in (1, 5):
            bt = mv.backtest(
                models, -252, window=window, refit_every=5, horizon=horizon, n_jobs=arguments.jobs
            )
            for v in (0, 1):
                losses = bt.loss("amad", neighbors=v, demean=False)
                test = losses.test_diebold_mariano("CUC", "DCC")
                rows[v, window, horizon] = {**losses.mean(), "p, CUC = DCC": test.pvalue}
    table = pd.DataFrame(rows).T.sort_index().rename_axis(["v", "window", "horizon"])
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
