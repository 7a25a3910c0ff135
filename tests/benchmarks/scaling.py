"""Time and peak memory of a composite DCC against the number of series and of dates.

    python tests/benchmarks/scaling.py

Each case runs in a process of its own, on one thread. Memory is that process's peak, Python and its
libraries included. It also times ``import mvolx``. Linux only.
"""

import os
import resource
import subprocess
import sys
import time

CASES = [(10, 2500), (30, 2500), (100, 2500), (300, 2500), (1000, 2500), (10, 25000), (10, 250000)]
IMPORTS = [
    "import mvolx",
    "import mvolx; mvolx.DCC",
    "import statsmodels.base.model, statsmodels.iolib.summary",
]


def returns(n, dates):
    """Three GARCH factors and GARCH noise, so that the correlations move."""
    import numpy as np

    rng = np.random.default_rng(0)
    shocks, h = rng.standard_normal((dates, n + 3)), np.ones(n + 3)
    for row in shocks:
        row *= np.sqrt(h)
        h = 0.03 + 0.07 * row**2 + 0.9 * h
    return shocks[:, :3] @ rng.uniform(0.1, 0.7, (3, n)) + shocks[:, 3:]


def one_case(n, dates):
    import mvolx as mv

    data, weights, times = returns(n, dates), mv.evaluation.min_variance_weights, []

    def timed(work):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        return result

    mv.DCC(data[:200, :2]).fit().summary()
    fit = timed(lambda: mv.DCC(data, target="shrunk").fit(likelihood="composite"))
    timed(lambda: fit.bse)
    timed(lambda: fit.summary().as_text())
    timed(lambda: weights(fit.forecast().covariance.loc[1]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {n:,} | {dates:,} |", *(f"{t:.3f} |" for t in times), f"{peak:.0f} |")


def import_time(statement):
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if len(sys.argv) == 3:
        one_case(*map(int, sys.argv[1:]))
    else:
        print("| N | T | fit, s | errors, s | summary, s | forecast and weights, s | peak MB |")
        print("|" + " --- |" * 7, flush=True)
        for case in CASES:
            subprocess.run([sys.executable, __file__, *map(str, case)], check=True)
        for statement in IMPORTS:
            print(f"{statement}: {import_time(statement):.2f} s")
