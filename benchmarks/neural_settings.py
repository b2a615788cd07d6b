"""The neural baselines at their defaults and at other settings, on systems of the kind that their papers use."""

import argparse
import warnings

import numpy as np
from scipy.integrate import solve_ivp
from systems import table

import scdkit
from scdkit.cli.compare import split_specs
from scdkit.metrics import auroc, shd

P, ROWS, BURN_IN = 20, 1000, 200


def autoregression(rng, lags=3, causes=3, radius=0.97, noise=0.1):
    """Each variable follows itself and `causes` others, with one weight at every lag."""
    truth = (rng.random((P, P)) - np.eye(P)).argsort(axis=1).argsort(axis=1) <= causes
    # Every row has the same sum, so this weight makes `radius` the largest root.
    weight = 1 / ((causes + 1) * (radius ** -np.arange(1, lags + 1)).sum())
    values = rng.normal(scale=noise, size=(BURN_IN + ROWS, P))
    for row in range(lags, len(values)):
        values[row] += weight * truth @ values[row - lags : row].sum(axis=0)
    return values[BURN_IN:], truth


def lorenz_96(rng, forcing=10, dt=0.1, sensor_error=0.1):
    def rates(_, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + forcing

    times = dt * np.arange(BURN_IN + ROWS)
    values = solve_ivp(rates, times[[0, -1]], rng.normal(size=P), t_eval=times, rtol=1e-6).y.T[BURN_IN:]
    truth = sum(np.roll(np.eye(P), shift, axis=1) for shift in (-2, -1, 1)) > 0
    return values + rng.normal(scale=sensor_error, size=values.shape), truth


def tanh_ring(rng, p=4, dt=0.1, strength=1.0):
    """Each variable decays, and is pulled by the tanh of the one before it, under unit noise."""
    weights = np.roll(np.diag(strength * rng.uniform(1, 1.5, p) * rng.choice([-1, 1], p)), -1, axis=1)
    values = rng.normal(scale=np.sqrt(dt), size=(BURN_IN + ROWS, p))
    for row in range(1, len(values)):
        values[row] += values[row - 1] + (weights @ np.tanh(values[row - 1]) - values[row - 1]) * dt
    return values[BURN_IN:], weights != 0


def weak_tanh_ring(rng):
    return tanh_ring(rng, strength=0.6)


CASES = {
    autoregression: ["neural_gc", "neural_gc(lags=3, groups='series', penalty_scale=3, threshold=0.03)"],
    lorenz_96: ["neural_gc", "neural_gc(lags=1, threshold=0.03)"],
    tanh_ring: ["scotch", "scotch(sparsity='log')"],
    weak_tanh_ring: ["scotch", "scotch(sparsity='log')"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=split_specs, default=[system.__name__ for system in CASES])
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", scdkit.ScdkitWarning)
    row = table("system", "seed", "method", "AUROC", "true edges found", "SHD")
    for system in (system for system in CASES if system.__name__ in arguments.systems):
        for seed in range(arguments.seeds):
            values, truth = system(np.random.default_rng(seed))
            crossing = truth & ~np.eye(len(truth), dtype=bool)
            for method in CASES[system]:
                result = scdkit.discover(values, method=method, seed=seed, n_jobs=1)
                found, ranking = result.adjacency.to_numpy(), auroc(result.scores.to_numpy(), truth)
                hits = f"{(found & crossing).sum()} of {crossing.sum()}"
                row(system.__name__, seed, f"`{method}`", f"{ranking:.2f}", hits, shd(found, truth))


if __name__ == "__main__":
    main()
