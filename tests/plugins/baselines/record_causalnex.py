"""Record what causalnex finds on simulated structural VARs: `python record_causalnex.py PYTHON_WITH_CAUSALNEX`."""

import sys
from pathlib import Path

import numpy as np

from scdkit import TimeSeries
from scdkit_dynotears.baseline import lagged_windows
from scdkit_dynotears.bridge import timed_solve
from scdkit_dynotears.solve import Settings

# variables, lags, lag-0 penalty, lagged penalty
CASES = [(p, lags, *penalties) for p in (3, 4, 5, 6, 8) for lags in (1, 2) for penalties in ((0.1, 0.1), (0.05, 0.08))]


def structural_var(p, lags, rng, n=300):
    """A stationary path with unit noise, a random DAG at lag 0 and about one lagged parent a variable."""
    while True:
        weights = rng.uniform(0.3, 0.6, (lags + 1, p, p)) * rng.choice([-1, 1], (lags + 1, p, p))
        order = rng.permutation(p)
        weights[0] *= np.triu(rng.random((p, p)) < 2 / p, 1)[np.ix_(order, order)]
        weights[1:] *= rng.random((lags, p, p)) < 1 / (p * lags)
        mixing, x = np.linalg.inv(np.eye(p) - weights[0]), rng.normal(size=(n, p))
        for k in range(lags, n):
            x[k] = (x[k] + sum(x[k - lag] @ weights[lag] for lag in range(1, lags + 1))) @ mixing
        if x.std(axis=0).max() < 3:
            return x.astype(np.float16)  # keeps the file small


if __name__ == "__main__":
    arrays = {"cases": np.array(CASES)}
    for index, (p, lags, *penalties) in enumerate(CASES):
        arrays[f"data{index}"] = x = structural_var(p, lags, np.random.default_rng(index))
        windows, settings = lagged_windows(TimeSeries(x), lags), Settings(*penalties, 100, 1e-8)
        # Shuffling the samples changes only the rounding, so it shows how closely causalnex matches itself.
        orders = [windows, *(np.random.default_rng(seed).permutation(windows) for seed in range(4))]
        found = np.array([timed_solve(sys.argv[1], order, settings)[0].weights for order in orders])
        arrays[f"weights{index}"], arrays[f"spread{index}"] = found[0], np.ptp(found, axis=0).max()
    np.savez_compressed(Path(__file__).with_name("causalnex.npz"), **arrays)
