from functools import partial

import mvolx as mv
from support.catalog import Entry

ENTRIES = [
    Entry("STCC", mv.STCC, ("state",)),
    Entry("STCC-threshold-t", partial(mv.STCC, transition="threshold", dist="t"), series=2),
    Entry("RSDC", mv.RSDC, normal=False),
]
