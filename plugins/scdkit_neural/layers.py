"""Dense layers as plain arrays. They are drawn by numpy, so any seed works and nothing is compiled for it."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Dense(NamedTuple):
    weights: jax.Array
    bias: jax.Array

    def __call__(self, inputs: jax.Array) -> jax.Array:
        return inputs @ self.weights + self.bias


def single(values: object) -> jax.Array:
    """In single precision, whatever JAX's default."""
    return jnp.asarray(np.asarray(values, dtype=np.float32))


def dense(rng: np.random.Generator, inputs: int, outputs: int) -> Dense:
    """Uniform within ±1/√inputs, as in the originals."""
    bound = inputs**-0.5
    return Dense(*(single(rng.uniform(-bound, bound, shape)) for shape in ((inputs, outputs), (outputs,))))


def stack(rng: np.random.Generator, widths: Sequence[int]) -> list[Dense]:
    return [dense(rng, inputs, outputs) for inputs, outputs in pairwise(widths)]


def forward(
    layers: Sequence[Dense], values: jax.Array, activation: Callable[[jax.Array], jax.Array], residual: bool = False
) -> jax.Array:
    """An MLP with a linear last layer; `residual` adds a skip around each hidden layer after the first."""
    for depth, layer in enumerate(layers[:-1]):
        activated = activation(layer(values))
        values = values + activated if residual and depth else activated
    return layers[-1](values)
