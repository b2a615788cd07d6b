"""Volatility that lasts, and that no column explains: GARCH(1, 1) on a variable's standardised innovations."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize

from scdkit.arrays import Floats
from scdkit.forecasting.persistence import LARGEST_SHOCK, LATEST_STEPS, PARAMETER_COST, quasi_cost

_STARTS = [(share, lasting) for share in (0.03, 0.1, 0.3) for lasting in (5, 30, 200)]
_FIRST_STEPS = 20  # whose mean square starts the recursion
_LEAST_SHARE = 1e-3
_LONGEST = 1_000  # steps in which the variance returns to its level


class Volatility(NamedTuple):
    """The next variance keeps `lasting` of this one's distance from `level`, and `reaction` of its surprise."""

    level: float = 1.0
    reaction: float = 0.0
    lasting: float = 0.0

    def variances(self, shocks: Floats) -> Floats:
        """Before each of these shocks, and after the last."""
        squares = np.minimum(shocks**2, LARGEST_SHOCK**2)
        first = np.append(squares[:_FIRST_STEPS], self.level).mean() if self.reaction else self.level
        news = np.append(first, (1 - self.lasting) * self.level + self.reaction * squares)
        band = np.full((2, len(news)), self.reaction - self.lasting, order="F")
        return np.asarray(dtbtrs(band, news, uplo="L", diag="U")[0])


def fit_volatility(shocks: Floats) -> Volatility:
    """By maximum quasi-likelihood, at the level of the shocks' own variance. Constant, unless that predicts worse."""
    shocks = shocks[-LATEST_STEPS:]
    level = float(np.minimum(shocks**2, LARGEST_SHOCK**2).mean()) or 1.0

    def cost(volatility: Volatility) -> float:
        return quasi_cost(shocks, volatility.variances(shocks)[:-1])

    def at(logs: Floats) -> Volatility:
        share, steps = np.exp(logs).tolist()
        return Volatility(level, share * (1 - 1 / steps), 1 - 1 / steps)

    plain, starts = cost(Volatility(level)), np.log(_STARTS)
    costs = [cost(at(start)) for start in starts]
    if not min(costs) < plain - PARAMETER_COST:
        return Volatility()
    bounds = np.log([(_LEAST_SHARE, 1), (1, _LONGEST)])
    found = minimize(lambda logs: cost(at(logs)), starts[np.argmin(costs)], method="L-BFGS-B", bounds=bounds)
    return at(found.x) if found.fun < plain - len(bounds) * PARAMETER_COST else Volatility()
