from functools import partial

import mvolx as mv
from support.catalog import Entry

ENTRIES = [
    Entry("SampleCovariance", mv.SampleCovariance, iterative=False),
    Entry("RiskMetrics", partial(mv.RiskMetrics, decay="estimate", init="backcast")),
]
