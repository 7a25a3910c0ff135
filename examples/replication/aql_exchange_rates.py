"""Table 4 of Alzghool, Lin and Chen: autoregressions of two Australian dollar rates, 2003-05.

    python examples/replication/aql_exchange_rates.py RATES.csv

The file has a date column, USD_per_AUD and GBP_per_AUD.
"""

import argparse

import numpy as np
import pandas as pd

import mvolx as mv

BANDWIDTHS = (2.0, 0.5, 0.01, "oversmoothed", 0.001, 0.0005)


def row(name, params, errors, repaired=""):
    cells = [f"{p:.6f}" for p in params[::2]]
    cells += [f"{p:.4f} ({e:.4f})" for p, e in zip(params[1::2], errors[1::2])]
    return "| " + " | ".join([name, *cells, str(repaired)]) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rates")
    rates = pd.read_csv(parser.parse_args().rates, index_col=0, parse_dates=True)
    y = np.log(rates.loc["2003":"2005", ["USD_per_AUD", "GBP_per_AUD"]].dropna()).diff().dropna()
    default = mv.AQL(y, mean="ar").fit()
    print(f"{len(y)} returns\n")
    print("| fit | USD constant | GBP constant | USD slope | GBP slope | dates repaired |")
    print("|" + " --- |" * 6)
    print(row("least squares", *default.least_squares.to_numpy().T))
    for bandwidth in BANDWIDTHS:
        fit = mv.AQL(y, mean="ar", smoother="elementwise", bandwidth=bandwidth).fit()
        name = "elementwise, h = " + ", ".join(dict.fromkeys(f"{h:.2g}" for h in fit.bandwidth))
        name += " (oversmoothed)" * isinstance(bandwidth, str) + ", not converged" * (
            not fit.converged
        )
        print(row(name, fit.params.to_numpy(), fit.bse.to_numpy(), len(fit.repaired)))
    print(row("scaled (default)", default.params.to_numpy(), default.bse.to_numpy()))


if __name__ == "__main__":
    main()
