"""One target's network of the component-wise MLP, and its proximal training."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from scdkit_neural.base import DivergedError, Floats
from scdkit_neural.layers import Dense, forward, stack

_CHECK_EVERY = 100
_PATIENCE = 8  # checks in a row without progress
_PROGRESS = 1e-5  # of the objective
_MOMENTUM = 0.9
Network = list[Dense]


class Regression(NamedTuple):
    """`past` is [sample, lag, input], oldest lag first."""

    past: jax.Array
    target: jax.Array
    sparsity: float
    ridge: float


def lag_groups(groups: str, lags: int) -> list[slice]:
    """Each input series' groups of lags. Inner groups come first, which makes `shrink` exact."""
    if groups == "hierarchical":
        return [slice(0, end + 1) for end in range(lags)]
    singles = [slice(lag, lag + 1) for lag in range(lags)] if groups == "sparse" else []
    return [*singles, slice(0, lags)]


def shrink(weights: jax.Array, groups: Sequence[slice], amount: float) -> jax.Array:
    """The group penalty's proximal map on [lag, input, hidden] weights."""
    energy = (weights**2).sum(axis=2)
    factors = jnp.ones_like(energy)
    for group in groups:
        norms = jnp.sqrt((energy * factors**2)[group].sum(axis=0))
        factors = factors.at[group].multiply(jnp.where(norms > amount, 1 - amount / norms, 0))
    return weights * factors[..., None]


@partial(jax.jit, static_argnames="groups")
def _descend(start: Network, problem: Regression, groups: str, rate: float, steps: int) -> tuple[Network, jax.Array]:
    """The network after `steps` accelerated proximal steps, and its objective."""
    samples, lags, p = problem.past.shape
    slices = lag_groups(groups, lags)

    def smooth(network: Network) -> jax.Array:
        errors = forward(network, problem.past.reshape(samples, -1), jax.nn.relu)[:, 0] - problem.target
        return (errors**2).mean() + problem.ridge * sum((layer.weights**2).sum() for layer in network[1:])

    def step(_: int, pair: tuple[Network, Network]) -> tuple[Network, Network]:
        ahead = jax.tree.map(lambda now, before: now + _MOMENTUM * (now - before), *pair)
        first, *rest = jax.tree.map(lambda value, slope: value - rate * slope, ahead, jax.grad(smooth)(ahead))
        shrunk = shrink(first.weights.reshape(lags, p, -1), slices, rate * problem.sparsity)
        return [Dense(shrunk.reshape(lags * p, -1), first.bias), *rest], pair[0]

    end, _ = jax.lax.fori_loop(0, steps, step, (start, start))
    energy = (end[0].weights.reshape(lags, p, -1) ** 2).sum(axis=2)
    return end, smooth(end) + problem.sparsity * sum(jnp.sqrt(energy[group].sum(axis=0)).sum() for group in slices)


def input_norms(
    problem: Regression, *, groups: str, hidden: Sequence[int], rate: float, iterations: int, rng: np.random.Generator
) -> Floats:
    """Each input's first-layer norm in the best network seen at a check. Ctrl-C gets through between checks."""
    _, lags, p = problem.past.shape
    network = untrained = stack(rng, [lags * p, *hidden, 1])
    best, stalled = float(_descend(network, problem, groups, rate, 0)[1]), 0
    for done in range(0, iterations, _CHECK_EVERY):
        trial, objective = _descend(network, problem, groups, rate, min(_CHECK_EVERY, iterations - done))
        reached = float(objective)
        stalled = 0 if reached < best * (1 - _PROGRESS) else stalled + 1
        if reached < best:
            network, best = trial, reached
        else:
            rate /= 2
        if stalled == _PATIENCE:
            break
    if network is untrained:
        raise DivergedError(
            f"neural_gc could not train: its loss went from {best:.3g} to {reached:.3g}. "
            "Lower learning_rate, or use standardize=True."
        )
    return np.asarray(np.linalg.norm(np.asarray(network[0].weights, dtype=float).reshape(lags, p, -1), axis=(0, 2)))
