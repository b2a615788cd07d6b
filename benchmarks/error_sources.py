"""How much of the default solver's error on DAGs is its search, and how much is information that the data lacks."""

from unittest import mock

import numpy as np
from systems import decaying, fit, seeds, table

from scdkit.metrics import shd
from scdkit_solvers.lifted import candidates, estimator
from scdkit_solvers.lifted.packing import packed
from scdkit_solvers.lifted.pooling import PoolSearch
from scdkit_solvers.lifted.scaling import ScaledResiduals


def fit_from_truth(system):
    """The same fit, with the true amplitude as one more start for each row."""

    class WithTruth(ScaledResiduals):
        def __init__(self, problem, row):
            super().__init__(problem, row)
            self.amplitude = problem.states[self.steps] @ system.coefficients.to_numpy()[row] / self.scale
            self.parents = system.adjacency.to_numpy()[row]

    class Informed(PoolSearch):
        def _climb(self, pool, sample, starts):
            used = np.append(self.residuals.parents[self.basis.columns.features[pool[:-1]]], True)
            start = np.zeros(len(pool))
            start[used] = np.linalg.lstsq(sample.features[used].T, self.residuals.amplitude)[0]
            floors = [prior.centre for prior in sample.floor_priors]
            return super()._climb(pool, sample, [packed(start, floors), *starts])

    with (
        mock.patch.object(estimator, "ScaledResiduals", WithTruth),
        mock.patch.object(candidates, "PoolSearch", Informed),
    ):
        return fit(system)


def sources(system):
    constant = system.series.steps().constant_columns()
    found = [shd(result.adjacency, system.adjacency) for result in (fit(system), fit_from_truth(system))]
    return *found, system.adjacency.to_numpy()[:, constant].sum()


CASES = {
    "stable, p = 10": {},
    "unstable, p = 10": {"unstable": True},
    "stable, p = 10, 5% sensor error": {"substeps": 20, "sensor_error": 0.05},
}

if __name__ == "__main__":
    row = table("DAG", "mean SHD", "with the truth as a further start", "true edges out of constant columns")
    for name, options in CASES.items():
        means = np.mean([sources(decaying("dag", 10, seed, **options)) for seed in seeds(20)], axis=0)
        row(name, *(f"{mean:.1f}" for mean in means))
