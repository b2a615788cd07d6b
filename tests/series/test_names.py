import pytest

from scdkit import OptionError
from scdkit.series.names import column_index, find_column

NAMES = ["Algae (mg/l)", "rotifers [1/ml]", "dead animals", "x", "X", "x_1", "X1", "v (m/s)", "V (l)", "log(Egg (g))"]


@pytest.mark.parametrize(
    ("name", "position"),
    [
        *[(name, j) for j, name in enumerate(NAMES)],
        *[("algae", 0), ("ALGAE (MG/L)", 0), ("Rotifers", 1), ("dead_animals", 2), ("X_1", 5), ("v", 7), ("V", 8)],
        *[("egg", 9), ("Egg (g)", 9), ("log(egg)", 9)],
    ],
)
def test_the_closest_spelling_wins(name, position):
    assert find_column(name, NAMES) == column_index(name, NAMES) == position


@pytest.mark.parametrize("name", ["alga", "algae (g)", "log", "log(algae)", "", "_"])
def test_other_names_are_not_found(name):
    assert find_column(name, NAMES) is None
    with pytest.raises(OptionError, match="Unknown input"):
        column_index(name, NAMES, "input")


def test_a_column_comes_before_its_logarithm():
    assert find_column("price", ["log(price)", "Price ($)"]) == 1


@pytest.mark.parametrize("find", [find_column, column_index])
def test_an_ambiguous_name_lists_the_candidates(find):
    with pytest.raises(OptionError, match=r"'depth \(m\)', 'depth \(ft\)'"):
        find("Depth", ["depth (m)", "flow", "depth (ft)"])


def test_unicode_variants():
    assert find_column("température", ["x", "Tempe\u0301rature （K）"]) == 1


def test_positions():
    assert column_index(2, NAMES) == 2
    with pytest.raises(OptionError, match="Unknown column 10"):
        column_index(10, NAMES)
