"""One variable's residuals as the likelihood sees them: those that exist, squared, free of units, with their floors."""

from statistics import median

import numpy as np
from scipy.special import ndtri

from scdkit import Problem
from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.basis import root_mean_square
from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.lifted.likelihood import CONSTANT_LEVEL, MOVING_LEVEL, REACTION_LEVEL, Sample, known_share
from scdkit_solvers.lifted.packing import coefficients_of, log_floors_of
from scdkit_solvers.lifted.robustness import GAUSSIAN, OUTLYING, degrees_of_freedom

_ROUNDING_DIVISOR = 6  # a difference of two values rounded to q has an error of variance q² / 6
_MEAN_OVER_MEDIAN = 2  # of a squared normal, roughly
_SMALLEST_SQUARE = 1e-60  # keeps the cubes of ratios finite
# Squares that correlate by ρ between steps are each worth w = (1 - ρ) / (1 + ρ), and ρ^k is under 5% at k = 1.5/w.
_OVERLAP_STEPS = 1.5
_SCORING_STEPS = 20  # ample for one parameter
_STEADY_LEVEL = 0.2  # the chance that constant noise seems to vary with some product of features; that only costs time
# The rest were chosen on simulations.
_SMOOTHING = 0.1  # the weight of a step in the recent mean square
_OFTEN_UNCHANGED = 0.01  # share of steps
_CLEARLY_NOISY = 4.0  # standard errors
_FIRST_STEPS = 11  # whose median starts the recent mean square
_QUIET_ONE_IN = 10  # the constant floor is measured against the quietest tenth of the record


def observed_steps(problem: Problem, row: int) -> Ints:
    if problem.step_weights is None:
        return np.arange(len(problem.residuals))
    return np.flatnonzero(problem.step_weights[:, row])


