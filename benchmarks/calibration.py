"""Noise edges: how many are wrong, and whether their probabilities and standard errors mean what they say."""

from itertools import pairwise

import numpy as np
from systems import decaying, fit, seeds, table

BINS = list(pairwise([0, 0.1, 0.5, 0.8, 0.95, np.inf]))
BIN_NAMES = [f"{low:g} to {min(high, 1):g}" for low, high in BINS]
FAMILIES = {
    "loop, p = 10": lambda seed: decaying("loop", 10, seed),
    "dense DAG, p = 10": lambda seed: decaying("dag", 10, seed),
    "dense DAG, p = 20": lambda seed: decaying("dag", 20, seed),
    "sparse, p = 10, additive noise too": lambda seed: decaying("sparse", 10, seed, floor=0.2),
}


def pairs_of(result, truth):
    """For each ordered pair of variables: the probability, whether it is selected, and whether it is true."""
    crossing = ~np.eye(len(truth), dtype=bool)
    return np.array([np.asarray(each)[crossing] for each in (result.scores, result.adjacency, truth)])


def true_shares(pairs):
    """For each bin of the probability, the share of true edges and the number of pairs."""
    scores, _, truth = np.hstack(pairs)
    inside = (truth[(low <= scores) & (scores < high)] for low, high in BINS)
    return [f"{true.mean():.3f} ({len(true):,})" if len(true) else "" for true in inside]


def calibration_table():
    """The function that prints a family's row, from its fits' pairs and its coefficients' errors."""
    row = table("system", "edges", "SHD", *BIN_NAMES, "95% intervals cover")

    def family(name, pairs, errors):
        edges, wrong = np.mean([(truth.sum(), np.sum(found != truth)) for _, found, truth in pairs], axis=0)
        row(name, f"{edges:.0f}", f"{wrong:.1f}", *true_shares(pairs), f"{np.mean(np.array(errors) < 1.96):.0%}")

    return family


def coefficient_errors(system, result):
    """Errors in standard errors, for the rows whose terms were found exactly."""
    for effect, terms in result.terms.query("feature != '1'").groupby("effect"):
        truth = system.coefficients.loc[effect]
        if set(terms["feature"]) == set(truth.index[truth != 0]):
            truth, found = truth[terms["feature"]].to_numpy(), terms["coefficient"].to_numpy()
            yield from np.abs(found * np.sign(found @ truth) - truth) / terms["standard_error"]


if __name__ == "__main__":
    row = calibration_table()
    for name, make in FAMILIES.items():
        runs = [(system := make(seed), fit(system)) for seed in seeds(40)]
        pairs = [pairs_of(result, system.adjacency) for system, result in runs]
        row(name, pairs, [error for run in runs for error in coefficient_errors(*run)])
