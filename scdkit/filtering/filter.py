"""What every filter gives, for some columns of a record under a model."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from scdkit.arrays import Floats


class Moments(NamedTuple):
    mean: Floats
    variance: Floats


class Filter(ABC):
    """Arrays are (rows, its columns).

    Attributes:
        innovations: Each reading less its prediction from the readings before it; 0 where there is none to score.
        variances: Those of the innovations; infinite where there is none.
    """

    innovations: Floats
    variances: Floats

    @property
    @abstractmethod
    def predicted(self) -> Moments:
        """The states, given the rows before."""

    @property
    @abstractmethod
    def filtered(self) -> Floats:
        """Their means, given their own row too."""

    @property
    @abstractmethod
    def smoothed(self) -> Moments:
        """The states, given the whole record."""

    @abstractmethod
    def innovations_if_moved(self, extra: Floats) -> Floats:
        """If the drift moved each row this much further by the time of the next, with the same gains."""

    @abstractmethod
    def noise_scores(self) -> tuple[Floats, Floats]:
        """Half the first less the second is the log-likelihood's slope in the noise variance after each row."""

    @property
    def standardised(self) -> Floats:
        shocks: Floats = self.innovations / np.sqrt(self.variances)
        return shocks

    @property
    def log_likelihoods(self) -> Floats:
        """For each column."""
        terms = self.innovations**2 / self.variances + np.log(2 * np.pi * self.variances)
        total: Floats = np.where(np.isinf(self.variances), 0, terms).sum(axis=0)
        return np.nan_to_num(-total / 2, nan=-np.inf)

    @property
    def log_likelihood(self) -> float:
        return float(self.log_likelihoods.sum())
