"""The conditions of Chen, Shi and Yue for `dx = B x dt + diag(A x) dW`. Each is sufficient only, never necessary.

They describe the paper's estimator, the solver `proximal`. Constants that the paper leaves unknown are arguments.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import brentq

from scdkit.arrays import Floats
from scdkit.errors import OptionError

__all__ = [
    "StabilizationRange",
    "incoherence",
    "lyapunov_margin",
    "minimum_penalty",
    "minimum_sample_size",
    "minimum_signal",
    "misspecification_tolerance",
    "solve_lyapunov",
    "stabilization_range",
]

_SCORE_PEAK = 3 * math.sqrt(3) / 8


def lyapunov_margin(drift: ArrayLike, noise: ArrayLike, *, growth: tuple[float, float] | None = None) -> float:
    """`-(2ω + m² ‖A‖_F²)`. Where it is positive, second moments decay.

    Args:
        drift: The matrix B.
        noise: The matrix A, with effects in rows.
        growth: A pair (m, ω) for which you know that `‖exp(Bt)‖₂ ≤ m exp(ωt)`. By default the best of several pairs
            that can be proved is used.
    """
    b, a = _square_matrices(drift=drift, noise=noise)
    if growth is not None and not growth[0] >= 1:
        raise OptionError(f"m in growth=(m, ω) is at least 1, since exp(0) is the identity; got {growth[0]!r}.")
    pairs = _growth_bounds(b) if growth is None else [growth]
    return max(-(2 * omega + m**2 * float((a**2).sum())) for m, omega in pairs)


def _growth_bounds(b: Floats) -> list[tuple[float, float]]:
    """The logarithmic norm with m = 1, and smaller ω with m from the Lyapunov function of B - ωI."""
    slowest, identity = np.linalg.eigvals(b).real.max(), np.eye(len(b))
    logarithmic_norm = float(np.linalg.eigvalsh(b + b.T)[-1] / 2)
    pairs = [(1.0, logarithmic_norm)]
    for omega in slowest * np.linspace(0.05, 0.95, 19) if slowest < 0 else ():
        sizes = np.linalg.eigvalsh(solve_continuous_lyapunov((b - omega * identity).T, -identity))
        if sizes[0] > 0:
            pairs.append((math.sqrt(sizes[-1] / sizes[0]), float(omega)))
    return pairs


def solve_lyapunov(drift: ArrayLike, noise: ArrayLike, right_side: ArrayLike | None = None) -> Floats:
    """The Σ that solves `BΣ + ΣBᵀ + Σᵢ GᵢΣGᵢᵀ = M`, where `Gᵢ` is A with every row but the i-th set to zero.

    Args:
        drift: The matrix B.
        noise: The matrix A, with effects in rows.
        right_side: The matrix M; minus the identity by default. Σ is positive definite if M is negative definite.

    Raises:
        OptionError: If second moments do not decay. Unlike `lyapunov_margin`, this test is exact.
    """
    b, a = _square_matrices(drift=drift, noise=noise)
    _, m = _square_matrices(drift=b, right_side=-np.eye(len(b)) if right_side is None else right_side)

    def variances(sigma: Floats) -> Floats:
        diagonal: Floats = np.einsum("ij,ij->i", a @ sigma, a)
        return diagonal

    # The noise term is diagonal, so its p entries are the only unknowns beyond an ordinary Lyapunov equation.
    if np.linalg.eigvals(b).real.max() < 0:
        feedback = np.column_stack([variances(solve_continuous_lyapunov(b, -np.diag(e))) for e in np.eye(len(b))])
        if np.abs(np.linalg.eigvals(feedback)).max() < 1:
            diagonal = np.linalg.solve(np.eye(len(b)) - feedback, variances(solve_continuous_lyapunov(b, m)))
            return np.asarray(solve_continuous_lyapunov(b, m - np.diag(diagonal)))
    raise OptionError("Second moments do not decay for this drift and noise, so no positive definite Σ exists.")


def incoherence(features: ArrayLike, coefficients: ArrayLike, *, c: float, residuals: ArrayLike | None = None) -> float:
    """`α = 1 - ‖Q[others, parents] Q[parents, parents]⁻¹‖∞` for one variable. The paper needs α > 0.

    Args:
        features: (n, m), the features at each step; the states, for the linear dictionary.
        coefficients: (m,), the variable's row of A. Its parents are the entries that are not zero.
        c: The stabilising constant.
        residuals: (n,). With them Q is the Hessian of the loss; without, its expectation given the features.
    """
    _require_positive(c=c)
    x, theta = _finite("features", features), _finite("coefficients", coefficients)
    if x.ndim != 2 or theta.shape != x.shape[1:]:
        raise OptionError(f"features must be (n, m) and coefficients (m,); got {x.shape} and {theta.shape}.")
    signal, parents = (x @ theta) ** 2, theta != 0
    squares = signal if residuals is None else _finite("residuals", residuals) ** 2
    if squares.shape != signal.shape:
        raise OptionError(f"residuals must have shape {signal.shape}, one for each step; got {squares.shape}.")
    if parents.all() or not parents.any():
        return 1.0
    variance = signal + c
    curvature = (1 - (2 * signal + squares) / variance + 4 * signal * squares / variance**2) / variance
    q = (x[:, parents].T * curvature) @ x
    scales = np.linalg.norm(x[:, parents], axis=0)
    if not scales.all() or np.linalg.matrix_rank(q[:, parents] / np.outer(scales, scales)) < parents.sum():
        return -math.inf
    return 1 - float(np.abs(np.linalg.solve(q[:, parents], q[:, ~parents])).sum(axis=0).max())


def minimum_penalty(
    *,
    n: int,
    p: int,
    alpha: float,
    state_bound: float,
    c: float,
    drift_error: float = 0.0,
    dt: float = 1.0,
    constant: float = 8 * math.sqrt(2) - _SCORE_PEAK,
) -> float:
    """The least λ on the mean loss for which the theorems exclude false edges: `4(2-α)/α · A_δ · √(log p / n)`.

    Args:
        n: The number of steps.
        p: The number of variables, or of features.
        alpha: The incoherence, in (0, 1].
        state_bound: K, a bound on the norm of the state.
        c: The stabilising constant.
        drift_error: δ, a constant error in the drift.
        dt: The step; it matters only with a drift error.
        constant: The unknown C in `A_δ`. The default gives `A_0 = 8√2 K/√c`, as the theorem for an exact drift has.
    """
    _require_positive(n=n, state_bound=state_bound, c=c, dt=dt, constant=constant)
    if not 0 < alpha <= 1:
        raise OptionError(f"alpha must be in (0, 1]; got {alpha!r}. Without incoherence the theorems say nothing.")
    error = abs(drift_error) * math.sqrt(dt / c)
    score = state_bound / math.sqrt(c) * (_SCORE_PEAK * (1 + error**2) + constant * (1 + error))
    return 4 * (2 - alpha) / alpha * score * math.sqrt(_log(p) / n)


def minimum_sample_size(*, p: int, parents: int, constant: float) -> int:
    """`constant · s³ log p` steps, rounded up, for `s` parents among `p` variables. Only the scaling is known."""
    _require_positive(parents=parents, constant=constant)
    return math.ceil(constant * parents**3 * _log(p))


def minimum_signal(*, penalty: float, parents: int, curvature: float, slack: float = 0.0) -> float:
    """The least coefficient that is sure to be kept: `3 √s λ / (α₁ - 16 τ s)`; infinite unless α₁ > 16 τ s.

    Args:
        penalty: λ.
        parents: s, the number of parents.
        curvature: α₁, of local restricted strong convexity.
        slack: Its τ, including the factor `rₙ ≍ √(log p / n)`.
    """
    _require_positive(penalty=penalty, parents=parents, curvature=curvature)
    margin = curvature - 16 * slack * parents
    return 3 * math.sqrt(parents) * penalty / margin if margin > 0 else math.inf


def misspecification_tolerance(
    *, c: float, dt: float, state_bound: float, coefficient_bound: float, residual_bound: float
) -> float:
    """δ₀, the largest constant error in the drift under which the conditions keep their form.

    Args:
        c: The stabilising constant; at least `9 B² K²`.
        dt: The step.
        state_bound: K, a bound on the norm of the state.
        coefficient_bound: B, a bound on the norm of the variable's row of A.
        residual_bound: R, a bound on the size of its residuals.
    """
    _require_positive(
        c=c, dt=dt, state_bound=state_bound, coefficient_bound=coefficient_bound, residual_bound=residual_bound
    )
    if c < (least := 9 * (coefficient_bound * state_bound) ** 2):
        raise OptionError(f"The theorem needs c ≥ 9 B² K² = {least:g}, even for an exact drift; got c = {c:g}.")
    return min(math.sqrt(c - least) / 3, math.sqrt(residual_bound**2 + c / 2) - residual_bound) / math.sqrt(dt)


@dataclass(frozen=True)
class StabilizationRange:
    """Values of c between `low` and `high` are feasible, and `optimal` is the one that asks least of the signal."""

    low: float
    high: float
    optimal: float


def stabilization_range(
    coefficients: ArrayLike, *, penalty: float, state_bound: float, gram_eigenvalue: float, inverse_hessian_bound: float
) -> StabilizationRange | None:
    """The c ≥ `9 ‖θ‖² K²` at which the smallest coefficient exceeds `54 √s λ c / m + 9 C_H K / (16 √(3c))`; else None.

    Args:
        coefficients: θ, the variable's row of A.
        penalty: λ.
        state_bound: K, a bound on the norm of the state.
        gram_eigenvalue: m, a lower bound on the eigenvalues of the states' Gram matrix.
        inverse_hessian_bound: C_H, a bound on the ∞-norm of the inverse Hessian on the parents.
    """
    _require_positive(
        penalty=penalty,
        state_bound=state_bound,
        gram_eigenvalue=gram_eigenvalue,
        inverse_hessian_bound=inverse_hessian_bound,
    )
    theta = _finite("coefficients", coefficients)
    if theta.ndim != 1 or not theta.any():
        raise OptionError("coefficients must be one row of A, with at least one entry that is not zero.")
    signal, least = float(np.abs(theta[theta != 0]).min()), 9 * float(theta @ theta) * state_bound**2
    recovery = 54 * math.sqrt(np.count_nonzero(theta)) * penalty / gram_eigenvalue
    bias = 9 / (16 * math.sqrt(3)) * inverse_hessian_bound * state_bound

    def shortfall(c: float) -> float:
        return recovery * c + bias / math.sqrt(c) - signal

    optimal = max((bias / (2 * recovery)) ** (2 / 3), least)
    if shortfall(optimal) >= 0:
        return None
    low = least if shortfall(least) < 0 else brentq(shortfall, least, optimal, xtol=1e-12 * least)
    return StabilizationRange(low, brentq(shortfall, optimal, 2 * signal / recovery, xtol=1e-12 * least), optimal)


def _log(p: int) -> float:
    if not p >= 2:
        raise OptionError(f"p must be 2 or more; got {p!r}.")
    return math.log(p)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise OptionError(f"{name} must be a positive number; got {value!r}.")


def _finite(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray_chkfinite(values, dtype=float)
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be an array of finite numbers.") from None


def _square_matrices(**matrices: ArrayLike) -> list[Floats]:
    arrays = [np.atleast_2d(_finite(name, matrix)) for name, matrix in matrices.items()]
    shapes = [array.shape for array in arrays]
    if set(shapes) != {(len(arrays[0]),) * 2}:
        raise OptionError(f"{' and '.join(matrices)} must be square and of one size; got shapes {shapes}.")
    return arrays