class ScaledResiduals:
    """Squares and variances are in units of `scale²`, the mean square of the variable's own noise without outliers.

    Attributes:
        steps: Those that have a residual. Every other array is over these alone.
        own_squares: What each square is expected to be without the known variance.
        constant: The variance of the variable's own noise, were it constant.
        may_be_silent: Whether the known variances may be all that there is.
        spread_over_noise: The variable's standard deviation, over `scale`.
        reaction_unit: The multiple of the reactions' variance that a level of 1 stands for; 0 if there is none.
    """

    def __init__(self, problem: Problem, row: int) -> None:
        self.steps = steps = observed_steps(problem, row)
        self.weights: Floats = np.ones(len(steps)) if problem.step_weights is None else problem.step_weights[steps, row]
        residuals, states = problem.residuals[steps, row], problem.states[steps, row]
        self.shares: Floats = self.weights / self.weights.sum()
        self._step_weights = np.zeros(0) if (self.weights == 1).all() else self.weights
        unit = self.shares @ np.abs(residuals)
        squares = (residuals / unit) ** 2
        constant = self.shares @ squares
        known = (
            np.zeros(len(steps)) if problem.known_variances is None else problem.known_variances[steps, row] / unit**2
        )
        # No change means a change too small to record. Taken at its word it would make the likelihood unbounded.
        changes = np.abs(states[1:] - states[:-1])
        unchanged = np.flatnonzero(changes == 0)
        if _OFTEN_UNCHANGED * len(changes) < len(unchanged) < len(changes):
            resolution = changes[changes > 0].min() / unit
            rounding = resolution**2 / (_ROUNDING_DIVISOR * problem.durations[steps[unchanged]])
            unseen = np.maximum(rounding - known[unchanged], 0)  # the known variance may hold it already
            # Drawn, since many equal squares would hide the heavy tails of the steps between them.
            squares[unchanged] += unseen * np.random.default_rng(problem.seed).standard_normal(len(unchanged)) ** 2
        own = squares = np.maximum(squares, max(squares[squares > 0].min() / 4, _SMALLEST_SQUARE))
        self.may_be_silent, detectable = False, 0.0
        if known.any():
            constant, detectable = _constant_variance(squares, known, self.weights)
            self.may_be_silent = constant < _CLEARLY_NOISY * detectable
            share = 1 / (1 + known / max(constant, detectable))
            own = share * (share * squares + known)
        # Steps that overlap would let a square foretell itself.
        delay = int(min(_OVERLAP_STEPS * (1 / self.weights.mean() - 1) + 0.5, len(steps)))
        first = _MEAN_OVER_MEDIAN * median(own[:_FIRST_STEPS].tolist())
        recent = _recent_mean(squares, known, self.weights, first, delay)
        rank = len(recent) // _QUIET_ONE_IN
        level, quiet = self.shares @ recent, np.partition(recent, rank)[rank]
        self.scale, self.constant = float(unit * np.sqrt(level)), float(constant / level)
        self._detectable = float(detectable / level)
        self.own_squares: Floats = own / level
        self._squares, self._known = squares / level, known / level if known.any() else np.zeros(0)
        self._floor_shapes: Floats = np.array([recent, np.full_like(recent, quiet)]) / level
        self.spread_over_noise = root_mean_square(states - states.mean()) / self.scale or 1.0
        self.reaction_unit = 0.0
        if problem.reaction_variances is not None and (reactions := problem.reaction_variances[steps, row]).any():
            mean = float(self.shares @ reactions)
            self.reaction_unit, self._reaction_shapes = (
                self.scale**2 / mean,
                np.array([recent / level, reactions / mean]),
            )

    def sample(self, features: Floats, reactions: bool, degrees: float = GAUSSIAN, weight: float = 1.0) -> Sample:
        """With `reactions`, their variance takes the place of the constant floor."""
        shapes, prior = (self._reaction_shapes, REACTION_LEVEL) if reactions else (self._floor_shapes, CONSTANT_LEVEL)
        return Sample(
            features, self._squares, shapes, (MOVING_LEVEL, prior), self._known, self._step_weights, degrees, weight
        )

    def are_steady_in(self, features: Floats) -> bool:
        """Whether they are Gaussian about a constant variance, and their size follows no product of two features.

        Known variances can hide both signs.
        """
        if len(self._known) or degrees_of_freedom(self._squares, self.weights) < GAUSSIAN:
            return False
        sizes = np.sqrt(self._squares) - self.shares @ np.sqrt(self._squares)
        weighted, squared = features * self.weights, features**2
        spreads = (squared * self.weights) @ squared.T - (weighted @ features.T) ** 2 / self.weights.sum()
        bound = ndtri(_STEADY_LEVEL / (len(features) * (len(features) + 1))) ** 2 * (self.shares @ sizes**2)
        steady = ((weighted * sizes) @ features.T) ** 2 <= bound * spreads
        steady[-1, -1] = True  # the intercept's own square
        return bool(steady.all())

    def constant_error(self) -> float:
        """The sandwich standard error of `constant`."""
        variances = max(self.constant, self._detectable) + self._known if len(self._known) else self._squares.mean()
        precisions = self.weights / variances**2
        return float(np.sqrt(precisions @ (self._squares / variances - 1) ** 2) / precisions.sum())


def _constant_variance(squares: Floats, known: Floats, weights: Floats) -> tuple[float, float]:
    """The likeliest constant to add to the known variances, which may be 0, and its standard error."""
    constant = error = _MEAN_OVER_MEDIAN * float(np.median(squares))
    for _ in range(_SCORING_STEPS):
        variances = max(constant, error) + known
        precisions = weights / variances**2
        constant = max(np.average(np.minimum(squares, OUTLYING * variances) - known, weights=precisions), 0.0)
        error = min(np.sqrt(2 / precisions.sum()), variances.mean())
    return constant, error


@kernel
def _recent_mean(squares: Floats, known: Floats, weights: Floats, level: float, delay: int) -> Floats:
    """A running mean of what the squares are expected to be without the known variances, given that mean."""
    means = np.zeros(len(squares))
    for k in range(len(squares)):
        means[k], j = level, k - delay
        if j >= 0:
            share = level / (level + known[j])
            own = share * (share * squares[j] + known[j])
            level += _SMOOTHING * weights[j] * (min(own, OUTLYING * level) - level)
    return means


def standardised_squares(sample: Sample, parameters: Floats) -> tuple[Floats, Floats]:
    """Each square over its fitted variance, and the share of that variance which is the variable's own noise."""
    own = (coefficients_of(parameters) @ sample.features) ** 2 + np.exp(log_floors_of(parameters)) @ sample.floor_shapes
    variances = own + known_share(sample.degrees) * sample.known if len(sample.known) else own
    return np.minimum(sample.squares / variances, OUTLYING), own / variances
