from functools import partial

import mvolx as mv
from support.catalog import Entry

FACTORS = ("factors",)

ENTRIES = [
    Entry("FACE", mv.FACE, FACTORS, full_rank=False),
    Entry("FactorModel", mv.FactorModel, FACTORS, full_rank=False),
    Entry(
        "FactorModel-static-VARX",
        partial(mv.FactorModel, vol="constant", mean_lags=1),
        ("factors", "exog"),
        full_rank=False,
        iterative=False,
    ),
]
