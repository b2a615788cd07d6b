import numpy as np
import pytest

import scdkit

pytest.importorskip("tigramite")


def test_cmiknn_finds_an_edge_without_correlation():
    x = np.random.default_rng(0).normal(size=(100, 2))
    x[1:, 1] = x[:-1, 0] ** 2 + 0.2 * x[1:, 1]
    found = scdkit.discover(x, method="pcmci(test='cmiknn', contemporaneous=False, alpha=0.01)", n_jobs=1).adjacency
    assert found.loc["x1", "x0"]
    assert not found.loc["x0", "x1"]
