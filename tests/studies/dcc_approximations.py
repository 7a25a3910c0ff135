"""The full likelihood's bias in a at N = 100, and the error of DCC's closed-form forecasts.

python tests/studies/dcc_approximations.py
"""

import numpy as np
from cells_core import margins
from harness import seed_returns

import mvolx as mv


def bias(n=100, dates=1000, samples=20, a=0.05, b=0.93):
    rng = np.random.default_rng(0)
    seed = rng.standard_normal((20000, n)) + 0.8 * rng.standard_normal((20000, 1))
    true = mv.DCC(seed).filter([0.05, 0.05, 0.08, 0.87] * n + [a, b])
    paths = true.simulate(300 + dates, samples, rng=rng).iloc[300:]
    models = [mv.DCC(paths.xs(i, level="repetition", axis=1)) for i in range(samples)]
    print(f"N = {n}, T = {dates}, a = {a}, b = {b}: mean (s.d.) over {samples} samples")
    for likelihood in ("full", "composite"):
        found = np.array([model.fit(likelihood=likelihood).params.iloc[-2:] for model in models])
        mean, sd = found.mean(axis=0), found.std(axis=0, ddof=1)
        print(f"  {likelihood}: a {mean[0]:.4f} ({sd[0]:.4f}), b {mean[1]:.4f} ({sd[1]:.4f})")


def forecast_error(origins=10, paths=10000):
    true = mv.DCC(seed_returns(3)).filter(margins("ABC") | {"dcc.a": 0.04, "dcc.b": 0.94})
    data, gaps = true.simulate(200 * origins, rng=0), []
    for origin in range(1, origins + 1):
        fit = true.apply(data.iloc[: 200 * origin])
        simulated = fit.forecast(50, method="simulation", repetitions=paths, rng=origin)
        gaps.append(np.abs(fit.forecast(50).correlation.values - simulated.correlation.values))
    off_diagonal = np.array(gaps)[:, :, [1, 2, 2], [0, 0, 1]]
    for step in (2, 10, 50):
        errors = off_diagonal[:, step - 1]
        print(f"step {step}: correlation error, mean {errors.mean():.4f}, most {errors.max():.4f}")


if __name__ == "__main__":
    forecast_error()
    bias()
