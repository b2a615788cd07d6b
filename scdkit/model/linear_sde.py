"""The exact transition of a linear SDE, which is stable however stiff the system is."""

import numpy as np

from scdkit.arrays import Floats
from scdkit.compiling import compiled

_TRUNCATION = 1e-9  # of the series for F, whose first term is 1
_MOST_HALVINGS = 60


@compiled
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    """Zeros in `left` cost nothing, and the Jacobians of large models are mostly zeros."""
    for i in range(len(left)):
        row = out[i]
        row[:] = 0.0
        for k in range(len(left)):
            factor, other = left[i, k], right[k]
            if factor != 0:
                for j in range(len(row)):
                    row[j] += factor * other[j]


@compiled
def transitions(
    jacobians: Floats, variances: Floats, durations: Floats, scales: Floats
) -> tuple[Floats, Floats, Floats]:
    """For `dx = (J x + b) dt + diag(√v) dW` across each duration: F, G and Q in `x ← F x + G b + N(0, Q)`.

    Each is a Taylor series over a short time, which is then doubled. `scales` are the states' sizes, so that how short
    does not depend on their units. All three are NaN where J is not finite.
    """
    count, width = variances.shape
    shape = (count, width, width)
    flows, gains, noises = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    # The terms of the series for G and for Q lie side by side, so that one product serves both.
    step, terms, products = np.zeros((width, width)), np.zeros((width, 2 * width)), np.zeros((width, 2 * width))
    for n in range(count):
        flow, gain, noise, norm = flows[n], gains[n], noises[n], 0.0
        for i in range(width):
            total = 0.0
            for j in range(width):
                total += abs(jacobians[n, i, j]) * scales[j]
            norm = max(norm, total * durations[n] / scales[i]) if np.isfinite(total) else np.inf
        if norm > 2.0**_MOST_HALVINGS:
            flow[:], gain[:], noise[:] = np.nan, np.nan, np.nan
            continue
        halvings, duration = 0, durations[n]
        while norm > 1:
            halvings, duration, norm = halvings + 1, duration / 2, norm / 2
        terms[:] = 0.0
        for i in range(width):
            for j in range(width):
                step[i, j] = jacobians[n, i, j] * duration
            terms[i, i] = gain[i, i] = duration
            terms[i, width + i] = noise[i, i] = variances[n, i] * duration
        order, bound = 1, 1.0
        while bound > _TRUNCATION:
            order += 1
            bound, share = bound * norm / (order + 1), 1 / order
            _multiply(step, terms, products)
            for i in range(width):
                for j in range(width):
                    terms[i, j] = products[i, j] * share
                    gain[i, j] += terms[i, j]
                for j in range(width):
                    terms[i, width + j] = (products[i, width + j] + products[j, width + i]) * share
                    noise[i, j] += terms[i, width + j]
        _multiply(jacobians[n], gain, flow)
        for i in range(width):
            flow[i, i] += 1
        for _ in range(halvings):
            gain += flow @ gain
            noise += flow @ noise @ flow.T
            flow[:] = flow @ flow
    return flows, gains, noises
