"""Yearly balances of mean-variance portfolios: Table 6 of Guo, Box and Zhang (2017).

    python examples/replication/backtest_face.py DATA [--years 2001 2007] [--face-every 20]

DATA is a folder with ff49_industry_vw_daily.csv and ff3_factors_daily.csv: dates, then simple
returns in percent from Kenneth French's library. Models are fitted to excess returns and aim at 1%
a day; each year starts from 100. The paper refits all of them daily.
"""

import argparse
from pathlib import Path

import pandas as pd

import mvolx as mv


def balances(models, french, year, **options):
    bt = mv.backtest(models, str(year), str(year), **options)
    market = french["Mkt-RF"].rename("Market")
    portfolio = bt.portfolio(
        "target_return", target=1.0, benchmark=market, risk_free=french["RF"], excess=True
    )
    return portfolio.balance_by_year().loc[year]


def load(folder):
    industries, french = (
        pd.read_csv(folder / name, index_col=0, parse_dates=True).loc["1992":"2019"]
        for name in ("ff49_industry_vw_daily.csv", "ff3_factors_daily.csv")
    )
    return industries.sub(french["RF"], axis=0), french


def static_models(excess, french):
    factors = french.drop(columns="RF")
    return {
        "Sam": mv.SampleCovariance(excess),
        "Fan": mv.FactorModel(excess, factors, vol="constant"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--years", type=int, nargs="+", default=range(1995, 2015))
    parser.add_argument("--window", type=int, default=500)
    parser.add_argument("--face-every", type=int, default=1, help="0 leaves FACE out")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    excess, french = load(arguments.data)
    options = {"window": arguments.window, "n_jobs": arguments.jobs}
    print("year  Market   Sam   Fan" + "  Face" * bool(arguments.face_every))
    for year in arguments.years:
        row = balances(static_models(excess, french), french, year, **options)
        text = f"{year}{row['Market']:8.0f}{row['Sam']:6.0f}{row['Fan']:6.0f}"
        if arguments.face_every:
            face = {"Face": mv.FACE(excess, french.drop(columns="RF"))}
            row = balances(face, french, year, refit_every=arguments.face_every, **options)
            text += f"{row['Face']:6.0f}"
        print(text, flush=True)


if __name__ == "__main__":
    main()
