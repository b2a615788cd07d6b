"""What a result says in words about its data and its model."""

import warnings
from collections.abc import Iterator

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.background.mutual import TRIANGLE, mutual_pushes
from scdkit.errors import ScdkitWarning
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.measure import Measurement
from scdkit.estimation.noiseless import FEWEST_STEPS_FOR_FAINT_NOISE
from scdkit.estimation.study import Study
from scdkit.interfaces.solver import Solver
from scdkit.model.components import Driver, Wander
from scdkit.model.local import local_mean
from scdkit.model.reactions import reaction_variances
from scdkit.model.schemes import effects_beside_told
from scdkit.phrases import counted, listed
from scdkit.registry.catalog import name_of
from scdkit.series.inputs import constant_columns

_FEW_STEPS, _FEW_STEPS_A_VARIABLE = 50, 10
_CALM, _TOO_STILL = 0.1, 0.25  # a quantile of the local mean square, and a share of it: error alone gives twice that
_COLUMNS_FOR_A_DRIVER = 8  # with fewer, several sparse graphs fit about as well
_WITH_A_STAND_IN = 2  # edges: a true one, and a false one beside it
_NOTABLE_ERROR = 0.5  # of a column's standard deviation


def _names(study: Study, chosen: Bools) -> str:
    return listed([study.series.names[j] for j in np.flatnonzero(chosen)])


def data_cautions(study: Study, transitions: int) -> list[str]:
    names, counts, constant = study.series.names, study.transitions.usable.sum(axis=0), constant_columns(study.series)
    cautions = []
    for index in np.flatnonzero(study.unused):
        reason = f"has only {counted(counts[index], 'step')} between its observations"
        if constant[index] and study.transitions.seen[:, index].any():
            reason = "is constant"
        cautions.append(f"Column {names[index]!r} {reason}, so it has no edges.")
    if transitions < max(_FEW_STEPS, _FEW_STEPS_A_VARIABLE * len(names)):
        cautions.append(f"Only {transitions} steps for {len(names)} variables: a missing edge says little.")
    elif (short := study.effects & (counts < _FEW_STEPS)).any():
        cautions.append(f"Fewer than {_FEW_STEPS} steps for {_names(study, short)}: a missing edge says little.")
    return cautions


def model_cautions(solver: Solver, study: Study, fit: ModelFit) -> Iterator[str]:
    strength, chance, members = mutual_pushes(fit.model.missing.terms, study.series.names)
    if study.channel != "noise" and strength > max(TRIANGLE, chance):
        yield (
            f"{_names(study, members)} all seem to push each other the same way. Diffusion does that, but so does a "
            "common cause that the background does not capture, and the drift edges among them are then false "
            "however sure they are."
        )
    if study.channel != "noise":
        yield from _cautions_of_background(study, fit)
    if study.dictionary.offers_reactions() or (fit.model.noise and fit.model.noise.reactions):
        yield from _cautions_of_reactions(study, fit)
    errors, residuals = fit.measurement.errors, fit.measurement.residuals
    if errors.any() and fit.data.weights is None:
        yield (
            f"Observation noise is likely in {_names(study, errors > 0)}. The solver {name_of(type(solver))} takes it "
            "for the system's own noise, so edges into these variables are doubtful. The default solver allows for it."
        )
    elif (drowned := errors > _NOTABLE_ERROR * np.nanstd(residuals.states, axis=0)).any():
        yield (
            f"Sensor error is over half of the spread of {_names(study, drowned)}, so little can be learned about "
            "them. If those fluctuations are the system's own, rule it out with sensor_error=0 (--sensor-error 0)."
        )
    elif (uneven := _belied_by_calm(fit.measurement)).any():
        yield (
            f"The sensor error of {_names(study, uneven)} is larger than its calmest steps allow, so the noise and "
            "forecasts are doubtful. If it grows with the value, take the logarithm (--log). If the reversals are the "
            "system's own, rule it out with sensor_error=0 (--sensor-error 0)."
        )


def _cautions_of_background(study: Study, fit: ModelFit) -> Iterator[str]:
    """Where a background is known only roughly, the columns that it reaches stand in for what is missed of it."""
    edges = fit.model.missing.edges() & ~np.eye(len(study.effects), dtype=bool)
    if not fit.model.background or edges.sum() < _WITH_A_STAND_IN:
        return
    parts, causes = fit.model.background.drift.parts, edges.any(axis=0)
    wandering = causes & np.any([part.shares > 0 for part in parts if isinstance(part.component, Wander)], axis=0)
    if wandering.any():
        yield (
            f"The level of {_names(study, wandering)} wanders. If the sensor does that, the cause is read inexactly "
            "and other columns stand in for it, so some drift edges may be false however sure they are."
        )
    loadings = [part.coefficients[:, 0] for part in parts if isinstance(part.component, Driver)]
    drivers = len(loadings)
    if drivers and fit.measurement.errors.any():
        yield (
            "A hidden driver is traced only roughly through sensor error, and columns stand in for the rest of it, so "
            "some drift edges may be false however sure they are. Measure the driver if you can."
        )
    elif drivers > 1 and len(edges) < _COLUMNS_FOR_A_DRIVER * drivers:
        yield (
            f"With {drivers} hidden drivers among {len(edges)} columns, other sparse graphs may fit as well, so some "
            "drift edges may be false however sure they are. Measure more of the columns that the drivers reach."
        )
    elif drivers and (hubs := _unidentified_causes(edges, np.array(loadings))).any():
        yield (
            f"The drift edges out of {_names(study, hubs)} go to nearly every column that a hidden driver reaches. A "
            "column that stands in for a driver has such edges, so they may be false however sure they are."
        )


