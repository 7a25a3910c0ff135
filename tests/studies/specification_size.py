"""The size of the bootstrap specification test as a user runs it, under a true CCC with T = 500.

    python tests/studies/specification_size.py [samples]

With 19 draws, the 5% test rejects when the statistic exceeds them all.
"""

import sys

import numpy as np
from cells_core import TRUE_CCC, specification, with_market

if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for name, draw in (("default state", TRUE_CCC), ("outside state", with_market(TRUE_CCC))):
        rng = np.random.default_rng(0)
        tests = [specification(data, rng, reps=19) for data in draw(500, "normal", samples, rng)]
        bootstrap = np.mean([test.pvalue <= 0.05 for test in tests])
        normal = np.mean([test.asymptotic_pvalue <= 0.05 for test in tests])
        print(f"{name}: bootstrap {bootstrap:.1%}, normal p-value {normal:.1%}", flush=True)
