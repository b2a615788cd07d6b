"""How near fitted parameters come, and how often their 95% intervals hold the truth.

The paths come from a plain loop with short substeps, not from scdkit's simulator.
"""

from dataclasses import dataclass, replace

import numpy as np
from systems import seeds, table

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
    missing: float = 0.0
    sensor_error: str | float = "auto"  # as told to the fit
    method: str = "quasi_likelihood"


NOISY, REVERTING = Case("predation", 0.05), Case("reversion", 0.5, rows=1000)
CASES = {
    "predation": NOISY,
    "predation, 30 rows": replace(NOISY, rows=30, dt=1.0),
    "predation, 10% error, 25% missing": replace(NOISY, error=0.1, missing=0.25),
    "predation, 100 rows, 10% error, by `trajectory`": Case(
        "predation", 0.02, 100, 0.2, error=0.1, method="trajectory"
    ),
    "reversion": REVERTING,
    "reversion, awkward shocks": replace(REVERTING, awkward=True),
    "reversion, 30% error": replace(REVERTING, error=0.3),
    "the same, fitted with `sensor_error=0`": replace(REVERTING, error=0.3, sensor_error=0),
}


def shocks_of(case, rng):
    h, count = case.dt / SUBSTEPS, (case.rows - 1) * SUBSTEPS
    shocks = rng.normal(size=(count, 2))
    if case.awkward:
        tails = np.repeat(np.sqrt(3 / rng.chisquare(5, case.rows - 1)), SUBSTEPS)
        shocks = shocks @ [[1, 0.8], [0, 0.6]] * (tails * (1 + 0.8 * np.sin(np.arange(count) * h / 3)))[:, None]
    return shocks * case.noise * np.sqrt(h)


def records(case):
    rates, _, _, start = SYSTEMS[case.system]
    rngs, h = [np.random.default_rng(seed) for seed in seeds(30)], case.dt / SUBSTEPS
    path = [np.tile(start, (len(rngs), 1))]
    for shock in np.stack([shocks_of(case, rng) for rng in rngs], axis=1):
        x = path[-1]
        path.append(x + h * rates(x + h / 2 * rates(x)) + shock * (x if case.system == "predation" else 1))
    return [observed(case, values, rng) for values, rng in zip(np.stack(path[::SUBSTEPS], axis=1), rngs, strict=True)]


def observed(case, values, rng):
    values += case.error * values.std(axis=0) * rng.normal(size=values.shape)
    values[rng.random(values.shape) < case.missing] = np.nan
    return values


def measure(case):
    """Each fit's misses and standard errors, relative to the true values."""
    _, drift, truth, _ = SYSTEMS[case.system]
    options = {"dt": case.dt, "method": case.method, "sensor_error": case.sensor_error}
    fits = [scdkit.fit_drift(values, drift, **options) for values in records(case)]
    misses = [[fit.parameters[name] / value - 1 for name, value in truth.items()] for fit in fits]
    errors = [[fit.standard_errors[name] / value for name, value in truth.items()] for fit in fits]
    return np.array(misses), np.array(errors)


if __name__ == "__main__":
    row = table("case", "largest bias", "typical miss", "95% intervals cover")
    for name, case in CASES.items():
        misses, errors = measure(case)
        bias, miss = np.abs(misses.mean(axis=0)).max(), np.sqrt(np.mean(misses**2))
        row(name, f"{bias:.1%}", f"{miss:.1%}", f"{np.mean(np.abs(misses) < 1.96 * errors):.0%}")
