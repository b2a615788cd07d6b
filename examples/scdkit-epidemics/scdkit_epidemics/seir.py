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
        stoichiometry, rates = self.reactions(t, x)
        return rates @ stoichiometry.T

    def reactions(self, t, x):
        """An infection, an onset and a recovery each move one person to the next compartment."""
        susceptible, exposed, infectious, _ = x.T
        stoichiometry = np.array([[-1.0, 0, 0], [1, -1, 0], [0, 1, -1], [0, 0, 1]])
        rates = [self.beta * susceptible * infectious, self.sigma * exposed, self.gamma * infectious]
        return stoichiometry, np.column_stack(rates)

    def edges(self):
        causes = {"S": "SI", "E": "SEI", "I": "EI", "R": "I"}
        return [(cause, effect) for effect in causes for cause in causes[effect]]
