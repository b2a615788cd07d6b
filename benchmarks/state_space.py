"""Accuracy, time and memory with unmeasured states. Name one table.

The records come from a plain loop with short substeps, not from scdkit's simulator. Times are CPU seconds, once warm.
"""

import argparse
import time
import tracemalloc
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.signal import lfilter
from systems import seeds, table

import scdkit

SUBSTEPS = 8
STORES = 'equations("dx = pump - a*x; dy = a*x - b*y", a=1, b=0.1)'
SPRING = "equations(\"y'' = pump - a*y - b*y'\", a=2, b=2)"
MATRICES = {STORES: lambda a, b: [[-a, 0], [a, -b]], SPRING: lambda a, b: [[-b, -a], [1, 0]]}
TRUTHS = {STORES: (0.5, 0.2), SPRING: (4.0, 0.8)}
SYSTEMS = {"two stores": STORES, "a spring": SPRING}
CAUSES, HIDDEN, CYCLE = "two of the columns", "hidden processes", "a shared cycle"


def path(field, start, noise, rows, dt, rng):
    state, h, states = np.array(start, float), dt / SUBSTEPS, []
    for row in range(rows):
        states.append(state)
        for shocks in rng.normal(size=(SUBSTEPS, len(state))):
            state = state + field(state + field(state, row) * h / 2, row) * h + noise(row) * np.sqrt(h) * shocks
    return np.array(states)


def reverting(rng, rows, kept=0.95):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=rows))


