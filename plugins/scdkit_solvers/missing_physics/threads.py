"""Sharing a round's work among threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from scdkit import DriftProblem

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_FEWEST_ROWS = 1500  # arrays of fewer are done too soon for another thread to get the interpreter meanwhile


def for_each(items: Sequence[Item], work: Callable[[Item], Outcome], problem: DriftProblem) -> list[Outcome]:
    if min(problem.n_jobs, len(items)) < 2 or len(problem.states) < _FEWEST_ROWS:
        return [work(item) for item in items]
    with ThreadPoolExecutor(problem.n_jobs) as pool:
        return list(pool.map(work, items))
