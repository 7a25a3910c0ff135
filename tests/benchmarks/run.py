"""Time mvolx beside its peers and print a Markdown table.

    pip install ".[benchmark]"
    python tests/benchmarks/run.py [WORD ...] [--cpu]

Each ``jobs_*.py`` here lists ``JOBS``; words select jobs by name or file. Both sides are warmed
and then alternate on the same data. The ratio is the median over rounds. Peak memory is what
Python and NumPy allocate during our call.
"""

import argparse
import os
import statistics
import time
import tracemalloc
import warnings
from importlib import import_module
from pathlib import Path

for variable in (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "RAYON_NUM_THREADS",
):
    os.environ.setdefault(variable, "1")


def timed(clock, function, data):
    start = clock()
    result = function(data)
    return clock() - start, result


def peak_megabytes(function, data):
    tracemalloc.start()
    function(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 1 else f"{value:.3g} s"


def measure(job, clock, budget):
    data = job.prepare()
    _, ours = timed(clock, job.ours, data)
    warming, theirs = timed(clock, job.peer, data)
    rounds, deadline = [], time.perf_counter() + budget
    least = 1 if warming > budget else 3
    while len(rounds) < least or (time.perf_counter() < deadline and len(rounds) < 101):
        rounds.append(
            (timed(clock, job.ours, data)[0], timed(clock, job.peer, data)[0] * job.peer_scale)
        )
    own, other = (statistics.median(side) for side in zip(*rounds))
    ratio = statistics.median(peer / mine for mine, peer in rounds)
    verdict, gap = "met" if ratio >= job.target else "missed", ""
    if job.likelihoods is not None:
        mine, peer = job.likelihoods(data, ours, theirs)
        gap = f"{mine:.2f} / {peer:.2f}"
        verdict = "worse optimum" if mine < peer - 0.1 else verdict
    memory = f"{peak_megabytes(job.ours, data):.1f}"
    cells = job.name, job.peer_name, seconds(own), seconds(other), f"{ratio:.3g}", f"{job.target:g}"
    return "| " + " | ".join([*cells, verdict, memory, gap]) + " |"


def main():
    from threadpoolctl import threadpool_limits

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--cpu", action="store_true", help="use CPU time, on a busy machine")
    parser.add_argument("--seconds", type=float, default=4, help="time to spend on each job")
    arguments = parser.parse_intermixed_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    warnings.simplefilter("ignore")
    print("| job | against | mvolx | other | ratio | target | | peak MB | log likelihoods |")
    print("|" + " --- |" * 9)
    for path in sorted(Path(__file__).parent.glob("jobs_*.py")):
        for job in import_module(path.stem).JOBS:
            if all(
                word.lower() in f"{path.stem} {job.name} {job.peer_name}".lower()
                for word in arguments.words
            ):
                with threadpool_limits(job.threads, user_api="blas"):
                    print(measure(job, clock, arguments.seconds), flush=True)


if __name__ == "__main__":
    main()
