"""The noise's background in the loop.

A column that follows the background predicts the noise whether or not it is a cause. So where the noise has one, a
cause must show in its anomalies, the part of it that the background does not share; or else the columns must fit the
noise clearly better than the background does, as they do where an amplitude passes through zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.background.drivers import anomaly_projection
from scdkit.background.joint_fit import term_price
from scdkit.background.noise import NoiseSteps, log_sizes, log_variances, noise_components, noise_effects
from scdkit.background.runs import constant_in_each_run
from scdkit.estimation.drift_background import FEWEST_STEPS, DriftBackground, with_drivers_followed
from scdkit.estimation.graph import Graph
from scdkit.estimation.held_noise import HeldNoise
from scdkit.estimation.noise_data import NoiseData
from scdkit.estimation.noise_stage import NoiseFinding
from scdkit.estimation.study import Study
from scdkit.filtering.residuals import Residuals
from scdkit.interfaces.controls import Projection
from scdkit.model.background import Background, Effects
from scdkit.model.components import Clock, Component, Cycle, Driver, Wander, stacked
from scdkit.model.sde import SDE
from scdkit.progress import progress
from scdkit.series.transitions import Transitions

_BETTER = 1.64  # standard errors: a one-sided test at 5%

Find = Callable[[Study, NoiseData], NoiseFinding]


@dataclass(frozen=True, eq=False)
class NoiseBackground:
    """The background with its part in the noise, and what that leaves of the edges.

    Attributes:
        components: Those that the causes were tested beside.
        study: With the edges that failed that test ruled out.
        tested: The edges that passed it, and each one's score.
        rivalled: (p, p), the edges that failed it, though they fit as well as the background does.
    """

    background: Background
    components: Sequence[Component]
    study: Study
    tested: Graph
    rivalled: Bools

    def weighed(self, graph: Graph) -> Graph:
        """No edge between two columns is surer than that test makes it."""
        return graph.no_surer_than(self.tested.chances, self.study.knowledge.impossible)


@progress("Seeking a background in the noise")
def find_noise_background(
    study: Study, model: SDE, of_drift: DriftBackground, data: NoiseData, plain: NoiseFinding, find: Find
) -> NoiseBackground | None:
    """`plain` is the noise that was found without any."""
    p, clock, request = len(study.effects), Clock.of(study.transitions), study.background
    sought = data.residuals.any(axis=0) & ~of_drift.clocked & (data.present.sum(axis=0) >= FEWEST_STEPS)
    if not (request.kinds and sought.any()):
        return None
    steps, own = noise_steps(clock, np.flatnonzero(sought), data, plain), np.eye(p, dtype=bool)

    def rivals(finding: NoiseFinding, causes: Bools) -> Floats:
        held = HeldNoise(replace(model, noise=finding.noise), data)
        return log_variances(np.array([held.variances(each, causes[each]) for each in steps.columns]), steps.weights)

    @cache
    def unshared() -> Floats:
        """A column that is constant in each run has no anomalies, so it has its turn before the runs' own sizes."""
        return rivals(plain, own | constant_in_each_run(clock.runs[data.rows], data.states))

    shared = [each for each in of_drift.components if not isinstance(each, Wander)]  # that is a column's own past
    if (components := request.noise) is None:
        whole, crossing = cache(partial(rivals, plain, np.ones_like(own))), bool((plain.graph.selected & ~own).any())
        components = tuple(noise_components(steps, request, shared, whole, unshared if crossing else None))
    if not components or not (effects := noise_effects(steps, components, unshared())).parts:
        return None
    background = replace(model.background or Background(clock, Effects.none(p), effects), noise=effects)
    tested = find(study, replace(data.over(background), projection=_projection(components, clock, data.rows)))
    amplitudes = tested.amplitudes * background.scales[data.rows]
    # Enough columns follow any course, so each edge that the background would spare pays for having been picked.
    # In a resample the components are given and have paid for no search, so neither do the columns.
    spared = (plain.graph.selected & ~tested.graph.selected & ~own).sum(axis=1) * (request.noise is None)
    columns_win = _fits_better(data, plain.amplitudes, amplitudes, spared * term_price(len(data), p) / 2)
    selected, scores = tested.graph.selected, np.asarray(tested.graph.scores)
    if not shared and not any(isinstance(each, Cycle | Driver) for each in components):
        # These have no evidence but the fit, and improve any noise that is a little wrong: the columns win a tie.
        price = (len(stacked(components, clock)) + len(components)) * np.log(len(data)) / 2
        columns_win = plain.graph.selected.any(axis=1) & ~_fits_better(data, amplitudes, plain.amplitudes, price)
        if columns_win[sought].all():
            return None
        steps = noise_steps(clock, np.flatnonzero(sought & ~columns_win), data, plain)
        # Nor may they bring out an edge that the plain fit lacks: hidden volatility is no string of shifts.
        selected, scores = selected & plain.graph.selected, np.minimum(scores, np.asarray(plain.graph.scores))
    passed = replace(
        tested.graph,
        selected=selected | (columns_win[:, None] & plain.graph.selected),
        scores=np.maximum(scores, columns_win[:, None] * np.asarray(plain.graph.scores)),
    )
    study = study.ruling_out(~(passed.selected | own))
    moved = np.any([part.shares > 0 for part in effects.parts], axis=0)
    tied = moved & ~_fits_better(data, amplitudes, plain.amplitudes, len(stacked(components, clock)))  # Akaike's price
    rivalled = tied[:, None] & plain.graph.selected & ~(passed.selected | own)
    # The causes that passed now explain what they can, and the background the rest.
    left = rivals(find(study, data), np.ones_like(own)) if (passed.selected & ~own).any() else rivals(plain, own)
    background = replace(background, noise=noise_effects(steps, components, left))
    return NoiseBackground(background, components, study, passed, rivalled)


