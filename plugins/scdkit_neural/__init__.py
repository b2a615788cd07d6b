"""Neural baselines, reimplemented in JAX, which is imported only when one is fitted."""

from scdkit_neural.neural_gc import NeuralGC
from scdkit_neural.scotch import Scotch

__all__ = ["NeuralGC", "Scotch"]
