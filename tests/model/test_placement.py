import numpy as np
import pytest

import scdkit
from scdkit import OptionError
from scdkit.model.placement import PlacedDrift


def placed(drift, names):
    return PlacedDrift(scdkit.create("drift", drift), names)


def cautions(drift):
    return list(drift.cautions(np.zeros(1), np.ones((1, len(drift.names)))))


@pytest.mark.parametrize(
    ("spec", "names", "columns", "how", "caution"),
    [
        ("equations('drotifers = -rotifers')", ["algae (per ml)", "rotifers (animals/ml)"], [1], "name", None),
        ("lotka_volterra(on=['b', 'A'])", ["a [kg]", "b [kg]"], [1, 0], "on", None),
        ("equations('dx = X; dX = x')", ["X", "x"], [1, 0], "name", None),
        ("lotka_volterra", ["hare", "lynx"], [0, 1], "position", None),
        ("sir", ["I", "R", "well"], [2, 0, 1], "name and position", "S = 'well'"),
        ("lorenz", ["x", "y", "u", "v"], [0, 1, 2], "name and position", "z = 'u'"),
        ("equations('drotifer = -rotifer')", ["algae", "Rotifers"], [0], "position", "'Rotifers' resembles"),
        ("equations('dx = -x')", ["x (north)", "x (south)"], [0], "position", "'x (south)' resembles"),
    ],
)
def test_a_variable_takes_the_column_of_its_name_and_no_guess_is_silent(spec, names, columns, how, caution):
    drift = placed(spec, names)
    assert (drift.columns, drift.mapped_by) == (columns, how)
    assert [caution in each for each in cautions(drift)] == ([True] if caution else [])


def test_a_name_that_fits_two_other_columns_is_refused():
    with pytest.raises(OptionError, match="Ambiguous"):
        placed("equations('dx = -x')", ["rain", "x (north)", "x (south)"])


class Network(scdkit.Drift):
    variables = ("s1", "s2")
    aliases = {"s1": "glucose", "s2": "ATP"}  # noqa: RUF012
    needs_names = True

    def field(self, t, x):
        return -x


def test_a_drift_that_needs_names_goes_by_alias_and_names_what_is_lacking():
    assert placed(Network(), ["atp (mM)", "other", "s1"]).columns == [2, 0]
    assert placed(Network(), ["x0", "x1"]).mapped_by == "position"
    with pytest.raises(OptionError, match=r"no column for s2 \(ATP\),"):
        placed(Network(), ["glucose", "other"])