def _projection(components: Sequence[Component], clock: Clock, rows: Ints) -> Projection:
    """What leaves the anomalies of a feature in these rows."""
    weights = np.zeros(len(clock.times))
    weights[rows] = 1.0
    return anomaly_projection(components, clock, weights)


def _fits_better(data: NoiseData, amplitudes: Floats, others: Floats, price: Floats | float) -> Bools:
    """(p,), by Diebold and Mariano's test on the log densities, summed over blocks of √n steps."""
    gains = data.log_densities(amplitudes) - data.log_densities(others)
    blocks = np.add.reduceat(np.nan_to_num(gains), np.arange(0, len(gains), int(np.sqrt(len(gains)))))
    return np.asarray(blocks.sum(axis=0) - price > _BETTER * blocks.std(axis=0) * np.sqrt(len(blocks)))


def on_record(model: SDE, transitions: Transitions) -> SDE:
    """The model for other rows than it was fitted on. Each driver is predicted from the steps before."""
    if (fitted := model.background) is None:
        return model
    background = with_drivers_followed(model, transitions)
    if of_noise := [each for each in fitted.drivers if each not in fitted.drift.components]:
        left = Residuals(transitions, replace(model, background=background)).scaled
        signals, clock = log_sizes(left.T**2, transitions.usable.T), background.clock
        background = background.with_paths(clock, {each: each.following(clock, signals) for each in of_noise})
    return replace(model, background=background)


def noise_steps(clock: Clock, columns: Ints, data: NoiseData, found: NoiseFinding) -> NoiseSteps:
    shape, present = (len(columns), len(clock.times)), np.bincount(data.rows, minlength=len(clock.times)).astype(float)
    known = (
        np.broadcast_to(0.0, shape) if data.known_variances is None else _by_column(data.known_variances, data, columns)
    )
    weights = np.broadcast_to(present, shape) if data.weights is None else _by_column(data.weights, data, columns)
    squares, fitted = (_by_column(table, data, columns) ** 2 for table in (data.residuals, found.amplitudes))
    return NoiseSteps(clock, columns, data.transitions.filled, squares, known, weights, log_variances(fitted, weights))


def _by_column(table: Floats, data: NoiseData, columns: Ints) -> Floats:
    """(count, rows) from (steps, p), with 0 in the other rows."""
    spread = np.zeros((len(columns), len(data.transitions.runs)))
    spread[:, data.rows] = table.T[columns]
    return spread
