from functools import partial

import numpy as np
import pytest

import scdkit

pytest.importorskip("tigramite")


def test_cmiknn_finds_an_edge_without_correlation(monkeypatch):
    from tigramite.independence_tests import cmiknn

    for name, member in vars(cmiknn.CMIknn).items():  # compiling these takes longer than the whole fit
        if hasattr(member, "py_func"):
            monkeypatch.setattr(cmiknn.CMIknn, name, member.py_func)
    # The fewest shuffles whose smallest p-value is under the level.
    monkeypatch.setattr(cmiknn, "CMIknn", partial(cmiknn.CMIknn, sig_samples=100))
    x = np.random.default_rng(0).normal(size=(100, 2))
    x[1:, 1] = x[:-1, 0] ** 2 + 0.2 * x[1:, 1]
    found = scdkit.discover(x, method="pcmci(test='cmiknn', contemporaneous=False, alpha=0.01)", n_jobs=1).adjacency
    assert found.loc["x1", "x0"]
    assert not found.loc["x0", "x1"]
