"""Margins beyond the Gaussian GARCH, which also fit every model that they nest."""

from functools import partial

from harness import Job, dcc_returns

import mvolx as mv


def ours(y, **options):
    fit = mv.GARCH(y, init="backcast", **options).fit()
    return fit, fit.bse


def peer(y, vol, dist):
    from arch import arch_model

    fit = arch_model(y, vol=vol, o=int(vol != "garch"), dist=dist).fit(disp="off")
    return fit.params.to_numpy(), fit.std_err


def likelihoods(y, our_result, peer_result):
    return our_result[0].llf, our_result[0].model.loglike(peer_result[0])


JOBS = [
    Job(
        f"{vol.upper()}, {dist}, T = 2,500",
        lambda: dcc_returns(2)[:, 0].copy(),
        partial(ours, vol=vol, dist=dist),
        "arch",
        partial(peer, vol=vol, dist=dist),
        1,
        likelihoods,
    )
    for vol, dist in (("egarch", "normal"), ("aparch", "normal"), ("garch", "t"))
]
