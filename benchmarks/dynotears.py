"""Our DYNOTEARS against causalnex's: warm solve times on one thread, each measured inside its own process.

Run `make causalnex`, then `python benchmarks/dynotears.py`.
"""

import os
import time
from pathlib import Path

import numpy as np
from systems import table
from threadpoolctl import threadpool_limits

import scdkit
from scdkit.registry.entry import UnavailableError
from scdkit_dynotears.baseline import lagged_windows
from scdkit_dynotears.bridge import PYTHON_VARIABLE, timed_solve
from scdkit_dynotears.solve import Settings, solve

CAUSALNEX_DEFAULTS = Settings(penalty_contemporaneous=0.1, penalty_lagged=0.1, max_iter=100, tol=1e-8)


def causalnex_python():
    """The interpreter named by the environment, else the one that `make causalnex` built, else None."""
    built = Path(__file__).parents[1] / ".venv-causalnex/bin/python"
    return os.environ.get(PYTHON_VARIABLE) or (str(built) if built.exists() else None)


def causalnex_seconds(values, repeats=3):
    """The median time of causalnex's solve at one lag on a (time, variable) array, after one to warm up."""
    windows = lagged_windows(scdkit.TimeSeries(values), 1)
    return float(np.median(timed_solve(causalnex_python(), windows, CAUSALNEX_DEFAULTS, repeats + 1)[1][1:]))


def our_seconds(values, repeats=3):
    import scipy.optimize  # noqa: F401  # its BLAS must be loaded to be limited

    windows, seconds = lagged_windows(scdkit.TimeSeries(values), 1), []
    with threadpool_limits(1):
        for _ in range(repeats + 1):
            started = time.perf_counter()
            solve(windows, CAUSALNEX_DEFAULTS)
            seconds.append(time.perf_counter() - started)
    return float(np.median(seconds[1:]))


def structural_var(p, n, seed):
    """Each variable follows one earlier variable at lag 0, and its own past."""
    rng = np.random.default_rng(seed)
    weights = np.zeros((p, p))
    weights[rng.integers(np.arange(1, p)), np.arange(1, p)] = rng.uniform(0.3, 0.6, p - 1) * rng.choice([-1, 1], p - 1)
    mixing, values = np.linalg.inv(np.eye(p) - weights), rng.normal(size=(n + 1, p))
    for row in range(1, n + 1):
        values[row] = (values[row] + 0.4 * values[row - 1]) @ mixing
    return values


if __name__ == "__main__":
    if not causalnex_python():
        raise UnavailableError("causalnex is not built. Run: make causalnex")
    row = table("p", "n", "ours, s", "causalnex, s", "ratio")
    for p, n in [(5, 500), (10, 500), (20, 500)]:
        datasets = [structural_var(p, n, seed) for seed in range(3)]
        ours, theirs = (np.mean([measure(x) for x in datasets]) for measure in (our_seconds, causalnex_seconds))
        row(p, n, f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}")
