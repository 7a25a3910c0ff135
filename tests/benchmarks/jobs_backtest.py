"""Backtests of 30 stocks over 1,256 days, refitted every 20 on ten years of data."""

from harness import Job, dcc_returns

import mvolx as mv

WINDOW, DAYS, EVERY = 2528, 1256, 20
STARTS = range(0, DAYS, EVERY)
TIMED = STARTS[::31]  # the first, middle and last windows, which the peer's time is scaled from


def prepare():
    return dcc_returns(30, WINDOW + DAYS)


def backtest(returns, n_jobs=1):
    models = {"DCC": mv.DCC(returns, mean="zero")}
    return mv.backtest(models, WINDOW, window=WINDOW, refit_every=EVERY, n_jobs=n_jobs)


def multigarch(returns):
    """Fits alone, without standard errors or forecasts."""
    from multigarch import DCC

    return [DCC(method="full", n_jobs=1).fit(returns[s : s + WINDOW]) for s in TIMED]


JOBS = [
    Job(
        "Backtest of DCC, N = 30, 63 refits",
        prepare,
        backtest,
        f"multigarch, {len(TIMED)} windows scaled",
        multigarch,
        10,
        peer_scale=len(STARTS) / len(TIMED),
    ),
    Job(  # by the wall clock only: CPU time leaves the workers out
        "Backtest of DCC, N = 30, two processes",
        prepare,
        lambda returns: backtest(returns, 2),
        "one process",
        backtest,
        1.6,
    ),
]