def linear_record(drift, rows, seed, push=0.0, stir=1.0):
    """The pump, the push and the noise act on the unmeasured state."""
    rng, matrix, first = np.random.default_rng(seed), np.array(MATRICES[drift](*TRUTHS[drift])), np.array([1, 0])
    pump = np.repeat(rng.uniform(0, 2, rows // 25), 25)
    forcing, sizes = pump + push, 0.3 * np.broadcast_to(stir, rows)
    states = path(lambda x, k: matrix @ x + first * forcing[k], [0, 0], lambda k: first * sizes[k], rows, 0.25, rng)
    return pd.DataFrame({"t": 0.25 * np.arange(rows), "pump": pump, "y": states[:, 1] + 0.01 * rng.normal(size=rows)})


def timed(work):
    started = time.process_time()
    return work(), time.process_time() - started


def discovered(data, drift, **options):
    return scdkit.discover(data, drift=drift, fit_drift=True, unmeasured=True, channel="both", n_jobs=1, **options)


def scaling():
    row = table("rows", "seconds", "for 1,000 rows", "peak MB", "for 1,000 rows")
    for rows in (4_000, 16_000, 64_000):
        data = linear_record(STORES, rows, 1000).assign(decoy=reverting(np.random.default_rng(0), rows))
        tracemalloc.start()
        seconds = timed(partial(discovered, data, STORES, inputs=["decoy"]))[1]
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        row(f"{rows:,}", f"{seconds:.1f}", f"{1000 * seconds / rows:.2f}", f"{peak:.0f}", f"{1000 * peak / rows:.1f}")


def species():
    """A chain of 20 saturating reactions, with all 20 rates fitted from three species on 1,000 rows."""
    rng, read = np.random.default_rng(1000), (3, 10, 19)
    rates, supply = rng.uniform(0.5, 1.5, 20), np.repeat(rng.uniform(1, 3, 25), 40)

    def field(x, row):
        flows = rates * 10 * x / (10 + x)
        return np.append(supply[row], flows[:-1]) - flows

    states = path(field, np.full(20, 2.5), lambda _: 0.03, 1000, 0.25, rng)
    data = pd.DataFrame({"u": supply, **{f"S{j}": states[:, j] + 0.02 * rng.normal(size=1000) for j in read}})
    lines = [f"S{j} => {f'S{j + 1}' * (j < 19)}; k{j}*10*S{j}/(10 + S{j})" for j in range(20)]
    lines += [f"S{j} = 2.5; k{j} = {rate * rng.lognormal(0, 0.3):.3f}" for j, rate in enumerate(rates)]
    text = "\n".join(["=> S0; u", "u = 1", *lines])
    result, seconds = timed(partial(discovered, data, f"antimony({text!r})", dt=0.25))
    misses = [abs(result.fitted_parameters[f"k{j}"] / rates[j] - 1) for j in read]
    scores = [
        abs(result.fitted_parameters[name] - rates[int(name[1:])]) / own
        for name, own in result.parameter_errors.items()
    ]
    row = table("model", "seconds", "worst miss of a measured species' rate", "intervals that hold the truth")
    covered = f"{np.sum(np.array(scores) < 1.96)} of the {len(scores)} given"
    row("20 species, 3 measured, 20 rates", f"{seconds:.0f}", f"{max(misses):.1%}", covered)


def by_statsmodels(data, drift, start):
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    class Exact(MLEModel):
        """By Van Loan's exponentials, with noise in the unmeasured state alone, which is the truth."""

        def update(self, values, **options):
            a, b, noise, error = super().update(values, **options)
            matrix, zero = np.array(MATRICES[drift](a, b)), np.zeros((2, 2))
            blocks = expm(0.25 * np.block([[-matrix, np.diag([noise**2, 0])], [zero, matrix.T]]))
            self["transition"] = flow = blocks[2:, 2:].T
            self["state_cov"], self["obs_cov", 0, 0] = flow @ blocks[:2, 2:], error**2
            self["state_intercept"] = np.outer(np.linalg.solve(matrix, flow - np.eye(2))[:, 0], data.pump)

    model = Exact(data.y.to_numpy(), 2, initialization="diffuse", design=[[0.0, 1.0]], selection=np.eye(2))
    return model.fit([*start, 0.1, 0.1], disp=False, maxiter=200).params[:2]


def statsmodels():
    row = table("system", "`MLEModel`, s", "`fit_drift`", "`discover`", "largest gap, in standard errors")
    for name, drift in SYSTEMS.items():
        start, seconds, gaps = [*scdkit.create("drift", drift).parameters.values()], [], []
        for data in (linear_record(drift, 2000, seed) for seed in range(1000, 1003)):
            expected, theirs = timed(partial(by_statsmodels, data, drift, start))
            fit, ours = timed(partial(scdkit.fit_drift, data, drift, unmeasured=True))
            seconds.append([theirs, ours, timed(partial(discovered, data, drift))[1]])
            gaps += [*np.abs([*fit.parameters.values()] - expected) / [*fit.standard_errors.values()]]
        theirs, fitting, whole = np.median(seconds, axis=0)
        row(name, f"{theirs:.2f}", f"{fitting / theirs:.1f} times", f"{whole / theirs:.1f} times", f"{max(gaps):.2f}")


def disturbed_record(drift, disturbance, seed, rows=1000):
    """Beside it stand six slow columns. Returns the record, and the edges from them as (column, channel)."""
    rng, wave = np.random.default_rng([seed, 1]), np.sin(2 * np.pi * np.arange(rows) / 24) * (disturbance == CYCLE)
    columns = {f"c{j}": reverting(rng, rows) + np.roll(wave, 4 * j) for j in range(6)}
    push, stir = {
        CAUSES: (columns["c0"], columns["c1"]),
        HIDDEN: (reverting(rng, rows, 0.98), reverting(rng, rows, 0.98)),
    }.get(disturbance, (wave, wave))
    columns["c1"] = np.exp(0.5 * columns["c1"])
    record = linear_record(drift, rows, seed, 0.3 * push, np.exp(0.5 * stir)).assign(**columns)
    return record, {("c0", "drift"), ("c1", "noise")} if disturbance == CAUSES else set()


def accuracy():
    row = table("system", "disturbed by", "typical miss", "95% intervals cover", "false edges", "missed")
    for (name, drift), disturbance in product(SYSTEMS.items(), ("nothing", CAUSES, HIDDEN, CYCLE)):
        misses, errors, wrong = [], [], []
        for record, edges in (disturbed_record(drift, disturbance, seed) for seed in seeds(10)):
            result = discovered(record, drift, inputs=[f"c{j}" for j in range(6)])
            for parameter, truth in zip("ab", TRUTHS[drift], strict=True):
                misses.append(result.fitted_parameters[parameter] / truth - 1)
                errors.append(result.parameter_errors.get(parameter, 0) / truth)
            outside = result.edges[result.edges.cause.str.startswith("c")].itertuples()
            found = {
                (edge.cause, kind) for edge in outside for kind in ("drift", "noise") if edge.kind in (kind, "both")
            }
            wrong.append([len(found - edges), len(edges - found)])
        miss, covered = np.sqrt(np.mean(np.square(misses))), np.mean(np.abs(misses) < 1.96 * np.array(errors))
        row(name, disturbance, f"{miss:.0%}", f"{covered:.0%}", *(f"{mean:.1f}" for mean in np.mean(wrong, axis=0)))


if __name__ == "__main__":
    tables = {each.__name__: each for each in (accuracy, scaling, species, statsmodels)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    chosen = tables[parser.parse_args().table]
    discovered(linear_record(STORES, 200, 0).assign(other=reverting(np.random.default_rng(0), 200)), STORES)
    chosen()
