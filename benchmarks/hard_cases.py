"""The default solver beyond the paper's tables. Pass a CSV of date, log_sp500 and vix to include the market data."""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from systems import decaying, seeds, table

import scdkit
from scdkit.metrics import shd


def errors(system, rows=slice(None)):
    series = system.series
    kept = scdkit.TimeSeries(series.values[rows], series.times[rows]) if len(series.lengths) == 1 else series
    return shd(scdkit.discover(kept, drift=system.drift).adjacency, system.adjacency)


def rows_removed(seed, unstable):
    return errors(decaying("loop", 10, seed, unstable=unstable), np.random.default_rng(seed).random(501) > 0.3)


def uneven(seed):
    """500 steps of random length out of a path that was simulated ten times finer."""
    rows = np.sort(np.random.default_rng(seed).choice(5001, 501, replace=False))
    return errors(decaying("loop", 10, seed, n=5000), rows)


def five_parents(seed):
    rng, graph = np.random.default_rng(seed), np.zeros((100, 100), dtype=bool)
    for effect in range(100):
        graph[effect, rng.choice(np.delete(np.arange(100), effect), 5, replace=False)] = True
    return errors(decaying(graph, 100, seed, n=2000))


def without_causes(seed, n, tails=False, memory=0.0):
    """Six random walks. With `memory`, three have a hidden volatility that lasts about 1 / (1 - memory) steps."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(5, (n, 6)) if tails else rng.normal(size=(n, 6))
    if memory:
        hidden = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(2 * n, 3)), axis=0)[n:]
        shocks[:, :3] *= np.exp(0.7 * hidden)
    return shd(scdkit.discover(shocks.cumsum(axis=0)).adjacency, np.zeros((6, 6)))


CASES = {
    "DAG, p = 10, five trajectories": (30, lambda seed: errors(decaying("dag", 10, seed, trajectories=5))),
    "loop, p = 10, uneven steps": (30, uneven),
    "stable loop, p = 10, 30% of rows removed": (30, lambda seed: rows_removed(seed, False)),
    "unstable loop, p = 10, 30% of rows removed": (30, lambda seed: rows_removed(seed, True)),
    "two parents each, p = 10, under additive noise of 0.2": (
        30,
        lambda s: errors(decaying("sparse", 10, s, floor=0.2)),
    ),
    "two parents each, p = 100, n = 2,000 (200 edges)": (10, lambda seed: errors(decaying("sparse", 100, seed, 2000))),
    "five parents each, p = 100, n = 2,000 (500 edges)": (3, five_parents),
    "no edges, Gaussian noise": (30, lambda seed: without_causes(seed, 500)),
    "no edges, Student's t₅ noise": (30, lambda seed: without_causes(seed, 500, tails=True)),
    "no edges, hidden volatility lasting 100 of 2,000 steps": (30, lambda s: without_causes(s, 2000, memory=0.99)),
    "no edges, hidden volatility lasting 1,000 of 2,000 steps": (30, lambda s: without_causes(s, 2000, memory=0.999)),
}


def market(path):
    frame, found, spurious = pd.read_csv(path), 0, 0
    for seed in seeds(20):
        frame[["a", "b", "c"]] = np.random.default_rng(seed).normal(size=(len(frame), 3)).cumsum(axis=0)
        adjacency = scdkit.discover(frame, t="date").adjacency
        found += adjacency.loc["log_sp500", "vix"]
        spurious += adjacency.sum().sum() - adjacency.iloc[:2, :2].sum().sum()
    print(f"\nvix → log_sp500 in {found} of 20 draws; {spurious / 20:.2f} edges a graph touch a random walk.")


if __name__ == "__main__":
    row = table("case", "seeds", "mean SHD", "worst")
    for name, (count, run) in CASES.items():
        found = [run(seed) for seed in seeds(count)]
        row(name, count, f"{np.mean(found):.2f}", max(found))
    for path in sys.argv[1:]:
        market(path)
