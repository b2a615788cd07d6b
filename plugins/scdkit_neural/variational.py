"""Training SCOTCH by stochastic variational inference."""

from typing import Any

import jax
import numpy as np
import optax

from scdkit_neural.base import DivergedError, Floats
from scdkit_neural.latent_sde import Draw, Model, Objective, initial_model, loss
from scdkit_neural.layers import single
from scdkit_neural.windows import Windows

_ANNEALED_SHARE = 0.05  # of the iterations
_WARM_UP_SHARE = 0.2
_LOGIT_SPEED = 10
_ADAM = optax.scale_by_adam()


@jax.jit
def _update(
    model: Model, moments: Any, draws: Draw, objective: Objective, rate: float, progress: float
) -> tuple[Model, Any, jax.Array]:
    value, gradient = jax.value_and_grad(loss)(
        model, draws, objective, jax.numpy.minimum(progress / _ANNEALED_SHARE, 1)
    )
    direction, moments = _ADAM.update(gradient, moments)
    # The graph waits until the networks can use an edge; otherwise the prior removes them all first.
    direction = direction._replace(logits=direction.logits * _LOGIT_SPEED * (progress > _WARM_UP_SHARE))
    return jax.tree.map(lambda value, change: value - rate * change, model, direction), moments, value


def edge_probabilities(
    windows: Windows,
    objective: Objective,
    *,
    width: int,
    batch: int,
    rate: float,
    iterations: int,
    rng: np.random.Generator,
) -> Floats:
    """The posterior probability of each [effect, cause] edge."""
    count, rows, p = windows.values.shape
    model, constants = initial_model(p, width, rng), Objective(*map(single, objective))
    moments = _ADAM.init(model)
    for iteration in range(1, iterations + 1):
        chosen = rng.integers(count, size=batch)
        noise = rng.logistic(size=(batch, p, p)), rng.normal(size=(batch, rows, p))
        draws = Draw(*(part.astype(np.float32) for part in (*(part[chosen] for part in windows), *noise)))
        model, moments, value = _update(model, moments, draws, constants, rate, iteration / iterations)
        if not (np.isfinite(value) and np.isfinite(model.logits).all()):
            raise DivergedError(
                f"scotch could not train: its loss was not finite at iteration {iteration}. "
                "Lower learning_rate, or raise observation_noise."
            )
    return np.asarray((1 + np.tanh(np.asarray(model.logits, dtype=float) / 2)) / 2)