def _unidentified_causes(edges: Bools, loadings: Floats) -> Bools:
    """(p,). Adding a mix of the k drivers' (k, p) loadings to a cause's couplings hardly changes the fit, and can make
    any k of them zero. So sparsity singles out a cause's edges only if it lacks more than k.
    """
    reached = loadings.T.any(axis=1, keepdims=True) & ~np.eye(len(edges), dtype=bool)
    present, absent = ((each & reached).sum(axis=0) for each in (edges, ~edges))
    return np.asarray((present >= _WITH_A_STAND_IN) & (absent <= len(loadings)))


def held_fit_cautions(fit: ModelFit) -> Iterator[str]:
    """For fitted parameters that were not fitted again."""
    if effects := effects_beside_told(fit.model, fit.measurement.transitions):
        yield (
            f"The drift's parameters were fitted without the missing physics of {listed(effects)}, so some of those "
            "terms may only correct them. fit_drift=True (--fit-drift, by quasi_likelihood) estimates both together."
        )


def _belied_by_calm(measurement: Measurement) -> Bools:
    """Whether a column has stretches that move less than its error alone would make them."""
    transitions, errors = measurement.transitions, measurement.errors
    belied = np.zeros(len(errors), dtype=bool)
    for column in np.flatnonzero(errors * np.logical_not(measurement.model.observation.relative)):
        squares = local_mean(transitions.moves[transitions.usable[:, column], column] ** 2)
        belied[column] = np.quantile(squares, _CALM) < _TOO_STILL * 2 * errors[column] ** 2
    return belied


def _cautions_of_reactions(study: Study, fit: ModelFit) -> list[str]:
    """What the drift warns of when it is asked for its reactions belongs in the result too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reaction_variances(fit.model.drift, fit.data.times, fit.data.states)
    return list(dict.fromkeys(str(each.message) for each in caught if each.category is ScdkitWarning))


def model_notes(study: Study, fit: ModelFit) -> Iterator[str]:
    names, noise, measurement = study.series.names, fit.model.noise, fit.measurement
    assert noise is not None
    if (quiet := study.effects & measurement.noiseless & ~fit.data.residuals.any(axis=0)).any():
        short = len(fit.data) < FEWEST_STEPS_FOR_FAINT_NOISE
        hint = f" Noise that faint shows only in {FEWEST_STEPS_FOR_FAINT_NOISE} steps or more." if short else ""
        yield (
            f"No noise shows in {_names(study, quiet)}, so nothing drives it. What the drift leaves there is no more "
            f"than rounding, a solver's or sensor's error, or smooth motion.{hint}"
        )
    couplings = np.argwhere(fit.model.missing.edges() & ~np.eye(len(names), dtype=bool))
    if study.channel == "noise" and len(couplings):
        beyond = "" if study.drift.label == "zero" else " that the told physics lacks"
        yield (
            f"Found {counted(len(couplings), 'coupling')} in the drift{beyond}: "
            f"{listed([f'{names[cause]} -> {names[effect]}' for effect, cause in couplings])}. "
            'Couplings are no noise edges; channel="both" (--channel both) puts them in the graph.'
        )
    if noise.shocks.is_correlated:
        upper = np.triu(noise.shocks.correlation, 1)
        first, second = np.unravel_index(np.abs(upper).argmax(), upper.shape)
        yield (
            f"The shocks are correlated, most of all those of {names[first]} and {names[second]} "
            f"({upper[first, second]:.2f}). That is no edge: a shared disturbance does it, and so does a coupling "
            "faster than the sampling."
        )
    if measurement.errors.any() and fit.data.weights is not None:
        forms = np.where(fit.model.observation.relative, " on average, in proportion to the value", [""] * len(names))
        sizes = [f"{names[j]} {measurement.errors[j]:.3g}{forms[j]}" for j in np.flatnonzero(measurement.errors)]
        yield f"The model was fitted with sensor error, apart from the system's noise, of size: {listed(sizes)}."
    if (glitches := measurement.glitches.sum(axis=0)).any():
        counts = listed([f"{glitches[j]:,} in {names[j]}" for j in np.flatnonzero(glitches)])
        yield (
            f"Lone readings that lie far from both neighbours were taken as glitches, and so as missing: {counts}. "
            "sensor_error=0 (--sensor-error 0) keeps them."
        )
    yield from _gap_notes(study, fit)


def _gap_notes(study: Study, fit: ModelFit) -> Iterator[str]:
    record = study.transitions
    if outages := len(np.unique(record.first_rows[record.intervals > 0])) - len(
        np.unique(record.runs[record.intervals > 0])
    ):
        yield f"No step or delay crosses a gap of over ten usual steps: the record has {counted(outages, 'outage')}."
    missing = ~study.transitions.seen
    if not missing.any():
        return
    cells = f"{counted(int(missing.sum()), 'cell')} missing in {_names(study, np.any(missing, axis=0))}"
    if fit.data.weights is None:
        yield f"With {cells}, the noise was fitted only on the steps in which every column is observed."
        return
    used = np.isfinite(fit.steps.residuals).sum(axis=0)[study.effects if study.effects.any() else ~study.unused]
    yield (
        f"With {cells}, each variable used the steps between its own observations ({used.min():,} to {used.max():,}). "
        "Missing values were estimated as causes, never as effects."
    )
