"""The component-wise MLP and its proximal training."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from scdkit_neural.base import DivergedError
from scdkit_neural.layers import Dense, forward, single, stack

_CHECK_EVERY = 100
_PATIENCE = 8  # checks in a row without progress
_PROGRESS = 1e-5  # of the objective
_MOMENTUM = 0.9
Network = list[Dense]


class Penalties(NamedTuple):
    groups: str
    sparsity: float
    ridge: float


def lag_groups(groups: str, lags: int) -> list[slice]:
    """Each input series' groups of lags, oldest lag first. Inner groups come first, which makes `shrink` exact."""
    if groups == "hierarchical":
        return [slice(0, end + 1) for end in range(lags)]
    singles = [slice(lag, lag + 1) for lag in range(lags)] if groups == "sparse" else []
    return [*singles, slice(0, lags)]


def shrink(weights: jax.Array, groups: Sequence[slice], amount: jax.Array) -> jax.Array:
    """The group penalty's proximal map on [lag, input, hidden] weights."""
    energy = (weights**2).sum(axis=2)
    factors = jnp.ones_like(energy)
    for group in groups:
        norms = jnp.sqrt((energy * factors**2)[group].sum(axis=0))
        factors = factors.at[group].multiply(jnp.where(norms > amount, 1 - amount / norms, 0))
    return weights * factors[..., None]


@partial(jax.jit, static_argnames="penalties")
def _descend(
    start: Network, rate: jax.Array, target: jax.Array, past: jax.Array, steps: int, penalties: Penalties
) -> tuple[Network, jax.Array]:
    """One target's network after `steps` accelerated proximal steps, and its objective."""
    samples, lags, p = past.shape
    groups = lag_groups(penalties.groups, lags)

    def smooth(network: Network) -> jax.Array:
        errors = forward(network, past.reshape(samples, -1), jax.nn.relu)[:, 0] - target
        return (errors**2).mean() + penalties.ridge * sum((layer.weights**2).sum() for layer in network[1:])

    def step(_: int, pair: tuple[Network, Network]) -> tuple[Network, Network]:
        ahead = jax.tree.map(lambda now, before: now + _MOMENTUM * (now - before), *pair)
        first, *rest = jax.tree.map(lambda value, slope: value - rate * slope, ahead, jax.grad(smooth)(ahead))
        shrunk = shrink(first.weights.reshape(lags, p, -1), groups, rate * penalties.sparsity)
        return [Dense(shrunk.reshape(lags * p, -1), first.bias), *rest], pair[0]

    end, _ = jax.lax.fori_loop(0, steps, step, (start, start))
    energy = (end[0].weights.reshape(lags, p, -1) ** 2).sum(axis=2)
    return end, smooth(end) + penalties.sparsity * sum(jnp.sqrt(energy[group].sum(axis=0)).sum() for group in groups)


def _train(
    network: Network, target: jax.Array, past: jax.Array, penalties: Penalties, rate: float, iterations: int
) -> Network:
    """The best network seen at a check. Returning to Python between checks is also what lets Ctrl-C through."""
    untrained, stalled = network, 0
    best = float(_descend(network, single(rate), target, past, 0, penalties)[1])
    for done in range(0, iterations, _CHECK_EVERY):
        trial, objective = _descend(
            network, single(rate), target, past, min(_CHECK_EVERY, iterations - done), penalties
        )
        stalled = 0 if objective < best * (1 - _PROGRESS) else stalled + 1
        if objective < best:
            network, best = trial, float(objective)
        else:
            rate /= 2
        if stalled == _PATIENCE:
            break
    if network is untrained:
        raise DivergedError(
            f"neural_gc could not train: its loss went from {best:.3g} to {float(objective):.3g}. "
            "Lower learning_rate, or use standardize=True."
        )
    return network


def input_norms(
    windows: NDArray[np.float64],
    penalties: Penalties,
    hidden: Sequence[int],
    rate: float,
    iterations: int,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    """[target, input] first-layer norms, after learning the last row of each [sample, time, variable] window."""
    past, p = single(windows[:, :-1]), windows.shape[2]
    norms = np.zeros((p, p))
    for variable in range(p):
        start = stack(rng, [past[0].size, *hidden, 1])
        network = _train(start, single(windows[:, -1, variable]), past, penalties, rate, iterations)
        weights = np.asarray(network[0].weights, dtype=float).reshape(-1, p, hidden[0])
        norms[variable] = np.linalg.norm(weights, axis=(0, 2))
    return norms
