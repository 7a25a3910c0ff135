"""Tables 1 to 3 of Guo, Box and Zhang (2017): FACE on the paper's simulated design.

python examples/replication/face_simulation.py [--samples 1000] [--cells 1000x50 ...] [--jobs N]
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import mvolx as mv

INDEX = np.array([1, 2, 0, 2]) / 3
TARGET = 1.0  # the portfolios' expected return, in percent
ROWS = ["E(D)", "SD(D)", "E(D1)", "SD(D1)", "SR(FACE)", "SR(sample)", "SR(static)", "SR(true)"]
PAPER = {
    "1000x50": [0.183, 0.046, 0.114, 0.017, 2.49, 0.94, 0.97],
    "1000x100": [0.189, 0.049, 0.105, 0.013, 3.57, 0.93, 0.99],
    "2000x50": [0.136, 0.034, 0.078, 0.012, 2.63, 0.99, 1.00],
    "2000x100": [0.141, 0.035, 0.070, 0.009, 3.83, 1.00, 1.02],
}


def coefficients(z, series):
    """Intercepts and loadings at each z, len(z) x 5 x series, from constants drawn once."""
    constants = np.random.default_rng(0).uniform(-1, 1, (series, 5)).T
    curves = [3 * np.exp(-(z**2)), 0.8 * z, 0 * z, 1.5 * np.sin(np.pi * z), 0 * z]
    return np.stack(curves, axis=1)[:, :, None] + constants


def draw(dates, series, rng):
    """Returns and factors, and the true mean and covariance of the next return."""
    factors = rng.uniform(-1, 1, (dates + 1, 4))
    errors = rng.standard_normal((dates, series))
    variance = np.full(series, 0.5 / 0.8)
    for error in errors:
        error *= np.sqrt(variance)
        variance = 0.5 + 0.1 * error**2 + 0.1 * variance
    true = coefficients(factors @ INDEX, series)
    returns = true[:-1, 0] + np.einsum("tk,tki->ti", factors[1:], true[:-1, 1:]) + errors
    return returns, factors[1:], true[-1, 0], true[-1, 1:].T @ true[-1, 1:] / 3 + np.diag(variance)


def weights(mean, covariance):
    """Equation (6.2): the least variance among portfolios that expect the target return."""
    goals = np.stack([np.ones(len(mean)), mean])
    solved = np.stack([covariance.solve(goal).iloc[0] for goal in goals])
    return np.linalg.solve(goals @ solved.T, [1, TARGET]) @ solved


def distance(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def one_sample(dates, series, seed):
    """The errors of one fit, then the true mean and variance of each portfolio's next return."""
    returns, factors, mean, covariance = draw(dates, series, np.random.default_rng([dates, seed]))
    face = mv.FACE(returns, factors).fit()
    others = mv.SampleCovariance(returns), mv.FactorModel(returns, factors, vol="constant")
    forecasts = [face.forecast(), *(model.fit().forecast() for model in others)]
    estimate = forecasts[0].covariance.loc[1].to_numpy()
    held = [weights(forecast.mean.loc[1], forecast.covariance) for forecast in forecasts]
    held = np.stack([*held, weights(mean, mv.MatrixSeries(covariance[None]))])
    return [
        distance(estimate, covariance),
        distance(np.linalg.inv(estimate), np.linalg.inv(covariance)),
        np.linalg.norm(face.index_weights - INDEX),
        face.converged,
        *held @ mean,
        *np.einsum("ai,ij,aj->a", held, covariance, held),
    ]


def cell(name, samples, jobs):
    """The next return is integrated out, which leaves the Sharpe ratios far less noise."""
    task = delayed(partial(one_sample, *map(int, name.split("x"))))
    found = np.array(Parallel(jobs)(task(seed) for seed in range(samples)))
    means = found[:, 4:8].mean(axis=0)
    spreads = np.sqrt(found[:, 4:8].var(axis=0) + found[:, 8:].mean(axis=0))
    errors = [f(found[:, column]) for column in (0, 1) for f in (np.mean, np.std)]
    ours = dict(zip(ROWS, [*errors, *means / spreads]))
    for portfolio, mean, spread in zip(("FACE", "sample", "static", "true"), means, spreads):
        ours |= {f"E(R) {portfolio}": mean, f"SD(R) {portfolio}": spread}
    ours["index within 0.05"] = np.mean(found[:, 2] < 0.05)
    ours["largest index error"] = found[:, 2].max()
    ours["converged"] = found[:, 3].mean()
    paper = dict(zip(ROWS, PAPER.get(name, [])))
    return pd.DataFrame({"mvolx": ours, "paper": paper})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--cells", nargs="+", default=list(PAPER), help="dates x series")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    cells = {name: cell(name, arguments.samples, arguments.jobs) for name in arguments.cells}
    print(f"{arguments.samples} samples in each cell")
    print(pd.concat(cells, axis=1).to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
