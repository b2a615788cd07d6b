"""The default solver's time against its rivals', side by side in one run, and how it scales. Run on an idle machine."""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from dynotears import causalnex_python, causalnex_seconds
from systems import decaying, fit, seeds, table
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI


def seconds(function, *args, **options):
    started = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - started


def pcmci(values):
    PCMCI(DataFrame(values.copy()), ParCorr()).run_pcmci(tau_max=1)


def against_rivals():
    warm_up = decaying("loop", 5, 0)
    fit(warm_up), pcmci(warm_up.series.values)
    row = table("data", "lifted, s", "PCMCI, s", "PCMCI / lifted", "causalnex, s", "causalnex / lifted")
    for graph, p, n, count in [("loop", 20, 500, 5), ("dag", 20, 500, 5), ("sparse", 100, 2000, 1)]:
        systems = [decaying(graph, p, seed, n) for seed in seeds(count)]
        ours = np.mean([np.median([seconds(fit, system) for _ in range(3)]) for system in systems])
        theirs = np.mean([seconds(pcmci, system.series.values) for system in systems])
        causalnex = ["not run"] * 2
        if p <= 20 and causalnex_python():
            taken = np.mean([causalnex_seconds(system.series.values, repeats=1) for system in systems])
            causalnex = [f"{taken:.2f}", f"{taken / ours:.1f}"]
        row(f"{graph}, p = {p}, n = {n:,}", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}", *causalnex)


def one_large_fit(graph, p, n):
    from scdkit.metrics import shd

    fit(decaying("loop", 5, 0))
    system, started = decaying(graph, p, seeds(1)[0], n), time.perf_counter()
    result = fit(system)
    taken, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{taken:.1f}", f"{peak:.0f}", f"{shd(result.adjacency, system.adjacency)} of {system.adjacency.sum().sum()}"


def scaling():
    """Each fit has a process of its own, so that the peak memory is its own."""
    row = table("data", "seconds", "peak memory, MB", "SHD")
    for graph, p, n in [("loop", 20, 1000), ("loop", 20, 10_000), ("loop", 20, 100_000), ("sparse", 500, 5000)]:
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            row(f"{graph}, p = {p}, n = {n:,}", *pool.apply(one_large_fit, (graph, p, n)))


def start_up():
    row, quiet = table("start", "seconds"), {"capture_output": True, "check": True}
    helps = [seconds(subprocess.run, [sys.executable, "-m", "scdkit", "--help"], **quiet) for _ in range(5)]
    row("`scdkit --help`", f"{np.median(helps):.2f}")
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", "import scdkit; scdkit.discover(scdkit.simulate())"]
        for label in ("a script with one small fit, compiling", "the same again, from the cache"):
            row(label, f"{seconds(subprocess.run, command, env=os.environ | {'NUMBA_CACHE_DIR': cache}, **quiet):.1f}")


if __name__ == "__main__":
    for part in (against_rivals, scaling, start_up):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
