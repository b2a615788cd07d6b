import numpy as np
import pytest
from scipy import optimize, signal, stats

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted import kernels, laplace, likelihood, robustness, rounding
from scdkit_solvers.lifted.estimator import load_kernels

SUPPORT = np.array([0, 2])
log_posterior, linearise = kernel(likelihood.log_posterior), kernel(likelihood.linearise)


@pytest.fixture(autouse=True)
def _loaded():
    load_kernels()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=["plain", "weighted, with known variances"])
def sample(rng, request):
    features = rng.normal(1, 0.4, (3, 3000))
    known, weights = rng.uniform(0, 1, (2, 0 if request.param == "plain" else 3000))
    variances = (0.6 * features[0] + 0.4 * features[2]) ** 2 + (known * 5 / 7 if len(known) else 0)
    squares = variances * rng.standard_t(7, 3000) ** 2
    priors = likelihood.MOVING_LEVEL, likelihood.CONSTANT_LEVEL
    return likelihood.Sample(features, squares, rng.uniform(0.5, 2, (2, 3000)), priors, known, weights, 7.0, 0.5)


def reference(sample, parameters):
    """The log posterior from scipy's densities."""
    known, weights = (sample.known / stats.t.var(7), sample.step_weights) if len(sample.known) else (0, 1)
    variances = (parameters[:2] @ sample.features[SUPPORT]) ** 2 + np.exp(parameters[2:]) @ sample.floor_shapes + known
    prior = stats.t.logpdf(parameters[:2], 3, scale=0.5).sum() + stats.norm.logpdf(parameters[2:], -6, [1.5, 2.5]).sum()
    densities = stats.t.logpdf(np.sqrt(sample.squares), sample.degrees, scale=np.sqrt(variances))
    return prior + sample.weight * np.sum(weights * densities)


@pytest.mark.parametrize(("rows", "columns", "steps"), [(1, 1, 3), (5, 7, 513), (6, 4, 1500)])
def test_cross_products_match_numpy(rng, rows, columns, steps):
    a, b, out = rng.normal(size=(rows, steps)), rng.normal(size=(columns, steps)), np.ones((9, 9))
    kernels.cross_products(a, b, out, False)
    np.testing.assert_allclose(out[:rows, :columns], a @ b.T)
    kernels.cross_products(a, a, out, True)
    np.testing.assert_allclose(np.tril(out[:rows, :rows]), np.tril(a @ a.T))


@pytest.mark.parametrize("count", [0, 3, 4, 9])
def test_combined_rows_match_numpy(rng, count):
    factors, table, rows, out = rng.normal(size=11), rng.normal(size=(10, 50)), rng.permutation(10)[:count], np.ones(50)
    kernels.combine(factors, table, rows, out)
    np.testing.assert_allclose(out, factors[:count] @ table[rows], atol=1e-12)


def test_a_cholesky_factor_gives_the_determinant_solutions_and_inverse(rng):
    matrix, right = np.cov(rng.normal(size=(7, 12))), rng.normal(size=5)
    factor, solution, corner = np.tril(matrix), right.copy(), matrix[:5, :5]
    assert 2 * kernels.cholesky(factor, 5) == pytest.approx(np.linalg.slogdet(corner)[1])
    kernels.cholesky_solve(factor, solution)
    np.testing.assert_allclose(solution, np.linalg.solve(corner, right))
    np.testing.assert_allclose(kernels.cholesky_inverse(factor, 5), np.linalg.inv(corner))


def test_log_sum_matches_numpy_over_the_whole_range(rng):
    for values in (10 ** rng.uniform(-300, 300, 5000), np.full(5000, 1.999999)):
        assert kernels.log_sum(values) == pytest.approx(np.log(values).sum())
        weights = rng.random(5000)
        assert kernels.weighted_log_sum(values, weights) == pytest.approx(weights @ np.log(values), rel=1e-11)


def test_the_posterior_and_its_gradient_match_scipy(sample):
    work, gradient = likelihood.workspace_for(2, 3000), np.zeros(4)
    other, here = np.array([0.1, 0.9, -1, -2]), np.array([0.5, -0.2, -3, -1])
    change = log_posterior(sample, SUPPORT, other, work) - log_posterior(sample, SUPPORT, here, work)
    assert change == pytest.approx(reference(sample, other) - reference(sample, here))
    linearise(sample, SUPPORT, here, work, gradient)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(here, lambda x: reference(sample, x), 1e-7), rtol=1e-4)


def test_fit_finds_the_mode_and_the_curvature_that_scipy_does(sample):
    parameters = np.array([0.3, 0.3, -3, -3])
    best = optimize.minimize(lambda x: -reference(sample, x), parameters, method="Nelder-Mead")
    _, covariance = laplace.fit(sample, SUPPORT, parameters, likelihood.workspace_for(2, 3000), -np.inf)
    assert reference(sample, parameters) > -best.fun - 0.2
    nudge = np.array([0.01, 0, 0, 0])
    curvature = (
        2 * reference(sample, parameters)
        - reference(sample, parameters + nudge)
        - reference(sample, parameters - nudge)
    )
    assert np.linalg.inv(covariance)[0, 0] == pytest.approx(curvature / 1e-4, rel=0.1)


def test_tails_are_measured(rng):
    assert robustness.degrees_of_freedom(rng.normal(size=20_000) ** 2, np.ones(20_000)) == robustness.GAUSSIAN
    assert robustness.degrees_of_freedom(rng.standard_t(6, 20_000) ** 2, np.ones(20_000)) == pytest.approx(6, abs=1)


def test_evidence_is_discounted_only_where_variance_persists(rng):
    independent = [robustness.persistence(rng.normal(size=2000) ** 2, *np.ones((2, 2000)), 100.0) for _ in range(50)]
    assert np.mean(independent) < 1.2
    volatility = np.exp(signal.lfilter([0.1], [1, -0.99], rng.normal(size=2000)))
    assert robustness.persistence((volatility * rng.normal(size=2000)) ** 2, *np.ones((2, 2000)), 100.0) > 10


def test_the_starts_do_not_depend_on_the_signs_of_eigenvectors(sample, monkeypatch):
    def starts():
        return rounding.rounded_starts(sample, np.random.default_rng(0), 2, near_constant=True, silent=False)

    def flipped(matrices, eigh=np.linalg.eigh):
        values, vectors = eigh(matrices)
        return values, -vectors

    expected = starts()
    monkeypatch.setattr(np.linalg, "eigh", flipped)
    np.testing.assert_array_equal(starts(), expected)
