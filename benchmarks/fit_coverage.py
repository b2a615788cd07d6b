"""How near fitted parameters come, and how often two standard errors hold the truth. It prints the tables in
docs/physics.md. The paths come from a plain loop with short substeps, not from scdkit's simulator.
"""

import argparse
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

import scdkit

PREDATION = {"a": 1.1, "b": 0.4, "c": 0.1, "d": 0.4}
REVERSION = {"a": 1.0, "b": 0.8, "c": 0.6}
SUBSTEPS = 10


def predation(x):
    a, b, c, d = PREDATION.values()
    return x * np.column_stack([a - b * x[:, 1], c * x[:, 0] - d])


def reversion(x):
    a, b, c = REVERSION.values()
    return np.column_stack([-a * x[:, 0], b * x[:, 0] - c * x[:, 1]])


SYSTEMS = {
    "predation": (predation, "lotka_volterra", PREDATION, [8.0, 2.0]),
    "reversion": (reversion, 'equations("dx0 = -a*x0; dx1 = b*x0 - c*x1", a=1, b=1, c=1)', REVERSION, [0.0, 0.0]),
}


@dataclass(frozen=True)
class Case:
    system: str
    noise: float = 0.0  # times the state for predation
    rows: int = 500
    dt: float = 0.1
    awkward: bool = False  # heavy-tailed, correlated shocks, whose size swings with time
    error: float = 0.0  # as a share of each column's standard deviation
    relative: bool = False  # the error is a share of each value instead
    missing: float = 0.0
    outage: bool = False
    every: int = 1  # the second column is observed in one row of this many
    method: str = "quasi_likelihood"


NOISY, REVERTING = Case("predation", 0.05), Case("reversion", 0.5, rows=1000)
CASES = {
    "predation": NOISY,
    "predation, 30 rows": replace(NOISY, rows=30, dt=1.0),
    "reversion": REVERTING,
    "reversion, awkward shocks": replace(REVERTING, awkward=True),
    "predation, 25% missing": replace(NOISY, missing=0.25),
    "predation, an outage in each column": replace(NOISY, outage=True),
    "predation, one column every 5th row": replace(NOISY, every=5),
    "reversion, awkward shocks, 25% missing": replace(REVERTING, awkward=True, missing=0.25),
    "predation, 10% error": replace(NOISY, error=0.1),
    "predation, 10% error, no noise": Case("predation", error=0.1),
    "predation, error 10% of each value": replace(NOISY, error=0.1, relative=True),
    "predation, 10% error, 25% missing": replace(NOISY, error=0.1, missing=0.25),
    "predation, 10% error, no noise, 40 rows": Case("predation", rows=40, dt=1.0, error=0.1),
    "reversion, 30% error": replace(REVERTING, error=0.3),
    "trajectory: 10% error, no noise": Case("predation", rows=100, dt=0.2, error=0.1, method="trajectory"),
    "trajectory: noise": Case("predation", 0.02, rows=100, dt=0.2, method="trajectory"),
    "trajectory: noise and 10% error": Case("predation", 0.02, rows=100, dt=0.2, error=0.1, method="trajectory"),
}


def shocks_of(case, rng):
    h, count = case.dt / SUBSTEPS, (case.rows - 1) * SUBSTEPS
    shocks = rng.normal(size=(count, 2))
    if case.awkward:
        tails = np.repeat(np.sqrt(3 / rng.chisquare(5, case.rows - 1)), SUBSTEPS)
        shocks = shocks @ [[1, 0.8], [0, 0.6]] * (tails * (1 + 0.8 * np.sin(np.arange(count) * h / 3)))[:, None]
    return shocks * case.noise * np.sqrt(h)


def records(case, seeds):
    rates, _, _, start = SYSTEMS[case.system]
    rngs, h = [np.random.default_rng(seed) for seed in seeds], case.dt / SUBSTEPS
    path = [np.tile(start, (len(rngs), 1))]
    for shock in np.stack([shocks_of(case, rng) for rng in rngs], axis=1):
        x = path[-1]
        path.append(x + h * rates(x + h / 2 * rates(x)) + shock * (x if case.system == "predation" else 1))
    return [observed(case, values, rng) for values, rng in zip(np.stack(path[::SUBSTEPS], axis=1), rngs, strict=True)]


def observed(case, values, rng):
    values += case.error * (values if case.relative else values.std(axis=0)) * rng.normal(size=values.shape)
    values[rng.random(values.shape) < case.missing] = np.nan
    values[np.arange(case.rows) % case.every > 0, 1] = np.nan
    for column in range(2 if case.outage else 0):
        first = rng.integers(case.rows * 4 // 5)
        values[first : first + case.rows // 5, column] = np.nan
    return values


def measure(case, seeds, **options):
    _, drift, truth, _ = SYSTEMS[case.system]
    misses, errors, seconds = [], [], []
    for values in records(case, seeds):
        started = time.process_time()
        fit = scdkit.fit_drift(values, drift, dt=case.dt, method=case.method, **options)
        seconds.append(time.process_time() - started)
        misses.append([fit.parameters[name] / value - 1 for name, value in truth.items()])
        errors.append([fit.standard_errors[name] / value for name, value in truth.items()])
    return np.array(misses), np.array(errors), float(np.median(seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    parser.add_argument("--ignore-error", action="store_true", help="fit with sensor_error=0")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", scdkit.ScdkitWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    options = {"sensor_error": 0} if arguments.ignore_error else {}
    print("| case | largest bias | typical miss | all within 10% | 95% intervals cover | withheld | CPU s |")
    print("|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if arguments.only in name:
            misses, errors, seconds = measure(case, seeds, **options)
            given = np.isfinite(errors)
            shares = np.abs(misses.mean(axis=0)).max(), np.sqrt(np.mean(misses**2))
            rates = (np.abs(misses) < 0.1).all(axis=1).mean(), (np.abs(misses) < 1.96 * errors)[given].mean()
            cells = [*(f"{x:.1%}" for x in shares), *(f"{x:.0%}" for x in (*rates, 1 - given.mean())), f"{seconds:.2f}"]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
