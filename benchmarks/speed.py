"""The default solver's time beside its rivals', and how it scales. Name one table, and run it on an idle machine."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from systems import coupled, decaying, fit, seeds, table

from scdkit.metrics import shd


def seconds(function, *args, **options):
    started = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - started


def pcmci(values):
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    PCMCI(DataFrame(values.copy()), ParCorr()).run_pcmci(tau_max=1)


def median_seconds(system, **options):
    return np.median([seconds(fit, system, **options) for _ in range(3)])


def pcmci_seconds(system):
    """With gaps filled, since tigramite would be quicker only for having fewer samples."""
    return seconds(pcmci, system.series.to_frame().interpolate(limit_direction="both").to_numpy())


CASES = {
    "loop, p = 20, n = 500": (partial(decaying, "loop", 20), 5),
    "dense DAG, p = 20, n = 500": (partial(decaying, "dag", 20), 5),
    "drift edges, p = 20, n = 500": (partial(coupled, 20, n=500), 5),
    "loop, p = 20, n = 500, 20% of cells missing": (partial(decaying, "loop", 20, missing=0.2), 3),
    "loop, p = 20, n = 500, 10% sensor error": (partial(decaying, "loop", 20, sensor_error=0.1), 3),
    "drift edges, p = 20, n = 500, 30% sensor error": (partial(coupled, 20, n=500, sensor_error=0.3), 3),
    "sparse, p = 100, n = 2,000": (partial(decaying, "sparse", 100, n=2000), 2),
}


def rivals():
    from dynotears import causalnex_python, causalnex_seconds

    warm_up = decaying("loop", 5, 0)
    fit(warm_up), pcmci(warm_up.series.values)
    row = table("data", "default, s", "PCMCI / default", "PCMCI / default, least and most", "causalnex / default")
    for name, (make, count) in CASES.items():
        systems = [make(seed) for seed in seeds(count)]
        # Each system is timed both ways in turn, since a shared machine's speed wanders.
        timed = np.array([(median_seconds(each, channel="both"), pcmci_seconds(each)) for each in systems])
        (ours, theirs), values = timed.mean(axis=0), [system.series.values for system in systems]
        ratios = timed[:, 1] / timed[:, 0]
        causalnex = "not run"
        if values[0].shape[1] <= 20 and np.isfinite(values).all() and causalnex_python():
            causalnex = f"{np.mean([causalnex_seconds(each, repeats=1) for each in values]) / ours:.1f}"
        row(name, f"{ours:.2f}", f"{theirs / ours:.1f}", f"{ratios.min():.1f} to {ratios.max():.1f}", causalnex)


def one_large_fit(make):
    fit(decaying("loop", 5, 0))
    system, started = make(seeds(1)[0]), time.perf_counter()
    result = fit(system, channel="both")
    taken, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    edges = system.truth("both").to_numpy() & ~np.eye(len(result.variables), dtype=bool)
    return f"{taken:.1f}", f"{peak:.0f}", f"{shd(result, system)} of {edges.sum()}"


def large_fits(heading, cases):
    """Each fit has a process of its own, so that the peak memory is its own."""
    row = table(heading, "seconds", "peak memory, MB", "SHD")
    for name, make in cases.items():
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            row(name, *pool.apply(one_large_fit, (make,)))


def scaling():
    measured = {"missing": 0.2, "sensor_error": 0.02}
    cases = {f"loop, p = 20, n = {n:,}": partial(decaying, "loop", 20, n=n) for n in (1000, 10_000, 100_000)}
    cases["loop, p = 10, n = 1,000,000"] = partial(decaying, "loop", 10, n=1_000_000)
    for n in (2000, 20_000):
        cases[f"loop, p = 20, n = {n:,}, with gaps and sensor error"] = partial(decaying, "loop", 20, n=n, **measured)
    cases["noise edges, p = 500, n = 5,000"] = partial(decaying, "sparse", 500, n=5000)
    cases["drift edges, p = 500, n = 5,000"] = partial(coupled, 500, n=5000, substeps=2)
    large_fits("data", cases)


def start_up():
    row, quiet = table("start", "seconds"), {"capture_output": True, "check": True}
    helps = [seconds(subprocess.run, [sys.executable, "-m", "scdkit", "--help"], **quiet) for _ in range(5)]
    row("`scdkit --help`", f"{np.median(helps):.2f}")
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", "import scdkit; scdkit.discover(scdkit.simulate())"]
        for label in ("a script with one small fit, compiling", "the same again, from the cache"):
            row(label, f"{seconds(subprocess.run, command, env=os.environ | {'NUMBA_CACHE_DIR': cache}, **quiet):.1f}")


if __name__ == "__main__":
    tables = {each.__name__: each for each in (rivals, scaling, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
