"""The drift's search takes one thread, but it is weighted by the noise, whose rows run on several."""

import threading

import numpy as np
import pandas as pd

import scdkit
from scdkit_solvers.lifted.solver import Lifted


def test_rows_that_run_at_once_and_end_in_reverse_change_nothing(mixed, monkeypatch):
    alone, map_rows, ended = scdkit.discover(mixed, channel="both", n_jobs=1), scdkit.Problem.map_rows, []

    def last_row_first(problem, solve_row):
        done = [threading.Event() for _ in problem.variables]

        def row(i, stop):
            answer = solve_row(i, stop)
            assert all(later.wait(20) for later in done[i + 1 :]), "the rows do not run at once"
            ended.append(i)
            done[i].set()
            return answer

        return map_rows(problem, row)

    monkeypatch.setattr(scdkit.Problem, "map_rows", last_row_first)
    together = scdkit.discover(mixed, channel="both", n_jobs=3)
    assert ended[:3] == [2, 1, 0]
    for table in ("missing_physics", "terms", "scores"):
        pd.testing.assert_frame_equal(getattr(together, table), getattr(alone, table), check_exact=True)


def test_a_solvers_search_of_the_drift_is_told_the_threads_and_gets_the_fitted_noise(mixed):
    problems = []

    class Watching(Lifted):
        def solve_drift(self, problem):
            problems.append(problem)
            return super().solve_drift(problem)

    scdkit.discover(mixed, method=Watching(), n_jobs=3)
    assert {problem.n_jobs for problem in problems} == {3}
    assert np.corrcoef(problems[-1].amplitudes[:, 1], mixed.a.abs())[0, 1] > 0.99
