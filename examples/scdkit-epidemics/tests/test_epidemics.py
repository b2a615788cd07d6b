import numpy as np
import pytest
from scdkit_epidemics import SEIR, Demographic

import scdkit
from scdkit.testing import assert_conforms


@pytest.mark.parametrize("plugin", [SEIR, Demographic, Demographic(pairs=True)])
def test_conforms(plugin):
    assert_conforms(plugin)


def test_rates_worked_out_by_hand():
    rates = SEIR(beta=0.5, sigma=0.2, gamma=0.1).field(np.zeros(1), np.array([[0.6, 0.1, 0.2, 0.1]]))
    np.testing.assert_allclose(rates, [[-0.06, 0.04, 0.0, 0.02]], atol=1e-15)


def test_each_reaction_adds_its_rate_to_the_variances():
    stoichiometry, rates = SEIR().reactions(np.zeros(1), np.array([[0.6, 0.1, 0.2, 0.1]]))
    np.testing.assert_allclose(rates @ stoichiometry.T**2, [[0.06, 0.08, 0.04, 0.02]])


def test_finds_the_noise_of_an_outbreak():
    noise = {"S": {"sqrt(S*I)": 0.01}, "E": {"sqrt(E)": 0.01}, "I": {"sqrt(I)": 0.01}, "R": {"sqrt(I)": 0.01}}
    model = {"drift": "seir", "dictionary": "demographic(pairs=true)"}
    start = [0.96, 0.02, 0.02, 0]
    outbreak = scdkit.simulate(names=list(noise), coefficients=noise, x0=start, n=600, dt=0.1, trajectories=4, **model)
    result = scdkit.discover(outbreak.series, **model)
    assert result.adjacency.equals(outbreak.adjacency)
