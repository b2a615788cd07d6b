import numpy as np
import pytest
from scipy.optimize import approx_fprime

import scdkit
from scdkit.metrics import shd
from scdkit_solvers.proximal import Objective

PENALTY, START = 0.1, np.array([0.5, 0.4, -0.3, 0.2, 0.1])


@pytest.fixture
def objective():
    rng = np.random.default_rng(0)
    features = rng.normal([3, 2, 0, 0, 0], 0.5, (400, 5))
    return Objective(features, (features @ [1, 0.7, 0, 0, 0] * rng.normal(size=400)) ** 2, 0.1, np.full(5, PENALTY))


def test_the_objective_matches_a_case_worked_by_hand():
    one_step = Objective(np.array([[1.0, 2.0]]), np.array([9.0]), 0.5, np.array([0.1, 0.1]))
    assert one_step.value(np.array([4.0, -1.0])) == pytest.approx((np.log(4.5) + 2) / 2 + 0.5)


def test_the_gradient_matches_finite_differences(objective):
    np.testing.assert_allclose(objective.gradient(START), approx_fprime(START, objective.loss, 1e-8), atol=1e-5)


def test_descent_is_monotone_and_ends_where_the_kkt_conditions_hold(objective):
    iterates = [START, *objective.descend(START, 5000, 1e-7)]
    assert (np.diff([objective.value(theta) for theta in iterates]) <= 0).all()
    theta = iterates[-1]
    gradient, active = objective.gradient(theta), theta != 0
    assert 0 < active.sum() < 5
    np.testing.assert_allclose(gradient[active], -PENALTY * np.sign(theta[active]), atol=1e-6)
    assert (np.abs(gradient[~active]) <= PENALTY).all()


def test_the_defaults_are_the_papers_and_recover_a_small_loop():
    system = scdkit.simulate("loop", 4)
    result = scdkit.discover(system, method="proximal")
    spelled_out = scdkit.discover(system, method="proximal(c=0.1, penalty=0.006, threshold=0.2)", n_jobs=1)
    assert result.weights.equals(spelled_out.weights)
    assert result.terms["coefficient"].abs().min() > 0.2
    assert shd(result.adjacency, system.adjacency) <= 2
    np.testing.assert_allclose(result.residuals, np.diff(system.series.values, axis=0) / 0.1)


def test_the_start_with_the_lowest_objective_is_kept(monkeypatch):
    ends = []
    descend = Objective.descend

    def recorded(objective, *arguments):
        *_, end = descend(objective, *arguments)
        ends.append((objective.value(end), abs(end[0])))
        yield end

    monkeypatch.setattr(Objective, "descend", recorded)
    values = np.random.default_rng(0).normal(size=(100, 1))
    result = scdkit.discover(values, method="proximal(starts=8, max_iter=1)", n_jobs=1)
    assert min(ends) not in (ends[0], ends[-1])
    assert result.scores.iloc[0, 0] == pytest.approx(min(ends)[1])


def test_the_scaled_penalty_grows_as_the_paper_says():
    system = scdkit.simulate("loop", 4, n=200)
    scaled = scdkit.discover(system, method="proximal(penalty_scale=1.3, starts=1)")
    spelled_out = scdkit.discover(system, method=f"proximal(penalty={1.3 * np.sqrt(np.log(4) / 200)}, starts=1)")
    np.testing.assert_allclose(scaled.weights, spelled_out.weights)
