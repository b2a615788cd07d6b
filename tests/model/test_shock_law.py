import numpy as np
import pytest
from scipy import stats

from scdkit.model.shock_law import GAUSSIAN, ShockLaw

CORRELATION = np.array([[1, 0.5], [0.5, 1]])


def test_a_law_is_recovered_from_its_own_draws():
    shocks = ShockLaw(np.array([5.0, GAUSSIAN]), CORRELATION).draw(20_000, np.random.default_rng(0))
    assert stats.kstest(shocks[:, 0], stats.t(5, scale=np.sqrt(3 / 5)).cdf).pvalue > 0.01
    fitted = ShockLaw.fitted(shocks, np.ones_like(shocks))
    assert fitted.degrees.tolist() == [5, GAUSSIAN]
    assert fitted.correlation[0, 1] == pytest.approx(0.5, abs=0.03)


def test_a_pair_is_correlated_as_it_is_in_the_steps_that_it_shares():
    shocks = ShockLaw(np.full(2, GAUSSIAN), CORRELATION).draw(4000, np.random.default_rng(0))
    shares = np.ones_like(shocks)
    shocks[:3000, 0], shares[:3000, 1] = shocks[:3000, 0] / 3, 0
    expected = np.corrcoef(shocks[3000:].T)[0, 1]
    assert ShockLaw.fitted(shocks, shares).correlation[0, 1] == pytest.approx(expected, abs=0.01)


def test_the_density_is_the_gaussians_without_heavy_tails():
    shocks, present = np.array([[0.3, -1.0], [1.2, 0.8], [0.7, 9.0]]), np.array([[1, 1], [1, 1], [1, 0]], dtype=bool)
    expected = [*stats.multivariate_normal(cov=CORRELATION).logpdf(shocks[:2]), stats.norm.logpdf(0.7)]
    np.testing.assert_allclose(
        ShockLaw(np.full(2, GAUSSIAN), CORRELATION).log_density(shocks, present), expected, atol=0.02
    )
