"""SCOTCH's model and its evidence lower bound. Graphs are [effect, cause]."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from scdkit_neural.layers import Dense, dense, forward, single, stack

_TEMPERATURE = 0.25
_SMALLEST_DIFFUSION = 1e-2  # of a typical step; the path divergence divides by it


class GraphNetwork(NamedTuple):
    """Each node's output is a function of its parents only. The MLPs are shared; embeddings tell the nodes apart."""

    embeddings: jax.Array
    edge_weights: jax.Array
    encoder: list[Dense]
    decoder: list[Dense]

    def __call__(self, states: jax.Array, graph: jax.Array) -> jax.Array:
        def through(layers: list[Dense], inputs: jax.Array) -> jax.Array:
            return forward(layers, jnp.hstack([inputs, self.embeddings]), jax.nn.leaky_relu, residual=True)

        messages = through(self.encoder, states[:, None])
        return through(self.decoder, (graph * self.edge_weights) @ messages)[:, 0]


class Reader(NamedTuple):
    """A GRU that reads a path backwards, so each time's context sums up its future and the graph."""

    from_input: Dense
    from_memory: Dense
    to_context: Dense
    from_graph: Dense

    def __call__(self, values: jax.Array, real: jax.Array, graph: jax.Array) -> jax.Array:
        def read(memory: jax.Array, row: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            seen, recalled = row[0].reshape(3, -1), self.from_memory(memory).reshape(3, -1)
            reset, update = jax.nn.sigmoid(seen[:2] + recalled[:2])
            memory += row[1] * update * (jnp.tanh(seen[2] + reset * recalled[2]) - memory)
            return memory, memory

        blank = jnp.zeros_like(self.to_context.weights[:, 0])
        _, memories = jax.lax.scan(read, blank, (self.from_input(values), real), reverse=True)
        return self.to_context(memories) + self.from_graph(graph.ravel())


class Model(NamedTuple):
    logits: jax.Array
    drift: GraphNetwork
    diffusion: GraphNetwork
    start_prior: jax.Array  # mean and log standard deviation
    reader: Reader
    start_posterior: Dense
    posterior_drift: list[Dense]


class Objective(NamedTuple):
    """The loss's constants: two sizes for each variable, an edge's prior cost, and the number of windows in all."""

    step_sizes: Any
    observation_scales: Any
    sparsity: Any
    windows: Any


class Draw(NamedTuple):
    """A window with its noise: logistic for its graph, and normal for its start and each step."""

    values: Any
    durations: Any
    real: Any
    graph_noise: Any
    path_noise: Any


def initial_model(p: int, width: int, rng: np.random.Generator) -> Model:
    half = width // 2

    def graph_network() -> GraphNetwork:
        return GraphNetwork(
            single(rng.normal(size=(p, half))),
            single(rng.normal(size=(p, p)) * 0.1),
            stack(rng, [1 + half, width, width, half]),
            stack(rng, [2 * half, width, width, 1]),
        )

    sizes = (p, 3 * width), (width, 3 * width), (width, half), (p * p, half)
    return Model(
        logits=single(np.zeros((p, p))),
        drift=graph_network(),
        diffusion=graph_network(),
        start_prior=single(np.zeros((2, p))),
        reader=Reader(*(dense(rng, *size) for size in sizes)),
        start_posterior=dense(rng, half, 2 * p),
        posterior_drift=stack(rng, [p + half, width, width, 2 * p]),
    )


def _window_terms(model: Model, draw: Draw, objective: Objective) -> tuple[jax.Array, jax.Array]:
    """The observations' negative log-likelihood along one posterior path, and that path's divergence from the prior."""
    soft = jax.nn.sigmoid((model.logits + draw.graph_noise) / _TEMPERATURE)
    graph = soft + jax.lax.stop_gradient(jnp.round(soft) - soft)  # hard going forwards, soft going backwards
    noise_graph = jnp.where(jnp.eye(len(graph), dtype=bool), 1, graph)
    observed = jnp.pad(draw.real, (1, 0), constant_values=1)
    contexts = model.reader(draw.values, observed, graph)

    shift, log_spread = model.start_posterior(contexts[0]).reshape(2, -1)
    mean, spread = (
        draw.values[0] + objective.observation_scales * shift,
        objective.observation_scales * jnp.exp(log_spread),
    )
    prior_mean, prior_spread = model.start_prior[0], jnp.exp(model.start_prior[1])
    start_divergence = (
        jnp.log(prior_spread / spread) + (spread**2 + (mean - prior_mean) ** 2) / prior_spread**2 / 2 - 0.5
    )

    def advance(state: jax.Array, step: tuple[jax.Array, ...]) -> tuple[jax.Array, tuple[jax.Array, ...]]:
        goal, context, duration, noise = step
        push, pull = forward(model.posterior_drift, jnp.hstack([state, context]), jax.nn.softplus).reshape(2, -1)
        # Steering at the next observation from the outset saves the network many iterations of learning to.
        drift = objective.step_sizes * push + jax.nn.sigmoid(pull + 2) * (goal - state) / duration
        size = objective.step_sizes * (jax.nn.softplus(model.diffusion(state, noise_graph)) + _SMALLEST_DIFFUSION)
        after = state + drift * duration + size * jnp.sqrt(duration) * noise
        return after, (state, drift, size)

    steps = draw.values[1:], contexts[1:], draw.durations, draw.path_noise[1:]
    last, path = jax.lax.scan(advance, mean + spread * draw.path_noise[0], steps)
    states, drifts, sizes = path
    prior_drifts = objective.step_sizes * jax.vmap(lambda state: model.drift(state, graph))(states)
    path_divergence = (draw.real * draw.durations) @ (((drifts - prior_drifts) / sizes) ** 2).sum(axis=1) / 2
    misses = jnp.abs(jnp.vstack([states, last]) - draw.values) / objective.observation_scales
    return observed @ misses.sum(axis=1), start_divergence.sum() + path_divergence


def loss(model: Model, draws: Draw, objective: Objective, annealing: jax.Array) -> jax.Array:
    """The negative lower bound for each window of the data, estimated from a batch, up to a constant."""
    misfits, divergences = jax.vmap(_window_terms, in_axes=(None, 0, None))(model, draws, objective)
    probabilities = jax.nn.sigmoid(model.logits)
    entropy = jax.nn.softplus(model.logits) - probabilities * model.logits
    graph_terms: jax.Array = (objective.sparsity * probabilities - entropy).sum() / objective.windows
    return (misfits + annealing * divergences).mean() + graph_terms
