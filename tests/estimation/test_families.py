import numpy as np
import pytest

import scdkit


@pytest.fixture(scope="module")
def school(continuous):
    """A polarisation whose variance is `a - b (x² + y²)`, beside an unrelated column."""

    def amplitude(x, y, z):
        return [*2 * [np.sqrt(max(0.35 - 0.33 * (x**2 + y**2), 0.005))], 0.5]

    return continuous(lambda x, y, z: [-0.3 * x, -0.3 * y, -z], amplitude, [0.1, 0.1, 0], ["x", "y", "z"], rows=3000)


def test_a_dictionary_that_fits_badly_names_auto(school):
    with pytest.warns(scdkit.ScdkitWarning, match='dictionary="auto"'):
        scdkit.discover(school)


def test_auto_finds_a_quadratic_form(school, tmp_path):
    result = scdkit.discover(school, dictionary="auto")
    assert result.adjacency.to_numpy().tolist() == [[True, True, False], [True, True, False], [False] * 3]
    assert not result.warnings
    assert scdkit.load(result.save(tmp_path / "result.json")).equations() == result.equations()


def test_auto_stays_linear_where_that_is_enough(mixed):
    assert scdkit.discover(mixed, dictionary="auto").equations() == scdkit.discover(mixed).equations()
