"""CPU time and peak memory of the kernel models on long samples with one state.

    python tests/benchmarks/long_samples.py [DATES ...]

Peak memory is what Python and NumPy allocate; the last line is the whole process's.
"""

import resource
import sys
import time
import tracemalloc

from jobs_kernels import curve

import mvolx as mv

JOBS = {
    "KernelCorrelation": lambda y, x: mv.KernelCorrelation(y, state=x).fit().llf,
    "SCC on CCC": lambda y, x: mv.SCC(mv.CCC(y), state=x).fit().llf,
    "kernel_specification": lambda y, x: mv.stats.kernel_specification(y[1:], x[:-1]),
}


def main():
    print("| job, 5 series | dates | CPU seconds | peak MB |\n|" + " --- |" * 4)
    for name, job in JOBS.items():
        job(*curve(500, 5))
        for dates in map(int, sys.argv[1:] or (10_000, 100_000, 250_000)):
            data, start = curve(dates, 5), time.process_time()
            tracemalloc.start()
            job(*data)
            spent, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"| {name} | {dates:,} | {spent:.2f} | {peak:.0f} |", flush=True)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(f"\nLargest resident size: {resident:.0f} MB")


if __name__ == "__main__":
    main()
