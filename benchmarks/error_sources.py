"""How much of the default solver's error on DAGs is its search, and how much is information that the data lacks."""

from unittest import mock

import numpy as np
from systems import decaying, fit, seeds, table

from scdkit.metrics import shd
from scdkit_solvers.lifted import estimator
from scdkit_solvers.lifted.likelihood import FLOOR_CENTRES
from scdkit_solvers.lifted.row import RowSolver
from scdkit_solvers.lifted.target import Target


def fit_from_truth(system):
    """The same fit, with the true amplitude as one more start for each row."""
    amplitudes = system.series.steps().start @ system.coefficients.to_numpy().T
    constant = system.series.steps().constant_columns()

    class TrueTarget(Target):
        def __init__(self, problem, row):
            super().__init__(problem, row)
            self.amplitude, self.parents = amplitudes[:, row] / self.scale, system.adjacency.to_numpy()[row]

    class Informed(RowSolver):
        def _climb(self, pool, row, starts):
            used = self.target.parents[self.basis.features[pool]] & (self.basis.centres[pool] == 0)
            used[-1] = (self.target.parents & constant).any()
            start = np.zeros(len(pool))
            start[used] = np.linalg.lstsq(row.features[used].T, self.target.amplitude)[0]
            return super()._climb(pool, row, [np.append(start, FLOOR_CENTRES), *starts])

    with mock.patch.multiple(estimator, Target=TrueTarget, RowSolver=Informed):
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
