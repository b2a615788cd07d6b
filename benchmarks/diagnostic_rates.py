"""How often each check objects, on clean data and with a planted fault."""

from collections import Counter

import numpy as np
from systems import seeds, table

import scdkit
from scdkit.simulation.protocol import Recipe

STEPS, DT = 500, 0.01
RUNS = 30


def benchmark(**recipe):
    def make(seed):
        dataset = Recipe(**recipe).draw(seed)
        return dataset.series, dataset.known

    return make


def planted(fault):
    """Three variables that revert to 4, each the cause of the next one's noise. The fault is in the last."""

    def make(seed):
        rng, stride = np.random.default_rng(seed), 100 if fault == "coarse" else 1
        shocks, path = rng.normal(size=(STEPS * stride, 3)), [np.full(3, 4.0)]
        if fault == "tails":
            shocks[:, 2] = rng.standard_t(5, STEPS) * np.sqrt(3 / 5)
        if fault == "volatility":
            shocks[:, 2] *= np.exp(0.6 * np.sin(np.arange(STEPS) / 15))
        for shock in shocks:
            x = path[-1]
            rates = 4 - x + np.array([0, 0, 8 * (x[0] - 4) * (fault == "drift")])
            path.append(x + rates * DT + 0.4 * np.roll(x, 1) * shock * np.sqrt(DT))
        values = np.array(path[::stride])
        values[:, 2] += rng.normal(0, 0.1 * (fault == "observation"), STEPS + 1)
        told = scdkit.create("drift", f"linear({(-np.eye(3)).tolist()}, [4, 4, 4])")
        return scdkit.TimeSeries(values, np.arange(STEPS + 1) * DT * stride), told

    return make


CASES = {
    "clean: stable loop, p = 5": benchmark(system="stable"),
    "clean: unstable loop, p = 20": benchmark(system="unstable", p=20),
    "clean: stable DAG, p = 10": benchmark(system="stable", graph="dag", p=10),
    "clean: ring, p = 3": planted(None),
    "ring, omitted drift": planted("drift"),
    "ring, steps of one relaxation time": planted("coarse"),
    "ring, t₅ noise": planted("tails"),
    "ring, hidden volatility": planted("volatility"),
    "ring, observation noise": planted("observation"),
}


if __name__ == "__main__":
    row = table("data", f"checks that object, in how many of {RUNS} fits")
    for name, make in CASES.items():
        fits = (scdkit.discover(series, drift=drift) for series, drift in map(make, seeds(RUNS)))
        objections = Counter(finding.check for fit in fits for finding in fit.diagnostics if not finding.ok)
        row(name, ", ".join(f"`{check}` {count}" for check, count in objections.most_common()) or "none")
