"""Time, memory and accuracy with unmeasured states. It prints the tables in docs/unmeasured-states.md.

    python benchmarks/state_space.py scaling | species | statsmodels | honesty
    python benchmarks/state_space.py cells PROTOCOL_FOLDER FIRST_SEED SEEDS

The records come from a plain loop with short substeps, not from scdkit's simulator. Times are CPU seconds, once warm.
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.signal import lfilter

import scdkit

SUBSTEPS = 8
STORES = 'equations("dx = pump - a*x; dy = a*x - b*y", a=1, b=0.1)'
SPRING = "equations(\"y'' = pump - a*y - b*y'\", a=2, b=2)"
MATRICES = {STORES: lambda a, b: [[-a, 0], [a, -b]], SPRING: lambda a, b: [[-b, -a], [1, 0]]}
TRUTHS = {STORES: (0.5, 0.2), SPRING: (4.0, 0.8)}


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
    print("| rows | seconds | for 1,000 rows | peak MB | for 1,000 rows |\n|---|---|---|---|---|")
    for rows in (4_000, 16_000, 64_000):
        data = linear_record(STORES, rows, 1000).assign(decoy=reverting(np.random.default_rng(0), rows))
        tracemalloc.start()
        seconds = timed(partial(discovered, data, STORES, inputs=["decoy"]))[1]
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {rows:,} | {seconds:.1f} | {1000 * seconds / rows:.2f} | {peak:.0f} | {1000 * peak / rows:.1f} |")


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
    print(f"{seconds:.0f} s; the measured species' rates are within {max(misses):.1%}; {len(scores)} of 20 rates have")
    print(
        f"a standard error, and {np.sum(np.array(scores) < 1.96)} of those intervals hold the truth.", *result.warnings
    )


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
    print("| system | MLEModel, s | fit_drift | discover | largest gap, in standard errors |\n|---|---|---|---|---|")
    for name, drift in {"two stores": STORES, "a spring": SPRING}.items():
        start, seconds, gaps = [*scdkit.create("drift", drift).parameters.values()], [], []
        for data in (linear_record(drift, 2000, seed) for seed in range(1000, 1003)):
            expected, theirs = timed(partial(by_statsmodels, data, drift, start))
            fit, ours = timed(partial(scdkit.fit_drift, data, drift, unmeasured=True))
            seconds.append([theirs, ours, timed(partial(discovered, data, drift))[1]])
            gaps += [*np.abs([*fit.parameters.values()] - expected) / [*fit.standard_errors.values()]]
        theirs, fitting, whole = np.median(seconds, axis=0)
        print(
            f"| {name} | {theirs:.2f} | {fitting / theirs:.1f} times | {whole / theirs:.1f} times | {max(gaps):.2f} |"
        )


def honesty(seeds=range(2000, 2010), rows=1000):
    """Six slow columns stand by, and none acts."""
    print(
        "| unmodelled | false edges a fit | over 95% sure | intervals cover | with a warning |\n|---|---|---|---|---|"
    )
    wave = np.sin(2 * np.pi * np.arange(rows) / 24)
    for case in ("nothing", "a slow push", "slow volatility", "a cycle in drift, noise and the columns"):
        scores, covered, warned = [], [], 0
        for seed in seeds:
            rng, cyclic = np.random.default_rng([seed, 1]), case.startswith("a cycle")
            columns = {f"c{j}": reverting(rng, rows) + cyclic * np.roll(wave, 4 * j) for j in range(6)}
            push = 0.3 * (reverting(rng, rows, 0.98) * (case == "a slow push") + wave * cyclic)
            stir = np.exp(0.5 * (reverting(rng, rows, 0.98) * (case == "slow volatility") + wave * cyclic))
            result = discovered(
                linear_record(STORES, rows, seed, push, stir).assign(**columns), STORES, inputs=list(columns)
            )
            scores += result.edges.score.tolist()
            misses = np.abs(np.subtract([*result.fitted_parameters.values()], TRUTHS[STORES]))
            covered += [
                miss < 1.96 * result.parameter_errors.get(name, 0) for name, miss in zip("ab", misses, strict=True)
            ]
            warned += bool(result.warnings)
        counts = len(scores) / len(seeds), np.sum(np.array(scores) > 0.95) / len(seeds)
        print(
            f"| {case} | {counts[0]:.1f} | {counts[1]:.1f} | {np.mean(covered):.0%} | {warned} of {len(seeds)} |",
            flush=True,
        )


def cells(folder, first_seed, count):
    """The cells of the protocol's check_textbook.py, with the time of each fit."""
    sys.path.insert(0, folder)
    import check_textbook as check

    discover, seconds, disagreed = scdkit.discover, [], []

    def clocked(*arguments, **options):
        result, own = timed(partial(discover, *arguments, **options))
        seconds.append(own)
        disagreed.append(any("disagree" in text for text in result.warnings))
        return result

    scdkit.discover, seeds = clocked, range(int(first_seed), int(first_seed) + int(count))
    names = ["partial", "pendulum", "tanks", "reservoir", "chain", "dead_time", "doses"]
    chosen = {f"sim-{name}": partial(check.simulated, getattr(check.textbook, name), seeds) for name in names}
    real = check.tanks, check.heaters, check.pendulum, check.theophylline, check.furnace
    print("| cell | on target | figures | median s | longest s | path disagrees |\n|---|---|---|---|---|---|")
    for name, cell in (chosen | {f"real-{cell.__name__}": cell for cell in real}).items():
        del seconds[:], disagreed[:]
        holds, figures = cell()
        times = f"{np.median(seconds):.1f} | {max(seconds):.1f}"
        print(f"| {name} | {'yes' if holds else 'no'} | {figures} | {times} | {sum(disagreed)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    discovered(linear_record(STORES, 200, 0).assign(other=reverting(np.random.default_rng(0), 200)), STORES)
    table, *arguments = sys.argv[1:]
    {each.__name__: each for each in (scaling, species, statsmodels, honesty, cells)}[table](*arguments)
