"""AQL against least squares and against the true covariance, on simulated autoregressions.

    python examples/replication/aql_efficiency.py [--samples 1000 --others 300] [--elementwise]

Each series is y_t = 0.3 y_(t-1) [+ 0.1 y_(t-2)] + s_t e_t with corr(e) = 0.7 and T = 500. Errors
and coverage are those of the slopes, pooled over series.
"""

import argparse
import warnings

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mvolx as mv

DATES, BURN = 500, 200

# name: series, slopes, and the variance from the last two values and the last variance
DESIGNS = {
    "ARCH: 0.2 + 0.5 y1^2": (2, [0.3], lambda y1, y2, v: 0.2 + 0.5 * y1**2),
    "homoskedastic": (2, [0.3], lambda y1, y2, v: 1 + 0 * y1),
    "two lags, ARCH: 0.2 + 0.3 y1^2 + 0.2 y2^2": (
        2,
        [0.3, 0.1],
        lambda y1, y2, v: 0.2 + 0.3 * y1**2 + 0.2 * y2**2,
    ),
    "two lags, homoskedastic": (2, [0.3, 0.1], lambda y1, y2, v: 1 + 0 * y1),
    "five series, ARCH": (5, [0.3], lambda y1, y2, v: 0.2 + 0.5 * y1**2),
    "five series, homoskedastic": (5, [0.3], lambda y1, y2, v: 1 + 0 * y1),
    "step: 2 if y1 < 0, else 0.2": (2, [0.3], lambda y1, y2, v: np.where(y1 < 0, 2, 0.2)),
    "bump: 0.1 + 2 exp(-y1^2)": (2, [0.3], lambda y1, y2, v: 0.1 + 2 * np.exp(-(y1**2))),
    "GARCH: 0.05 + 0.1 y1^2 + 0.83 v1": (2, [0.3], lambda y1, y2, v: 0.05 + 0.1 * y1**2 + 0.83 * v),
}


def simulate(n, slopes, variance, samples, rng):
    """Values and true volatilities, each samples x T x n, and the true correlation."""
    correlation = 0.3 * np.eye(n) + 0.7
    shocks = rng.standard_normal((BURN + DATES, samples, n)) @ np.linalg.cholesky(correlation).T
    y, v = np.zeros(shocks.shape), np.ones(shocks.shape)
    for t in range(2, len(y)):
        v[t] = variance(y[t - 1], y[t - 2], v[t - 1])
        y[t] = sum(b * y[t - 1 - lag] for lag, b in enumerate(slopes)) + np.sqrt(v[t]) * shocks[t]
    return y[BURN:].swapaxes(0, 1), np.sqrt(v[BURN:]).swapaxes(0, 1), correlation


def infeasible(y, volatility, correlation, lags):
    """Generalised least squares with the true covariance: a row of coefficients for each series."""
    x = np.stack([np.ones_like(y[lags:]), *(y[lags - k : -k] for k in range(1, lags + 1))], axis=2)
    x, u = x / volatility[lags:, :, None], (y / volatility)[lags:]
    flat, inverse = x.reshape(len(x), -1), np.linalg.inv(correlation)
    information = flat.T @ flat * np.kron(inverse, np.ones((lags + 1, lags + 1)))
    score = np.einsum("tim,ti->im", x, u @ inverse)
    return np.linalg.solve(information, score.ravel()).reshape(score.shape)


def row(name, samples, options):
    n, slopes, variance = DESIGNS[name]
    values, volatilities, correlation = simulate(*DESIGNS[name], samples, np.random.default_rng(0))
    found, converged = [], 0
    for y, volatility in zip(values, volatilities):
        fit = mv.AQL(y, mean="ar", lags=len(slopes), **options).fit()
        columns = fit.params, fit.least_squares["coef"], fit.bse
        aql, least, errors = (np.reshape(column, (n, -1))[:, 1:] for column in columns)
        best = infeasible(y, volatility, correlation, len(slopes))[:, 1:]
        found.append([aql - slopes, least - slopes, best - slopes, errors])
        converged += fit.converged
    found = np.array(found)
    aql, least, best = np.sqrt(np.mean(found[:, :3] ** 2, axis=(0, 2, 3)))
    coverage = 100 * np.mean(np.abs(found[:, 0]) <= 1.96 * found[:, 3])
    return (
        f"| {name} | {samples} | {least:.4f} | {aql / least:.3f} | {best / least:.3f} "
        f"| {coverage:.1f} | {samples - converged} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1000, help="for the first two designs")
    parser.add_argument("--others", type=int, default=300, help="samples for the other designs")
    parser.add_argument("--elementwise", action="store_true", help="the first two designs only")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    options = {"smoother": "elementwise"} if arguments.elementwise else {}
    print("| variance | samples | LS RMSE | AQL / LS | true / LS | coverage, % | not converged |")
    print("|" + " --- |" * 7)
    for i, name in enumerate(list(DESIGNS)[: 2 if arguments.elementwise else None]):
        print(row(name, arguments.samples if i < 2 else arguments.others, options), flush=True)


if __name__ == "__main__":
    main()
