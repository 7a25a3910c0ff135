"""Tables 1 to 3 of Alzghool, Lin and Chen: a Poisson count with an autoregressive log mean.

    python examples/replication/aql_poisson.py [--samples 100] [--all]

y1 is Poisson with mean exp(beta + alpha_t), and y2 = alpha_(t+1) = (phi + c eta_t) alpha_t. The
paper gives no first alpha, and its tables do not move with the variance of eta: here the first
alpha is 1 and eta is standard normal. The tables hardly move with beta either, so only
beta = 0.373 is run unless --all is given.
"""

import argparse
import warnings
from itertools import product

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

import mvolx as mv


def mean(params, lagged):
    beta, phi = params
    alpha = lagged[:, 0, 1]
    return np.column_stack([np.exp(beta + alpha), phi * alpha])


def simulate(beta, phi, c, dates, rng):
    alpha = np.cumprod(np.append(1.0, phi + c * rng.standard_normal(dates)))
    return np.column_stack([rng.poisson(np.exp(beta + np.append(1.0, alpha[:-1]))), alpha])


def row(beta, phi, c, dates, samples):
    rng, errors, stopped = np.random.default_rng(0), [], 0
    start = {"beta": 0.0, "phi": 0.5}
    for _ in range(samples):
        y = simulate(beta, phi, c, dates, rng)
        paper = mv.AQL(y, mean=mean, parameters=start, smoother="elementwise").fit(cov_type="none")
        scaled = mv.AQL(y, mean=mean, parameters=start).fit(cov_type="none")
        errors.append(np.array([paper.least_squares["coef"], paper.params, scaled.params]))
        stopped += (not paper.converged) + (not scaled.converged)
    rmse = np.sqrt(np.mean((np.array(errors) - [beta, phi]) ** 2, axis=0)).T.ravel()
    cells = [c, dates, beta, phi, *(f"{value:.4f}" for value in rmse), stopped]
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--all", action="store_true", help="every beta of Tables 1 and 2")
    arguments = parser.parse_args()
    for category in (ConvergenceWarning, ValueWarning):  # y2 decays smoothly, as prices might
        warnings.simplefilter("ignore", category)
    betas = (-0.612, 0.15, 0.373) if arguments.all else (0.373,)
    designs = list(product((0.01, 0.1), betas, (0.9, 0.95, 0.98), [200]))
    designs += product((0.01, 0.1), [0.373], [0.95], (50, 100, 150))
    errors = [f"{p}: {name}" for p in ("beta", "phi") for name in ("LS", "elementwise", "scaled")]
    print("| " + " | ".join(["c", "T", "beta", "phi", *errors, "not converged"]) + " |")
    print("|" + " --- |" * 11)
    for c, beta, phi, dates in designs:
        print(row(beta, phi, c, dates, arguments.samples), flush=True)


if __name__ == "__main__":
    main()
