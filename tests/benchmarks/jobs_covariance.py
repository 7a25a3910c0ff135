"""BEKK. Both packages use the sample mean and start at the target, so likelihoods compare."""

from functools import partial

from harness import Job, dcc_returns

import mvolx as mv


def our_bekk(y):
    fit = mv.BEKK(y, form="diagonal", targeting=True).fit()
    if not (fit.converged and fit.bse.notna().all()):
        raise RuntimeError("the diagonal BEKK did not converge with standard errors")
    return fit


def pymgarch_fit(y):
    import pymgarch

    return pymgarch.BEKK("diagonal").fit(y)


def likelihoods(y, ours, theirs):
    return ours.llf, theirs.loglikelihood


JOBS = [
    Job(
        f"Diagonal BEKK with targeting, N = {n}",
        partial(dcc_returns, n),
        our_bekk,
        "pymgarch",
        pymgarch_fit,
        10,
        likelihoods,
    )
    for n in (5, 20)
]
