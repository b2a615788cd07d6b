"""Noise edges in harder conditions than the paper's, and where there are none."""

import numpy as np
from scipy.signal import lfilter
from systems import decaying, seeds, table

import scdkit
from scdkit.metrics import shd


def errors(system, rows=slice(None)):
    series = system.series
    kept = scdkit.TimeSeries(series.values[rows], series.times[rows]) if len(series.lengths) == 1 else series
    return shd(scdkit.discover(kept, drift=system.drift).adjacency, system.adjacency)


def uneven(seed):
    """500 steps of random length out of a path that was simulated ten times finer."""
    rows = np.sort(np.random.default_rng(seed).choice(5001, 501, replace=False))
    return errors(decaying("loop", 10, seed, n=5000), rows)


def without_causes(seed, n, tails=False, memory=0.0):
    """Six random walks. With `memory`, three have a hidden volatility that lasts about 1 / (1 - memory) steps."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(5, (n, 6)) if tails else rng.normal(size=(n, 6))
    if memory:
        hidden = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(2 * n, 3)), axis=0)[n:]
        shocks[:, :3] *= np.exp(0.7 * hidden)
    return shd(scdkit.discover(shocks.cumsum(axis=0)).adjacency, np.zeros((6, 6)))


CASES = {
    "dense DAG, p = 10, five runs": (30, lambda seed: errors(decaying("dag", 10, seed, trajectories=5))),
    "loop, p = 10, uneven steps": (30, uneven),
    "sparse, p = 100, 2,000 rows, 200 edges": (5, lambda seed: errors(decaying("sparse", 100, seed, 2000))),
    "no edges, Gaussian noise": (30, lambda seed: without_causes(seed, 500)),
    "no edges, Student's t₅ noise": (30, lambda seed: without_causes(seed, 500, tails=True)),
    "no edges, hidden volatility lasting 100 of 2,000 rows": (30, lambda s: without_causes(s, 2000, memory=0.99)),
    "no edges, hidden volatility lasting 1,000 of 2,000 rows": (30, lambda s: without_causes(s, 2000, memory=0.999)),
}

if __name__ == "__main__":
    row = table("system", "seeds", "SHD", "worst")
    for name, (count, run) in CASES.items():
        found = [run(seed) for seed in seeds(count)]
        row(name, count, f"{np.mean(found):.1f}", max(found))
