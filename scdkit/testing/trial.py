"""What the checks need to know about each kind of plugin."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from scdkit.arrays import Floats

Check = Callable[[], None]
Answer = Mapping[str, Floats]


class NonconformingError(Exception):
    """A check failed; the message says what to change."""


class InputWrittenError(NonconformingError):
    """The plugin wrote to an array that it was given."""


class UndecidedError(Exception):
    """The check can say nothing about this plugin."""


class Trial(ABC):
    """Fixed inputs for one plugin.

    Attributes:
        steadying: What an author of this kind does to give the same answer twice.
    """

    steadying: ClassVar[str] = "Use no randomness, and keep no state between calls."

    @abstractmethod
    def answer(self, plugin: Any, *, threads: int = 1) -> Answer:
        """What the plugin, or a copy of it, gives for the inputs. Raises if that is malformed or an input changed."""

    @abstractmethod
    def own_checks(self, answer: Answer) -> Mapping[str, Check]:
        """The checks that only this kind has, by name."""


def alike(first: Floats, second: Floats) -> bool:
    """Equal but for rounding, which may differ with the size of a batch or the number of threads."""
    noise = 1e-12 * np.abs(first[np.isfinite(first)]).max(initial=0)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=noise, equal_nan=True)


def usual_states(width: int) -> Floats:
    """Positive, since many models hold only there: fractions in one half of the rows, counts in the other."""
    rng, rows = np.random.default_rng(0), 12 + (width == 24)  # never square, so that a transposed answer shows
    return np.concatenate([rng.uniform(0.05, 0.95, (rows, width)), rng.uniform(1, 30, (rows, width))])


def unusual_states(width: int) -> list[Floats]:
    """Tiny, large and negative, where a term that is flat on the usual states may come alive."""
    states = usual_states(width)
    return [states * 1e-3, states * 30, states * 1e4, states * np.random.default_rng(1).choice([-1, 1], states.shape)]
