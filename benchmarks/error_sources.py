"""How much of the default solver's error on DAGs is its search, and how much is information that the data lacks."""

from unittest import mock

import numpy as np
from systems import decaying, fit, seeds, table

from scdkit.metrics import shd
from scdkit_solvers.lifted import estimator
from scdkit_solvers.lifted.candidates import CandidateFinder
from scdkit_solvers.lifted.likelihood import FLOOR_CENTRES
from scdkit_solvers.lifted.scaling import ScaledResiduals


def fit_from_truth(system):
    """The same fit, with the true amplitude as one more start for each row."""
    amplitudes = system.series.steps().start @ system.coefficients.to_numpy().T
    constant = system.series.steps().constant_columns()

    class WithTruth(ScaledResiduals):
        def __init__(self, problem, row):
            super().__init__(problem, row)
            self.amplitude, self.parents = amplitudes[:, row] / self.scale, system.adjacency.to_numpy()[row]

    class Informed(CandidateFinder):
        def _climb(self, pool, sample, starts):
            used = self.residuals.parents[self.basis.features[pool]] & (self.basis.centres[pool] == 0)
            used[-1] = (self.residuals.parents & constant).any()
            start = np.zeros(len(pool))
            start[used] = np.linalg.lstsq(sample.features[used].T, self.residuals.amplitude)[0]
            return super()._climb(pool, sample, [np.append(start, FLOOR_CENTRES), *starts])

    with mock.patch.multiple(estimator, ScaledResiduals=WithTruth, CandidateFinder=Informed):
        return fit(system)


def sources(system):
    constant = system.series.steps().constant_columns()
    found = [shd(result.adjacency, system.adjacency) for result in (fit(system), fit_from_truth(system))]
    return *found, system.adjacency.to_numpy()[:, constant].sum()


if __name__ == "__main__":
    row = table("DAG", "mean SHD", "with the truth as a further start", "true edges out of constant columns")
    for p in (10, 15, 20):
        for unstable in (False, True):
            means = np.mean([sources(decaying("dag", p, seed, unstable=unstable)) for seed in seeds(30)], axis=0)
            row(f"{'unstable' if unstable else 'stable'}, p = {p}", *(f"{mean:.1f}" for mean in means))
