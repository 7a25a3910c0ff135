"""The simulation of Long, Su and Ullah (2011), section 4.1, with nothing tuned on the truth.

    python examples/replication/scc_simulation.py [--samples 200] [--bases CCC DCC]

Prints the mean squared error of the conditional correlation, for each base model and its SCC.
"""

import argparse

import numpy as np
import pandas as pd

import mvolx as mv

BURN = 500
BASES = {
    "CCC": lambda y: mv.CCC(y, mean="zero"),
    "VC": lambda y: mv.VC(y, mean="zero"),
    "SBEKK": lambda y: mv.BEKK(y, form="scalar", mean="zero"),
    "DCC": lambda y: mv.DCC(y, mean="zero"),
}


def correlation(design, t, shocks, variances, rng):
    """The correlation for date t, from the shocks and variances of the date before."""
    second = 0.99 - 1.98 / (1 + np.exp(0.5 * np.minimum(shocks**2, 1e3).max(axis=1)))
    third = np.where(shocks[:, 0] ** 2 <= variances[:, 0], 0.3, 0.8)
    return {
        "1": 0.5 + 0.4 * np.cos(2 * np.pi * t / 20),
        "2": second,
        "3": third,
        "4": np.where(rng.random(len(shocks)) < 0.5, second, third),
        "constant": 0.5,
    }[design]


def simulate(design, dates, samples, rng, noise=None):
    """Returns (samples x dates x 2) and their true correlations. ``noise(shape)`` is normal."""
    noise = noise or rng.standard_normal
    h, e, r = np.tile([1.0, 5 / 3], (samples, 1)), np.zeros((samples, 2)), np.zeros((samples, 2))
    returns, rho = np.empty((BURN + dates, samples, 2)), np.empty((BURN + dates, samples))
    for t in range(BURN + dates):
        rho[t] = correlation(design, t, e, h, rng)
        h = [0.01, 0.5] + [0.05, 0.2] * r**2 + [0.94, 0.5] * h
        e = noise((samples, 2))
        e[:, 1] = rho[t] * e[:, 0] + np.sqrt(1 - rho[t] ** 2) * e[:, 1]
        returns[t] = r = np.sqrt(h) * e
    return returns[BURN:].swapaxes(0, 1), rho[BURN:].T


def errors(base, returns, truth):
    fit = BASES[base](returns).fit()
    paths = (f.conditional_correlation.pair("y1", "y2") for f in (fit, mv.SCC(fit).fit()))
    return [np.mean((path - truth) ** 2) for path in paths]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--bases", nargs="+", default=list(BASES), choices=list(BASES))
    parser.add_argument("--designs", nargs="+", default=["1", "2", "3", "4", "constant"])
    arguments = parser.parse_args()
    rows = {}
    for design in arguments.designs:
        data = simulate(design, 500, arguments.samples, np.random.default_rng(2011))
        for base in arguments.bases:
            plain, corrected = np.mean([errors(base, *sample) for sample in zip(*data)], axis=0)
            rows[design, base] = plain, corrected, 100 * (1 - corrected / plain)
    table = pd.DataFrame(rows, ["base", "SCC", "improvement, %"]).T
    print(table.rename_axis(["design", "model"]).round(4).to_string())


if __name__ == "__main__":
    main()
