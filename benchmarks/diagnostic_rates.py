"""How often each check objects, on clean data and with a planted fault. It prints the table in docs/diagnostics.md."""

import argparse
import warnings
from collections import Counter

import numpy as np

import scdkit
from scdkit.simulation.protocol import Recipe

STEPS, DT = 500, 0.01
CHECKS = (
    "held_out",
    "drift",
    "sampling",
    "scale",
    "tails",
    "autocorrelation",
    "volatility",
    "observation_noise",
    "dictionary",
)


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
    "Lotka-Volterra, two variables' decay untold": benchmark(system="lotka_volterra"),
    "Lorenz, two variables' decay untold": benchmark(system="lorenz"),
    "clean: ring, p = 3": planted(None),
    "ring, omitted drift": planted("drift"),
    "ring, steps of one relaxation time": planted("coarse"),
    "ring, t₅ noise": planted("tails"),
    "ring, hidden volatility": planted("volatility"),
    "ring, observation noise": planted("observation"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    seeds = parser.parse_args().seeds
    warnings.simplefilter("ignore", scdkit.ScdkitWarning)
    print(f"| runs, of {seeds} | " + " | ".join(f"`{check}`" for check in CHECKS) + " |")
    print("|---" * (1 + len(CHECKS)) + "|")
    for name, make in CASES.items():
        objections = Counter()
        for series, drift in map(make, range(seeds)):
            findings = scdkit.discover(series, drift=drift, n_jobs=1).diagnostics
            objections.update(finding.check for finding in findings if not finding.ok)
        print(f"| {name} | " + " | ".join(str(objections[check]) for check in CHECKS) + " |", flush=True)


if __name__ == "__main__":
    main()
