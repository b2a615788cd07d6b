import io
import sys
import threading
import time

import numpy as np
import pytest

import scdkit
from scdkit.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def terminal(monkeypatch):
    """Makes standard error a terminal when called, since pytest replaces the stream after the fixtures have run."""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("scdkit.progress._QUIET_SECONDS", 0.05)

    def attach():
        monkeypatch.setattr(sys, "stderr", screen := Terminal())
        return screen

    return attach


def appears(text, screen):
    deadline = time.monotonic() + 10
    while text not in screen.getvalue() and time.monotonic() < deadline:
        time.sleep(0.01)
    return text in screen.getvalue()


def test_a_slow_method_shows_that_it_is_running_though_it_reports_nothing(terminal):
    class Slow(scdkit.Baseline):
        def fit(self, series, context):
            assert appears("Fitting the model", screen)
            return scdkit.EdgeScores(np.zeros((2, 2), dtype=bool))

    screen = terminal()
    scdkit.discover(np.random.default_rng(0).normal(size=(60, 2)), method=Slow())
    assert sys.stderr is screen


def test_a_slow_part_is_shown_under_its_job_and_a_quick_one_is_not(terminal):
    screen = terminal()
    with progress("Whole"):
        with progress("Quick"):
            pass
        with progress("Part", 3, logged=True) as advance:
            advance()
            assert appears("  Part", screen)
    assert "1/3" in screen.getvalue()
    assert "Quick" not in screen.getvalue()


def test_only_one_thread_draws(terminal):
    def other():
        with progress("Other"):
            assert appears("Whole", screen)

    screen = terminal()
    with progress("Whole"):
        (thread := threading.Thread(target=other)).start()
        thread.join()
    assert "Whole" in screen.getvalue()
    assert "Other" not in screen.getvalue()


def test_nothing_is_drawn_into_a_file(capsys, monkeypatch):
    monkeypatch.setattr("scdkit.progress._QUIET_SECONDS", 0)
    with progress("Whole", 1) as advance:
        advance()
    assert capsys.readouterr().err == ""
