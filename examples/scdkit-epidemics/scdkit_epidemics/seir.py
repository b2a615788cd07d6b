from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

import scdkit

Rate = Annotated[float, Ge(0)]  # checked in specs, and respected when the drift is fitted


@dataclass(frozen=True)
class SEIR(scdkit.Drift):
    """An epidemic with a latent stage, in population fractions.

    Args:
        beta: The rate of infectious contact.
        sigma: One over the mean latent period.
        gamma: One over the mean infectious period.
    """

    api_version = 1
    variables = ("S", "E", "I", "R")
    beta: Rate = 0.5
    sigma: Rate = 0.2
    gamma: Rate = 0.1

    def field(self, t, x):
        susceptible, exposed, infectious, _ = x.T
        infections = self.beta * susceptible * infectious
        onsets, recoveries = self.sigma * exposed, self.gamma * infectious
        return np.column_stack([-infections, infections - onsets, onsets - recoveries, recoveries])

    def edges(self):
        causes = {"S": "SI", "E": "SEI", "I": "EI", "R": "I"}
        return [(cause, effect) for effect in causes for cause in causes[effect]]
