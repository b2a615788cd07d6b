"""Choose each rival's settings for the suites: the lowest mean SHD over a grid, on seeds that no table uses."""

import argparse
import warnings
from collections import defaultdict

import numpy as np

import scdkit
from scdkit.cli.compare import split_specs
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.planning.plan import points
from scdkit.metrics import shd
from scdkit.registry.resolve import spec_of

SEEDS = (100, 101)
CUT_SCORES = ("proximal", "neural_gc", "scotch")  # `threshold` only cuts their scores, so one fit tries every value

PROXIMAL = {"c": [0.001, 0.1], "penalty_scale": [0.1, 0.4, 1.3], "threshold": [0.1, 0.15, 0.2, 0.25, 0.3, 0.4]}
VARIANCE = {"alpha": [1e-5, 1e-4, 1e-3, 1e-2]}
SCOTCH = {"sparsity": [None, "log"], "threshold": [0.5, 0.8, 0.95]}
ON_NOISE = {"proximal": PROXIMAL, "pcmci_variance": VARIANCE}
ON_MEANS = {
    "granger": {"criterion": ["aic", "bic"], "alpha": [0.01, 0.05, 0.2]},
    "sindy": {"degree": [1], "threshold": [0.03, 0.05, 0.07, 0.1, 0.14, 0.2]},
    "pcmci": {"contemporaneous": [False], "alpha": [0.001, 0.01, 0.05]},
    "dynotears": {
        "standardize": [True],
        "penalty_contemporaneous": [10],  # leaves no lag-0 link, as the data has none
        "penalty_lagged": [0.003, 0.02],
        "threshold_lagged": [0.02, 0.04, 0.07, 0.1],
    },
}
NEURAL_GC = {"lags": [1], "penalty_scale": [2, 7], "threshold": [0, 0.03, 0.06, 0.1, 0.15]}
# Noise edges do not show in means, so these grids reach settings that keep almost nothing.
STRICT = {
    "pcmci": {"contemporaneous": [False], "pc_alpha": [0.01], "alpha": [1e-2, 1e-4, 1e-8]},
    "dynotears": ON_MEANS["dynotears"] | {"penalty_lagged": [0.02, 0.1], "threshold_lagged": [0.01, 0.04, 0.1, 0.3]},
    "neural_gc": {"lags": [1], "penalty_scale": [7, 20], "threshold": [0, 0.03, 0.06, 0.1, 0.15, 0.3]},
}
MORE_STARTS = PROXIMAL | {"c": [0.1], "penalty_scale": [1.3], "starts": [5, 15]}  # at the best c and penalty
# For each suite, the scenarios that a method is tuned on, and its grid.
SEARCHES = [
    ("paper-dag", "dag-stable-5,dag-unstable-10", ON_NOISE),
    ("paper-dag", "dag-unstable-10,dag-stable-20", STRICT),
    ("paper-loop", "loop-stable-5,loop-unstable-10", ON_NOISE),
    ("paper-loop", "loop-unstable-10,loop-stable-20", STRICT | {"proximal": MORE_STARTS}),
    ("paper-loop", "loop-stable-5", {"scotch": SCOTCH}),
    ("paper-feedback", "feedback-2", ON_NOISE | STRICT),
    ("paper-lv", "lotka_volterra-dag-linear,lotka_volterra-loop-nonlinear", ON_NOISE | STRICT),
    ("paper-lorenz", "lorenz-loop-linear,lorenz-dag-nonlinear", ON_NOISE | STRICT),
    ("drift-edges", "drift-edges-dag-10,drift-edges-sparse-5", ON_MEANS | {"neural_gc": NEURAL_GC}),
    ("drift-edges", "drift-edges-sparse-5", {"scotch": SCOTCH}),
    ("missing-physics", "network-dag,network-coarse,network-shared-shocks", ON_MEANS),
    ("missing-physics", "network-dag", {"neural_gc": NEURAL_GC}),
    ("gaps", "gaps-drift-0.1", ON_MEANS),
    ("gaps", "gaps-noise-0.1", {"pcmci_variance": VARIANCE}),
    ("sensor-error", "sensor-drift-0.3", ON_MEANS),
    ("sensor-error", "sensor-noise-0.1", {"pcmci_variance": VARIANCE}),
]


def errors(name, grid, setting, seed):
    """Each spec of the grid, with its SHD as a comparison counts it."""
    dataset, method = setting.scenario.draw(seed), scdkit.create("method", name)
    told = {"drift": dataset.known, "dictionary": setting.dictionaries[0].packed.plugin, "seed": seed, "n_jobs": 1}
    fits = {}
    for point in points(grid):
        shared = method.with_options(**point | ({"threshold": method.threshold} if name in CUT_SCORES else {}))
        if shared not in fits:
            fits[shared] = scdkit.discover(dataset.series, method=shared, **told)
        result = fits[shared]
        found = (result.scores > point["threshold"] if name in CUT_SCORES else result.adjacency).to_numpy()
        if method.kind == "baseline":
            found = found & ~(result.told_edges.to_numpy() & ~dataset.truth)
        yield spec_of(method.with_options(**point)), shd(found, dataset.truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", type=split_specs)
    parser.add_argument("--methods", type=split_specs)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", scdkit.ScdkitWarning)
    for suite, scenarios, grids in SEARCHES:
        names = [name for name in grids if name in (arguments.methods or grids)]
        for name in names if suite in (arguments.suites or [suite]) else ():
            found = defaultdict(list)
            for setting in prepare(suite, {"scenarios": split_specs(scenarios), "methods": "empty"}).settings:
                for seed in SEEDS:
                    for spec, count in errors(name, grids[name], setting, seed):
                        found[spec].append(count)
            best = sorted(found, key=lambda spec: np.mean(found[spec]))[:4]
            print(f"{suite}:", *(f"{np.mean(found[spec]):.2f} {spec}" for spec in best), sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
