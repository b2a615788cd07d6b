"""A finished fit as the model, the tables and the errors that a result holds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats, ratio
from scdkit.estimation.state_space.candidates import Channel
from scdkit.estimation.state_space.inference import Inference
from scdkit.estimation.state_space.problem import cycle_at
from scdkit.estimation.state_space.selection import Selection
from scdkit.estimation.state_space.setup import EXACT
from scdkit.estimation.state_space.unknowns import Key
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.interfaces.dictionary import Dictionary
from scdkit.model.background import Background, Effects, Part
from scdkit.model.components import Cycle, Driver
from scdkit.model.features import CONSTANT
from scdkit.model.noise import Noise
from scdkit.model.shock_law import GAUSSIAN, ShockLaw
from scdkit.model.state_space import GrowingObservation, StateSpace
from scdkit.model.step_fit import StepFit
from scdkit.model.terms import Term, TermSum
from scdkit.results.states import StateEstimates

_NUDGE = 1e-6  # units
_NOTABLE = 0.01  # of a state's variance, for a constant one to be written beside an amplitude


class Outcome:
    """Tables are over all p columns. Those outside the system are left as the record has them, or empty."""

    def __init__(self, selection: Selection) -> None:
        self.selection, self.inference = selection, Inference(selection.fit)
        self.estimate = estimate = self.inference.fit.estimate
        self.problem, self.record, self.point = estimate.problem, estimate.problem.record, estimate.point
        self.names, self.columns = self.problem.drift.names, self.record.system.columns
        shared = {key: value for key, value in self.point.items() if key.kind != "run"}
        self._values = self.problem.told(shared)[0]
        self.drift = self.problem.drift_at(self._values)
        self.parameter_names = self.problem.parameters.names if self.problem.parameters else []

    @property
    def is_solution(self) -> bool:
        """Whether the system was fitted as if it had no noise."""
        return not self._keys("noise")

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.parameter_names, self._values.tolist(), strict=True))

    @property
    def standard_errors(self) -> dict[str, float]:
        return {name: self.inference.standard_error(Key("told", j)) for j, name in enumerate(self.parameter_names)}

    @cached_property
    def explained(self) -> dict[str, float]:
        """Of the squared errors that each reading would have as its own forecast, or for a solution as their mean."""
        transitions, innovations = self.record.transitions, self._by_cell(self.estimate.filter.innovations)
        left = np.where(transitions.usable, transitions.at_ends(np.nan_to_num(innovations)) ** 2, 0.0).sum(axis=0)
        whole = (transitions.moves**2 * transitions.usable).sum(axis=0)
        if self.is_solution:
            whole[self.columns] = self.record.spreads**2 * transitions.usable[:, self.columns].sum(axis=0)
        return {self.names[j]: max(float(1 - left[j] / whole[j]), 0.0) for j in sorted(self.columns) if whole[j] > 0}

    def _by_cell(self, values: Floats) -> Floats:
        table = np.full(self.record.table.shape, np.nan)
        table[self.record.cell_rows, np.array(self.columns)[self.record.cell_columns]] = values
        return table

    def _widened(self, vectors: Floats, rest: Floats) -> Floats:
        table = rest.copy()
        table[:, self.columns] = vectors[:, : len(self.columns)]
        return table

    def smoothed(self, rest: Floats) -> Floats:
        return self._widened(self.inference.smoothed, rest)

    def filtered(self, rest: Floats) -> Floats:
        return self._widened(self.estimate.filter.after[self.record.grid.row_nodes], rest)

    @cached_property
    def states(self) -> StateEstimates:
        values, spreads, names = self.problem.told(self.point), self.estimate.spreads, self.parameter_names
        return StateEstimates(
            self._widened(self.inference.deviations(), np.full(self.record.table.shape, np.nan)),
            {names[j]: values[:, j].tolist() for j in spreads},
            {names[j]: float(own * self.problem.additive.get(j, abs(self._values[j]))) for j, own in spreads.items()},
        )

    @cached_property
    def steps(self) -> StepFit:
        """Innovations and their deviations over the root of the step, at every row that starts one."""
        transitions, found = self.record.transitions, self.estimate.filter
        rows = np.flatnonzero(transitions.usable[:, self.columns].any(axis=1))
        inflated = found.innovations / np.sqrt(1 - self.estimate.leverages)
        residuals, amplitudes = (
            np.where(
                transitions.usable, transitions.at_ends(self._by_cell(each)) / np.sqrt(transitions.durations), np.nan
            )[rows]
            for each in (inflated, np.sqrt(found.variances))
        )
        return StepFit(rows, residuals, amplitudes)

    def output_edges(self, table: Floats) -> Bools:
        """(p, p), from each variable to the outputs that depend on it at some of these rows."""

        def outputs(t: Floats, x: Floats) -> Floats:
            computed, values = self.drift.own_outputs(t, self.drift.own(x)), np.zeros_like(x)
            for name, column in self.record.system.outputs:
                values[:, column] = computed[name]
            return values

        return self.drift.numerical_edges(self.record.clock.times, table, outputs)

    def weights(self, channel: Channel) -> Floats:
        """For each edge, the coefficient of its largest term."""
        weights = np.zeros((len(self.names),) * 2)
        for term in sorted(self.terms(channel), key=lambda term: abs(term.coefficient)):
            weights[self.names.index(term.effect), [self.names.index(cause) for cause in term.causes]] = (
                term.coefficient
            )
        return weights

    def _keys(self, *kinds: str) -> list[Key]:
        return [key for key in self.point if key.kind in kinds]

    def _term(self, key: Key, factor: float = 1.0) -> Term:
        regressor, error = key.detail, abs(factor) * self.inference.standard_error(key)
        effect, feature = self.names[self.columns[key.place]], regressor.feature
        coefficient, causes = float(factor * self.point[key]), tuple(feature.depends_on)
        return Term(effect, feature.name, causes, coefficient, error if np.isfinite(error) else None, regressor.lag)

    def terms(self, channel: Channel) -> list[Term]:
        if channel == "drift":
            return [
                self._term(key)
                for key in sorted(self._keys("push"), key=lambda key: (key.place, not key.detail.causes))
            ]
        terms = []
        for state in sorted({key.place for key in self._keys("amplitude")}):
            keys = [key for key in self._keys("amplitude") if key.place == state and key.detail]
            sign = np.sign(max((self.point[key] for key in keys), key=abs)) or 1.0
            shift = sum(self.point[key] * key.detail.centre / key.detail.spread for key in keys)
            constant = float(sign * (self.point[Key("amplitude", state)] - shift))
            terms += [self._term(key, sign / key.detail.spread) for key in keys]
            terms.append(Term(self.names[self.columns[state]], CONSTANT.name, (), constant, None))
        return terms

    def model(
        self, drift_dictionary: Dictionary | str = "linear", dictionary: Dictionary | str = "linear"
    ) -> StateSpace:
        """Of the system alone: nothing moves the other columns."""
        record, found, p = self.record, self.estimate.filter, len(self.names)
        features = [key.detail.feature for key in self._keys("push", "amplitude") if key.detail]
        floors, ramps, degrees, growth = np.zeros(p), np.zeros(p), np.full(p, GAUSSIAN), np.zeros((3, p))
        for key in self._keys("noise"):
            floors[self.columns[key.place]] = self.point[key]
        for place, ramp in found.setting.ramps.items():
            ramps[self.drift.columns[place]] = ramp
        states, read = list(record.system.states), np.array(self.columns)[record.measured]
        degrees[states], growth[:, read] = (
            self.estimate.degrees[record.measured].min(),
            found.setting.errors[:, record.measured],
        )
        notable = floors > 0
        notable[states] &= floors[states] > _NOTABLE * found.noise_variances.mean(axis=0)
        amplitude = TermSum(self.names, self.terms("noise"), dictionary, "noise", features)
        delays = [delay for drift in found.setting.drifts for _, delay in drift.drift.delayed_variables()]
        return StateSpace(
            variables=self.names,
            told=self.drift,
            missing=TermSum(self.names, self.terms("drift"), drift_dictionary, "drift", features),
            noise=Noise(amplitude, floors, notable, (), ShockLaw(degrees, np.eye(p))),
            background=self._background(),
            observation=GrowingObservation(self.names, self.sensor_errors, growth=growth),
            system=record.system,
            scales=found.path.scales,
            ramps=ramps,
            usual_step=record.clock.usual_step,
            longest_piece=float(record.grid.durations.max()),
            longest_delay=max(delays, default=0.0),
        )

    @cached_property
    def sensor_errors(self) -> Floats:
        """(p,), root mean squares; 0 for a column that is taken as exact."""
        record, errors = self.record, np.zeros(len(self.names))
        variances = ratio(
            (self.estimate.filter.error_variances * record.seen).sum(axis=0), record.seen.sum(axis=0, dtype=float)
        )
        errors[self.columns] = np.sqrt(variances) * (variances > 2 * (EXACT * record.spreads) ** 2)
        return errors

    def _background(self) -> Background | None:
        p, clock = len(self.names), self.record.clock
        drift, noise = [*self._cycles("cycle"), *self._disturbances()], list(self._cycles("noise cycle"))
        if not (drift or noise):
            return None
        pushes = np.array([part.along(clock).var(axis=1) for part in drift]).reshape(-1, p)
        left = pushes.sum(axis=0)
        left[list(self.record.system.states)] += self.estimate.filter.noise_variances.mean(axis=0) / clock.usual_step
        drift = [replace(part, shares=ratio(own, left)) for part, own in zip(drift, pushes, strict=True)]
        noise = [replace(part, shares=-np.expm1(-part.along(clock).var(axis=1) / 2)) for part in noise]
        return Background(clock, Effects(tuple(drift), np.zeros(p)), Effects(tuple(noise), np.zeros(p)))

    def _cycles(self, kind: str) -> list[Part]:
        parts, keys = [], self._keys(kind)
        cycles: list[Cycle] = list(dict.fromkeys(key.detail[0] for key in keys))
        for cycle in cycles:
            own = [key for key in keys if key.detail[0] == cycle]
            coefficients = np.zeros((len(self.names), max(key.detail[1] for key in own) + 1))
            for key in own:
                moved = self.columns[key.place] if kind == "cycle" else list(self.record.system.states)
                coefficients[moved, key.detail[1]] = self.point[key]
            component = replace(cycle_at(self.point, cycle), harmonics=coefficients.shape[1] // 2)
            parts.append(Part(component, coefficients, np.zeros(len(self.names))))
        return parts

    def _disturbances(self) -> list[Part]:
        found, parts, p = self.estimate.filter, [], len(self.names)
        unknown = found.covariance_after(-1).diagonal()
        for place, (state, variance, memory) in enumerate(found.setting.disturbances, len(self.columns)):
            if deviation := np.sqrt(variance):
                path, coefficients = found.after[self.record.grid.row_nodes, place] / deviation, np.zeros((p, 1))
                coefficients[self.columns[state]] = deviation
                error = float(np.sqrt(max(unknown[place], 0)) / deviation)
                parts.append(Part(Driver((), np.zeros((0, p)), path, float(memory), error), coefficients, np.zeros(p)))
        return parts

    def uncertainty(self, rest: Floats) -> Uncertainty:
        """A forecast goes on from the last run, so it has that run's parameters."""
        fit, problem, k = self.inference.fit, self.problem, len(self.columns)
        values, pushes = problem.told(self.point)[-1], self._keys("push")
        slopes = np.zeros((len(values) + len(pushes) + len(self.names), len(fit.keys)))
        for place, key in enumerate(fit.keys):
            if key.kind in ("told", "run"):
                nudged = {**self.point, key: self.estimate.moved(key, _NUDGE)}
                slopes[: len(values), place] = (problem.told(nudged)[-1] - values) / _NUDGE
            elif key.kind == "push":
                slopes[len(values) + pushes.index(key), place] = self.estimate.unit(key)
        cells = len(values) + len(pushes) + np.array(self.columns)
        slopes[cells] = self.inference.moves_in(-1)[:k]
        root = slopes @ self.inference.root_in(-1)
        covariance, filtered = root @ root.T, self.filtered(rest)
        covariance[np.ix_(cells, cells)] += self.estimate.filter.covariance_after(-1)[:k, :k]
        limits = np.array([self.estimate.limits(Key("told", j)) for j in range(len(values))]).reshape(-1, 2).T
        if self.estimate.spreads:  # no other run's past can check this one's parameters
            filtered[: self.record.first_rows[-1]] = np.nan
        return Uncertainty.of(
            covariance,
            dict(zip(self.parameter_names, values.tolist(), strict=True)),
            bounds=limits,
            terms=[self._term(key).label for key in pushes],
            start=filtered[-1],
            filtered=filtered,
        )
