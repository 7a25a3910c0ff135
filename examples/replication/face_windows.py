"""FACE refitted on each day of a year of the 49 industries: is every forecast sound?

python examples/replication/face_windows.py INDUSTRIES.csv FACTORS.csv [--year 2008]

The files hold Kenneth French's daily returns in percent, with dates in the first column. The
factors' has the columns Mkt-RF, SMB, HML and RF.
"""

import argparse

import numpy as np
import pandas as pd

import mvolx as mv


def one_year(returns, factors, year, window):
    """Each day's fit starts from the day before's."""
    params, rows = None, []
    for day in np.flatnonzero(returns.index.year == year):
        fit = mv.FACE(returns.iloc[day - window : day], factors).fit(start_params=params)
        params, forecast = fit.params, fit.forecast()
        covariance = forecast.covariance.loc[1].to_numpy()
        finite = np.isfinite(covariance).all() and np.isfinite(forecast.mean).all(axis=None)
        least = np.linalg.eigvalsh(covariance)[0] if finite else np.nan
        rows.append([least, forecast.volatility.max(axis=None), fit.converged])
    least, volatility, converged = np.transpose(rows)
    return {
        "windows": len(rows),
        "finite and positive definite": (least > 0).sum(),
        "converged": converged.sum(),
        "least eigenvalue": least.min(),
        "highest volatility": volatility.max(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("industries")
    parser.add_argument("factors")
    parser.add_argument("--year", type=int, default=2008)
    parser.add_argument("--windows", type=int, nargs="+", default=[100, 300, 500])
    arguments = parser.parse_args()
    returns, factors = (
        pd.read_csv(path, index_col=0, parse_dates=True)
        for path in (arguments.industries, arguments.factors)
    )
    excess = returns.sub(factors.pop("RF"), axis=0).dropna()
    found = {n: one_year(excess, factors, arguments.year, n) for n in arguments.windows}
    print(pd.DataFrame(found).to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
