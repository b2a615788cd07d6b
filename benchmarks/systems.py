"""The simulated systems that the solver's benchmarks share."""

import warnings

import numpy as np

import scdkit

FIRST_SEED = 1000  # the solver was developed on seeds under 200
warnings.simplefilter("ignore", scdkit.ScdkitWarning)


def decaying(graph, p, seed, n=500, unstable=False, **options):
    """The paper's recipe: each variable decays at its own rate (half not at all, if unstable) for 5 time units."""
    rng = np.random.default_rng(seed)
    rates = rng.uniform(-1.5, -0.2, p) * (rng.permutation(p) >= unstable * (p // 2))
    drift = scdkit.create("drift", "linear").with_options(matrix=np.diag(rates).tolist())
    return scdkit.simulate(graph, p, drift=drift, n=n, seed=seed, **{"dt": 5 / n} | options)


def coupled(p, seed, n=1000, **options):
    """Two linear couplings in each variable's drift, none of them told, under constant noise."""
    settings = {"drift_graph": "sparse", "floor": 0.5, "dt": 0.1, "substeps": 10, "x0": np.zeros(p)}
    return scdkit.simulate("empty", p, n=n, seed=seed, **settings | options)


def fit(simulation, **options):
    return scdkit.discover(simulation, drift=simulation.drift, **options)


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


def table(*headings):
    """Print a Markdown table's head, and return the function that prints a row."""

    def row(*cells):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    print()
    row(*headings)
    print("|---" * len(headings) + "|")
    return row
