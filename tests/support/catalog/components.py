from functools import partial

import mvolx as mv
from support.catalog import Entry

ENTRIES = [
    Entry("CUC", mv.CUC),
    Entry(
        "CUC-ewma-VARX",
        partial(mv.CUC, instruments="ewma", spillovers="all", mean_lags=1, init="backcast"),
        ("exog",),
    ),
    Entry("OGARCH", partial(mv.OGARCH, n_components=2, vol="gjr")),
    Entry("GOGARCH", mv.GOGARCH),
]
