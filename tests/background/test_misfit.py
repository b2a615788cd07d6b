"""Where the model is wrong, a column that merely follows the misfit is no cause."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import scdkit
from scdkit.background.misfit import Equation, refuted
from scdkit.interfaces.controls import Projection

ROWS = 2000
CAUSE = np.array([True])


def equation(response, cause, history=()):
    flat = Projection(np.zeros((0, ROWS)), np.ones(ROWS), np.zeros(ROWS, dtype=int))
    return Equation(response, cause[None], np.reshape(history, (-1, ROWS)), flat, variables=5)


def test_a_right_model_is_refuted_about_once_in_a_hundred_times(hidden):
    rng = np.random.default_rng(0)
    causes = (hidden(rng, ROWS, 0.9)[:, 0] for _ in range(300))
    fits = (equation(0.2 * each + rng.normal(size=ROWS), each, rng.normal(size=(3, ROWS))) for each in causes)
    assert sum(refuted(each.misfit_levels(CAUSE)) for each in fits) <= 9


def test_unrelated_slow_series_are_no_causes_of_each_other(hidden):
    rng, naive, tested = np.random.default_rng(0), 0, 0
    for _ in range(50):
        response, cause = (hidden(rng, ROWS)[:, 0] for _ in range(2))
        naive += ROWS * np.corrcoef(response, cause)[0, 1] ** 2 > 12
        tested += equation(response, cause).log_odds(0.5, CAUSE, ~CAUSE, echo=False) > 0
    assert naive > 20
    assert tested <= 2


@pytest.mark.parametrize("effect", [0.0, 1.0])
def test_a_cause_must_do_better_than_its_own_season(effect):
    rng = np.random.default_rng(0)
    season = np.tile(rng.exponential(size=50) ** 2, ROWS // 50)
    cause = season + rng.normal(size=ROWS)
    fit = equation(season + effect * cause + rng.normal(size=ROWS), cause)
    assert (fit.log_odds(1.0, CAUSE, ~CAUSE, echo=False) > 0) == bool(effect)


@pytest.mark.parametrize("seed", range(3))
def test_an_echo_of_a_column_is_no_sure_cause_of_it(hidden, seed):
    rng = np.random.default_rng(seed)
    bursts = np.exp(hidden(rng, ROWS, 0.95)[:, 0]) * rng.exponential(size=ROWS)
    echo = lfilter([0, 1], [1, -0.8], bursts) + 0.1 * rng.normal(size=ROWS)
    result = scdkit.discover(pd.DataFrame({"a": bursts, "b": echo}), channel="drift")
    assert result.scores.loc["b", "a"] > 0.99
    assert result.scores.loc["a", "b"] < 0.7
    assert any("b -> a" in note and "own past" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_rate_that_changes_is_not_charged_to_a_slow_column(hidden, crossing, seed):
    rng = np.random.default_rng(seed)
    kept, values = 0.8 * np.tanh(hidden(rng, ROWS, 0.998)[:, 0]), rng.normal(size=ROWS)
    for row in range(1, ROWS):
        values[row] += kept[row] * values[row - 1]
    walks = rng.normal(size=(ROWS, 3)).cumsum(axis=0)
    result = scdkit.discover(pd.DataFrame(walks, columns=list("bcd")).assign(a=values), channel="both")
    assert not crossing(result)
    assert not result.missing_physics.query("effect == 'a'").feature.str.contains("[bcd]").any()


def test_a_river_does_not_make_the_weather(shared):
    data = shared / "data/systems/camels/data.csv"
    result = scdkit.discover(data, channel="both")
    assert result.adjacency.loc["flow", "rain"]
    assert not result.adjacency.loc[["rain", "temp"], "flow"].any()
