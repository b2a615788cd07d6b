"""What the past did not predict of each observation."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Floats


@dataclass(frozen=True, eq=False)
class Innovations:
    """Arrays of shape (steps, the drift's variables), in the data's units.

    Attributes:
        errors: Each observation less its prediction; 0 where none is counted.
        variances: What the noise model expects of each error; infinite where none is counted.
        durations: (steps,), the length of each step.
    """

    errors: Floats
    variances: Floats
    durations: Floats

    def standardised(self) -> Floats:
        shocks: Floats = self.errors / np.sqrt(self.variances)
        return shocks

    def log_likelihoods(self) -> Floats:
        """For each variable, but for a constant."""
        terms = self.errors**2 / self.variances + np.log(self.variances)
        total: Floats = np.where(np.isinf(self.variances), 0, terms).sum(axis=0)
        return np.nan_to_num(-total / 2, nan=-np.inf)

    def squares(self) -> Floats:
        """For each variable, the sum of the squared errors per unit of time."""
        total: Floats = (self.errors**2 / self.durations[:, None]).sum(axis=0)
        return total
