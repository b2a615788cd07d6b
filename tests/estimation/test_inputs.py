import numpy as np
import pandas as pd
import pytest

import scdkit


def pairs(result):
    return set(map(tuple, result.edges[["cause", "effect"]].to_numpy()))


def test_a_dose_that_differs_between_runs_is_a_cause():
    rng = np.random.default_rng(0)
    runs = [pd.DataFrame({"dose": dose, "x": dose * rng.normal(size=120).cumsum()}) for dose in (0.5, 1, 3, 6)]
    result = scdkit.discover(runs)
    assert pairs(result) == {("dose", "x")}
    assert result.inputs == ("dose",)
    assert not result.warnings


@pytest.fixture(scope="module")
def calendar():
    rng, monday = np.random.default_rng(0), np.arange(700) % 5 == 0
    moves = (1 + 2 * monday) * rng.normal(size=700)
    return pd.DataFrame({"price": np.append(0, moves[:-1].cumsum()), "monday": monday * 1.0})


@pytest.mark.parametrize("method", ["lifted", "proximal", "dynotears"])
def test_a_flag_has_no_causes(calendar, method):
    result = scdkit.discover(calendar, method=method, channel="both")
    assert not result.adjacency.loc["monday"].any()
    assert any("monday (a flag)" in note for note in result.notes)


def test_a_flag_is_still_a_cause(calendar):
    result = scdkit.discover(calendar)
    assert pairs(result) == {("monday", "price")}
    assert "dmonday" not in result.equations()


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
@pytest.mark.parametrize("options", [{"inputs": False}, {"required": [("price", "monday")]}])
def test_the_user_may_overrule_that(calendar, options):
    assert scdkit.discover(calendar, **options).inputs == ()


def test_a_named_input_loses_its_causes(mixed, crossing):
    assert crossing(scdkit.discover(mixed.rename(columns={"b": "B"}), inputs=["b"], channel="both")) == {"Bc"}
