"""The missing physics against StochasticForceInference's PASTIS selection, on 10,000 rows.

It needs `pip install stochasticforceinference`. Both get the same polynomials and their own defaults, and each is
timed after a first fit that compiles. `python pastis.py [SEEDS]`
"""

import sys
import time

import numpy as np
from drift_calibration import couplings, sampled
from SFI import OverdampedLangevinInference, TrajectoryCollection
from SFI.bases import monomials_up_to
from systems import seeds, table

import scdkit

ROWS, SUBSTEPS = 10_000, 10


def linear_system(seed, dt):
    rng = np.random.default_rng(seed)
    matrix = couplings(10, rng, (0.45, 0.9))
    return sampled(matrix, ROWS, dt, rng), lambda x: x @ matrix.T


def lorenz_rates(states):
    x, y, z = states.T
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]).T


def lorenz_system(seed, dt):
    rng, h = np.random.default_rng(seed), dt / SUBSTEPS
    x, state = np.empty((ROWS, 3)), rng.normal([1, 1, 20])
    for row in range(ROWS):
        for shock in 3 * np.sqrt(h) * rng.normal(size=(SUBSTEPS, 3)):
            state = state + h * lorenz_rates(state + h / 2 * lorenz_rates(state)) + shock
        x[row] = state
    return x, lorenz_rates


def polynomials(x, degree):
    names = [f"x{j}" for j in range(x.shape[1])]
    features = list(scdkit.create("dictionary", f"polynomial(degree={degree}, interactions=True)").features(names))
    columns = [feature.function(*(x[:, names.index(name)] for name in feature.depends_on)) for feature in features]
    return ["1", *(feature.name for feature in features)], np.column_stack([np.ones(len(x)), *columns])


def by_scdkit(x, dt, degree):
    dictionary = f"polynomial(degree={degree}, interactions=True)"
    result = scdkit.discover(x, dt=dt, channel="drift", drift_dictionary=dictionary, lags=1)

    def rates(states):
        names, values = polynomials(states, degree)
        total = np.zeros_like(states)
        for term in result.missing_physics.itertuples():
            total[:, result.variables.index(term.effect)] += term.coefficient * values[:, names.index(term.feature)]
        return total

    return rates


def by_pastis(x, dt, degree):
    inference = OverdampedLangevinInference(TrajectoryCollection.from_arrays(X=x, dt=dt))
    inference.compute_diffusion_constant()
    inference.infer_force_linear(monomials_up_to(order=degree, dim=x.shape[1], rank="vector"))
    inference.sparsify_force(criterion="PASTIS")
    return lambda states: np.asarray(inference.force_inferred(states), dtype=float)


def support(rates, p, degree):
    """Which polynomials a vector field holds, read off its values so that both tools are scored alike."""
    states = np.random.default_rng(0).normal(size=(500, p))
    return np.abs(np.linalg.lstsq(polynomials(states, degree)[1], rates(states))[0]) > 1e-4


def scored(fit, x, truth, dt, degree):
    times = []
    for _ in range(2):  # the first call follows the other tool, which leaves the caches cold
        start = time.perf_counter()
        found = fit(x, dt, degree)
        times.append(time.perf_counter() - start)
    wrong = (support(found, x.shape[1], degree) != support(truth, x.shape[1], degree)).sum()
    return wrong, np.linalg.norm(found(x) - truth(x)) / np.linalg.norm(truth(x)), *times


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    row = table("system", "tool", "wrong terms", "exact models", "relative error of the drift", "seconds", "again")
    cases = [
        ("linear, p = 10", linear_system, 0.05, 1),
        ("Lorenz", lorenz_system, 0.002, 2),
        ("Lorenz", lorenz_system, 0.01, 2),
    ]
    for name, make, dt, degree in cases:
        systems = [make(seed, dt) for seed in seeds(count)]
        tools = {"scdkit": by_scdkit, "PASTIS": by_pastis}
        for fit in tools.values():
            fit(systems[0][0], dt, degree)
        # The tools take turns on each system, since a shared machine's speed wanders.
        scores = np.array([[scored(fit, *system, dt, degree) for fit in tools.values()] for system in systems])
        for tool, (wrong, errors, first, second) in zip(tools, scores.transpose(1, 2, 0), strict=True):
            exact = f"{(wrong == 0).sum()} of {count}"
            row(
                f"{name}, step {dt}",
                tool,
                f"{wrong.mean():.1f}",
                exact,
                f"{errors.mean():.4f}",
                f"{np.median(first):.3f}",
                f"{np.median(second):.3f}",
            )


if __name__ == "__main__":
    main()
