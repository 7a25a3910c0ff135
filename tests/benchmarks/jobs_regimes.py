"""STCC and RSDC on 30 series. No Python package has them, so the yardstick is a peer's DCC."""

from harness import Job, dcc_returns

import mvolx as mv


def multigarch(returns):
    from multigarch import DCC

    return DCC(method="full", n_jobs=1).fit(returns).std_err


def stcc(returns):
    return mv.STCC(returns, state=mv.LogVolatility(returns.mean(axis=1)), mean="zero").fit()


def rsdc(returns):
    return mv.RSDC(returns, mean="zero").fit()


def job(name, work, target):
    return Job(name, lambda: dcc_returns(30), work, "multigarch's DCC", multigarch, target)


JOBS = [
    job("STCC, N = 30", stcc, 0.3),
    job("STCC, N = 30, with 872 standard errors", lambda y: stcc(y).bse, 0.1),
    job("RSDC, N = 30", rsdc, 0.3),
    job("RSDC, N = 30, with 872 standard errors", lambda y: rsdc(y).bse, 0.1),
]
