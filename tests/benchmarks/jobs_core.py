"""GARCH and DCC. Likelihoods are ours, evaluated at each side's estimates."""

from functools import partial

import numpy as np
from harness import Job, dcc_returns

import mvolx as mv


def with_errors(fit):
    return fit, fit.bse


def our_dcc(y, n_jobs=None, init="sample"):
    return with_errors(mv.DCC(y, mean="zero", init=init).fit(n_jobs=n_jobs))[0]


def our_composite(y):
    return mv.DCC(y, mean="zero", init="sample").fit(likelihood="composite")


def multigarch_fit(y, method="full"):
    import multigarch

    fit = multigarch.DCC(method=method, n_jobs=1).fit(y)
    errors = fit.std_err if method == "full" else None
    margins = [np.hstack([m.omega, m.alpha, m.beta]) for m in fit.garch_models]
    return np.hstack([*margins, fit.a, fit.b]), errors


def multiarch_fit(y):
    import multiarch

    fit = multiarch.DCC(y, mean="zero").fit()
    return fit.params.to_numpy(), fit.std_err


def likelihoods(y, ours, theirs):
    return ours.llf, ours.model.loglike(theirs[0])


def our_garch(y, **options):
    return with_errors(mv.GARCH(y, **options).fit())[0]


def arch_fit(y, vol):
    from arch import arch_model

    fit = arch_model(y, o=int(vol == "gjr")).fit(disp="off")
    return fit.params.to_numpy(), fit.std_err


def scivol_fit(y, vol):
    import scivol

    process = scivol.GJRGARCH(1, 1) if vol == "gjr" else scivol.GARCH(1, 1)
    fit = (process + scivol.Normal()).fit(y, method="qmle")
    return np.asarray(fit.params), fit.std_errors_robust


def one_series():
    return dcc_returns(5)[:, 0].copy()


JOBS = []
for vol in ("garch", "gjr"):
    for peer, fit, target, options in (
        ("arch", arch_fit, 20, {"init": "backcast"}),
        ("scivol", scivol_fit, 2, {"mean": "zero", "init": "sample"}),
    ):
        ours = partial(our_garch, vol=vol, **options)
        JOBS.append(
            Job(
                f"{vol.upper()}, one series",
                one_series,
                ours,
                peer,
                partial(fit, vol=vol),
                target,
                likelihoods,
            )
        )
for n, peer, fit, target in (
    (5, "multigarch", multigarch_fit, 4),
    (30, "multigarch", multigarch_fit, 10),
    (100, "multigarch", multigarch_fit, 10),
    (30, "multiarch", multiarch_fit, 100),
):
    ours = partial(our_dcc, init="backcast" if peer == "multiarch" else "sample")  # the peer's own
    JOBS.append(Job(f"DCC, N = {n}", partial(dcc_returns, n), ours, peer, fit, target, likelihoods))
JOBS += [
    Job(
        "composite DCC, N = 100, estimates only",
        partial(dcc_returns, 100),
        our_composite,
        "multigarch",
        partial(multigarch_fit, method="cl"),
        10,
        likelihoods,
    ),
    Job(
        "DCC, N = 100, two threads",
        partial(dcc_returns, 100),
        partial(our_dcc, n_jobs=2),
        "one thread",
        our_dcc,
        1.6,
        lambda y, two, one: (two.llf, one.llf),
    ),
]
