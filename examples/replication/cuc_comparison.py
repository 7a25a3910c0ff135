"""Section 4 of Fan, Wang and Yao (2008): five models compared by Q(i, j; 5) and P(k).

    python examples/replication/cuc_comparison.py stocks PATH [--reps 399] [--jobs 2]
    python examples/replication/cuc_comparison.py currencies PATH [--reps 399] [--jobs 2]

For stocks, PATH is a CSV of dates and the daily percent log returns of the S&P 500, Cisco and Intel
in 1991-99 (Tsay's d.spcscointc, in the R package FinTS). For currencies, it is a CSV of dates and
exchange rates in columns named like DEM_per_USD or USD_per_GBP (the supplement to Tusell, 2011).
"""

import argparse

import numpy as np
import pandas as pd

import mvolx as mv

MODELS = ["O-GARCH", "DCC", "GO-GARCH", "CUC-GARCH", "CUC-Ex GARCH"]
CURRENCIES = ["BEF", "CHF", "DEM", "DKK", "ESP", "FRF", "GBP", "ITL", "NLG", "SEK"]
TABLE_3 = {
    (1, 1): [69.37, 5.00, 5.23, 5.19, 5.19],
    (2, 2): [10.38, 9.05, 8.91, 8.22, 8.12],
    (3, 3): [2.11, 4.67, 5.88, 1.55, 1.59],
    (1, 2): [48.11, 10.91, 10.31, 8.36, 8.31],
    (1, 3): [54.44, 15.79, 10.67, 4.73, 4.55],
    (2, 3): [1.05, 5.15, 7.72, 4.34, 4.25],
}
TABLE_4 = {
    1: [182.76, 117.32, 99.83, 96.69, 96.75],
    2: [307.64, 210.99, 190.85, 186.95, 184.49],
    3: [439.22, 325.91, 302.53, 302.87, 295.92],
    4: [523.74, 412.77, 392.74, 395.79, 387.39],
    5: [634.51, 507.46, 486.91, 494.16, 489.16],
}
TABLE_6 = {
    1: [6783, 10271, 6352, 7297, 6316],
    2: [11224, 16792, 10918, 11562, 9871],
    3: [15736, 23530, 15043, 15288, 12706],
    4: [20538, 30701, 19871, 19448, 16205],
    5: [23655, 37077, 23313, 22839, 19022],
    10: [41631, 62943, 41770, 41197, 35928],
}


def fit_all(returns, **mean):
    models = [
        mv.OGARCH(returns, standardize=False, **mean),
        mv.DCC(returns, **mean),
        mv.GOGARCH(returns, **mean),
        mv.CUC(returns, spillovers="none", **mean),
        mv.CUC(returns, **mean),
    ]
    return [model.fit() for model in models]


def beside(title, ours, paper, decimals):
    sides = {"mvolx": ours, "paper": paper}
    rows = {(str(key), side): values[key] for key in paper for side, values in sides.items()}
    text = pd.DataFrame(rows, MODELS).T.to_string(float_format=f"{{:.{decimals}f}}".format)
    print(f"\n{title}\n{text}")


def portmanteau(fits, paper, decimals):
    ours = {k: [fit.test_portmanteau(k).statistic for fit in fits] for k in paper}
    beside("P(k)", ours, paper, decimals)


def stocks(frame):
    returns = frame.loc["1991":"1999"].iloc[:, :3]
    print(
        "The paper has a fourth series, Sprint, and its returns are from another vendor. Its P(k) "
        "has 100 k degrees of freedom, and ours 36 k."
    )
    fits = fit_all(returns, mean_lags=2)
    q = [fit.test_box_pierce(5).statistic for fit in fits]
    ours = {(i, j): [each.iat[i - 1, j - 1] for each in q] for i, j in TABLE_3}
    beside(f"Q(i, j; 5) for {', '.join(returns.columns)}", ours, TABLE_3, 2)
    portmanteau(fits, TABLE_4, 2)
    print(fits[-1].summary())
    print("Paper: p = 0.34; radius 0.153; D = 0.3035 to the identity and 0.1616 to GO-GARCH.")
    return fits[-1]


def currencies(frame):
    rates = {
        name: frame[f"{name}_per_USD"]
        if f"{name}_per_USD" in frame
        else 1 / frame[f"USD_per_{name}"]
        for name in CURRENCIES
    }
    returns = 100 * np.log(pd.DataFrame(rates)).diff().loc["1990":"1998"].dropna()
    print(
        f"{len(returns)} days to {returns.index[-1]:%Y-%m-%d}; the paper has 2263, to 1998-12-31. "
        "CHF, DKK, GBP and SEK stand in for its Austria, Finland, Ireland and Portugal."
    )
    fits = fit_all(returns)
    portmanteau(fits, TABLE_6, 0)
    upper = np.triu_indices(len(CURRENCIES))
    rejected = [(fit.test_box_pierce(5).pvalue.to_numpy()[upper] < 0.05).sum() for fit in fits]
    print(f"\nPairs, of {len(upper[0])}, whose Q(i, j; 5) is significant at 5%")
    print(pd.Series(rejected, MODELS).to_string())
    return fits[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("example", choices=["stocks", "currencies"])
    parser.add_argument("path")
    parser.add_argument("--reps", type=int, default=399, help="bootstrap draws, or 0 for none")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    frame = pd.read_csv(arguments.path, index_col=0, parse_dates=True)
    fit = (stocks if arguments.example == "stocks" else currencies)(frame)
    if arguments.reps:
        print(fit.bootstrap(arguments.reps, rng=0, n_jobs=arguments.jobs).summary())


if __name__ == "__main__":
    main()
