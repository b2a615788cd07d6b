"""Whether the default solver's probabilities and standard errors mean what they say."""

from itertools import pairwise

import numpy as np
from systems import decaying, fit, seeds, table

BINS = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1.001]
FAMILIES = {
    "DAG, p = 10": lambda seed: decaying("dag", 10, seed),
    "DAG, p = 20": lambda seed: decaying("dag", 20, seed),
    "loop, p = 10": lambda seed: decaying("loop", 10, seed),
    "sparse with additive noise, p = 10": lambda seed: decaying("sparse", 10, seed, floor=0.2),
}


def coefficient_errors(system, result):
    """Errors in standard errors, for the rows whose terms were found exactly."""
    for effect, terms in result.terms.query("feature != '1'").groupby("effect"):
        truth = system.coefficients.loc[effect]
        if set(terms["feature"]) == set(truth.index[truth != 0]):
            truth, found = truth[terms["feature"]].to_numpy(), terms["coefficient"].to_numpy()
            yield from np.abs(found * np.sign(found @ truth) - truth) / terms["standard_error"]


def main():
    scored, coverage = {}, {}
    for name, make in FAMILIES.items():
        runs = [(system := make(seed), fit(system)) for seed in seeds(50)]
        crossing = ~np.eye(len(system.adjacency), dtype=bool)
        pairs = [(result.scores.to_numpy()[crossing], system.adjacency.to_numpy()[crossing]) for system, result in runs]
        scored[name] = np.hstack(pairs)
        coverage[name] = np.mean([error < 1.96 for run in runs for error in coefficient_errors(*run)])

    row = table("score", *FAMILIES)
    for low, high in pairwise(BINS):
        inside = [truth[(low <= scores) & (scores < high)] for scores, truth in scored.values()]
        row(
            f"{low:g} to {min(high, 1):g}",
            *(f"{true.mean():.3f} ({len(true):,})" if len(true) else "" for true in inside),
        )
    row("95% intervals that cover", *(f"{share:.2f}" for share in coverage.values()))

    row, (scores, truth) = table("`threshold`", "TPR", "FDR"), scored["DAG, p = 10"]
    for threshold in (0.1, 0.3, 0.5, 0.7, 0.9):
        kept = scores > threshold
        row(threshold, f"{truth[kept].sum() / truth.sum():.2f}", f"{1 - truth[kept].mean():.2f}")


if __name__ == "__main__":
    main()
