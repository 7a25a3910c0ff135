"""SCC against its four bases: section 4.2 of Long, Su and Ullah (2011).

    python examples/replication/backtest_scc.py DATA [--sets indices dow]

DATA is a folder of CSV files with the dates first: nasdaq_composite_close.csv, sp500_close.csv and
djia_close.csv (closing levels), and dji30ret.csv (log returns of 30 stocks, as fractions).

"Printed" is the paper's estimator, whose bandwidth is picked from a grid on the very loss that is
reported. "Default" is SCC as it comes: tuned on the estimation sample alone, leaving each date out.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import mvolx as mv

GRID = np.arange(0.5, 5.01, 0.5)


def read(folder, name):
    return pd.read_csv(folder / name, index_col=0, parse_dates=True)


def indices(folder):
    closes = read(folder, "nasdaq_composite_close.csv").join(read(folder, "sp500_close.csv"))
    return 100 * np.log(closes.loc["1990":"1994"]).diff().dropna(), None, "1994"


def dow(folder):
    index = 100 * np.log(read(folder, "djia_close.csv")["DJIA"]).diff()
    return 100 * read(folder, "dji30ret.csv").loc["1993-01-05":"1997"], index.dropna(), "1997"


def losses(evaluation):
    """The paper's six losses and QLIKE, for an evaluation of one model."""
    found = {"QLIKE": evaluation.loss("qlike")}
    for label, weights in (("EW", "equal"), ("MV", "min_variance")):
        found[f"{label} MSE"] = evaluation.loss("mse", weights=weights)
        for alpha in (0.01, 0.05):
            risk = evaluation.value_at_risk(alpha, weights, method="bootstrap")
            found[f"{label} VaR {alpha:.0%}"] = risk.loss()
    return pd.Series({label: loss.iloc[:, 0].mean() for label, loss in found.items()})


def judged(model, start):
    """In sample if ``start`` is None, and otherwise from one fit on the dates before it."""
    if start is None:
        return losses(mv.evaluation.evaluate({"model": model.fit()}))
    return losses(mv.backtest(model, start, refit_every=None))


def gains(base, state, scale, start):
    """Improvement ratios over the base (for QLIKE, differences), and the bandwidths that failed."""
    grid = []
    for c in GRID:
        printed = mv.SCC(base, state=state, bandwidth=c * scale, shrinkage=0, leave_one_out=False)
        try:
            grid.append(judged(printed, start))
        except ValueError as error:
            if "positive definite" not in str(error):
                raise
    level = judged(base, start)
    best = pd.DataFrame(grid, columns=level.index).min()
    found = pd.DataFrame({"printed": best, "default": judged(mv.SCC(base, state=state), start)}).T
    ratios = (100 * (level - found) / level).assign(QLIKE=level["QLIKE"] - found["QLIKE"])
    return ratios.assign(singular=[len(GRID) - len(grid), 0])


def study(returns, state, last_year):
    bases = {
        "CCC": mv.CCC(returns),
        "VC": mv.VC(returns),
        "SBEKK": mv.BEKK(returns, form="scalar", targeting=True),
        "DCC": mv.DCC(returns),
    }
    for title, start in (("In sample", None), ("Out of sample", last_year)):
        known = returns if start is None else returns[returns.index < start]
        spread = (known if state is None else state[known.index]).std()
        scale = np.asarray(spread) * len(known) ** (-1 / 6)
        table = pd.concat({name: gains(base, state, scale, start) for name, base in bases.items()})
        print(f"\n{title}: gain over the base, in percent (QLIKE: in points)")
        print(table.swaplevel().sort_index(level=0, sort_remaining=False).round(2).to_string())
        for form in ("printed", "default"):
            six = table.xs(form, level=1).drop(columns=["QLIKE", "singular"]).to_numpy()
            print(
                f"{form}: better in {(six > 0.005).sum()} of {six.size}, worse in "
                f"{(six < -0.005).sum()}; from {np.nanmin(six):.1f} to {np.nanmax(six):.1f}, "
                f"median {np.nanmedian(six):.1f}"
            )


def main():
    sets = {"indices": indices, "dow": dow}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", choices=sets, default=list(sets))
    arguments = parser.parse_args()
    for name in arguments.sets:
        returns, state, last_year = sets[name](arguments.data)
        print(f"\n{name}: {returns.shape[1]} series, {len(returns)} dates")
        study(returns, state, last_year)


if __name__ == "__main__":
    main()
