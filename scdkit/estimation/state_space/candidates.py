"""What may be added to the told system: terms in outside columns, a background, and forms of error."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from scdkit.arrays import Bools
from scdkit.background.request import Request
from scdkit.background.spectrum import highest_line
from scdkit.estimation.state_space.estimate import Estimate
from scdkit.estimation.state_space.problem import initial_state, stated_starts
from scdkit.estimation.state_space.start import velocities
from scdkit.estimation.state_space.unknowns import Key, Kind, Point, Regressor
from scdkit.filtering.record import Record
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.model.components import Cycle
from scdkit.model.features import CONSTANT, FeatureSet, TooManyFeaturesError

Channel = Literal["drift", "noise"]
_ODDS_AGAINST = 4  # a cause, and again a wider family; among more causes than that, about one is expected to act
_MOST_WIDER = 100  # features of a wider family; with more, only the dictionary's own are tried
_MEMORIES = (3.0, 30.0)  # steps, from which the search for a disturbance's own starts
_HARMONICS = (1, 3)
_AMPLITUDE_SHARES = (-0.7, -0.3, -0.1, 0.1, 0.3, 0.7, 0.9)  # of the noise's deviation, for a new term's first value
_KEPT_CONSTANT = 0.15  # of the variance, beside a first amplitude


@dataclass(frozen=True, eq=False)
class Candidate:
    """Unknowns that enter together.

    Attributes:
        group: Shared by the candidates that say the same of different states, or in different forms.
        keys: Those that it adds, with their values under the null hypothesis.
        cost: In nats, against it before the data.
        probes: Stand in for `keys` in the score test, where the likelihood is flat in those at 0.
        channel, causes: Where it gives edges.
    """

    group: Hashable
    state: int
    keys: Point
    cost: float = 0.0
    probes: tuple[Key, ...] = ()
    channel: Channel | None = None
    causes: tuple[int, ...] = ()

    @property
    def lead(self) -> Key:
        return next(iter(self.keys))

    def starts(self, estimate: Estimate) -> Sequence[Point]:
        """Points with it added, from the likeliest of which its fit starts."""
        point = {**self.keys, **estimate.point}
        if not self.probes:
            return [point]
        constant, level = Key("amplitude", self.state), Key("noise", self.state)
        variance = estimate.filter.noise_variances[:, self.state].mean() or estimate.error_alone(level)
        points = [{**point, self.lead: share * np.sqrt(variance)} for share in _AMPLITUDE_SHARES]
        if constant in estimate.point:
            return points
        rests = (np.sqrt(variance * (1 - _KEPT_CONSTANT - share**2)) for share in _AMPLITUDE_SHARES)
        return [
            {**each, constant: rest, level: _KEPT_CONSTANT * variance} for each, rest in zip(points, rests, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Scope:
    """What the user allows. Masks are (p, p), with effects in rows.

    Attributes:
        required: Edges that must be in one of `reported`.
        completes: Whether anything may be added to the drift.
    """

    dictionaries: dict[Channel, Dictionary]
    allowed: dict[Channel, Bools]
    required: Bools
    reported: tuple[Channel, ...]
    lags: int
    background: Request
    completes: bool = True


def reading_candidates(estimate: Estimate) -> Iterator[Candidate]:
    """Error that grows with the value, as that of counts or of a share does, and inputs that move within a step."""
    problem, record = estimate.problem, estimate.problem.record
    for key in estimate.point:
        if key.kind == "error" and key.detail == 0:
            for power in (1, 2):
                yield Candidate(("error", key.place), key.place, {Key("error", key.place, power): 0.0})
    for place, column in enumerate(problem.drift.columns):
        if column not in record.system.states and record.transitions.moves[:, column].any():
            yield Candidate(("ramp", place), place, {Key("ramp", place): 0.0})


def start_candidates(estimate: Estimate) -> Iterator[Candidate]:
    """A model's own initial state is often that of another experiment, so the readings may overrule it."""
    record, drift = estimate.problem.record, estimate.problem.drift
    held = np.isfinite(initial_state(drift, record)) & ~record.measured[: record.width]
    held[list(stated_starts(drift, record))] = False
    if held.any():
        starts = estimate.filter.setting.starts
        yield Candidate("starts", 0, {Key("start", state): starts[:, state] for state in np.flatnonzero(held).tolist()})


def background_candidates(estimate: Estimate, request: Request) -> Iterator[Candidate]:
    """A disturbance stands for every slow, unmeasured push: a hidden driver, a trend, or a run's own level."""
    record, states = estimate.problem.record, _forced(estimate)
    clock = record.clock
    if request.kinds - {"cycles"}:
        for state, steps in product(states, _MEMORIES):
            memory = np.log(min(steps * clock.usual_step, clock.span))
            keys = {Key("disturbance", state): 0.0, Key("memory", state): memory}
            yield Candidate("disturbance", state, keys, np.log(len(states)))
    if "cycles" not in request.kinds:
        return
    shocks = np.zeros((*record.counted.shape, 2))
    shocks[record.counted] = estimate.residuals[..., 0]
    cycles = [*request.periods, *(key.detail for key in estimate.point if key.kind == "frequency")]
    frequency = highest_line(clock, (shocks - shocks.mean(axis=0))[:, record.measured].reshape(len(shocks), -1).T)
    # Within half a turn over the whole record, a line is the other period's own.
    if frequency and all(abs(frequency - 1 / cycle.period) * clock.span > 0.5 for cycle in cycles):
        cycles.append(Cycle(1 / frequency))
    places: list[tuple[Kind, int]] = [*(("cycle", state) for state in states), ("noise cycle", 0)]
    for cycle, (kind, state), harmonics in product(cycles, places, _HARMONICS):
        if 2 * harmonics * clock.usual_step < cycle.period:
            keys = {Key(kind, state, (cycle, place)): 0.0 for place in range(2 * harmonics)}
            search = {} if cycle.known else {Key("frequency", 0, cycle): 0.0}
            choices = 1 if search.keys() <= estimate.point.keys() else len(shocks)
            yield Candidate((kind, cycle), state, keys | search, np.log(len(places) * choices))


def term_candidates(estimate: Estimate, scope: Scope) -> list[Candidate]:
    """In the drift, features of the columns outside the system. In the noise, also of any that it reads."""
    record, drift, states = estimate.problem.record, estimate.problem.drift, _forced(estimate)
    system, names = record.system, drift.names
    outside = set(range(len(names))) - {*drift.columns, *system.columns}
    known = set(np.flatnonzero(record.transitions.seen.any(axis=0)).tolist()) - set(system.columns[record.width :])
    constant, found = Regressor(CONSTANT, record), list[Candidate]()
    for channel, dictionary in scope.dictionaries.items():
        columns = outside if channel == "drift" else known | set(system.states)
        for feature, simple in _features(dictionary, channel, [names[j] for j in sorted(columns)]):
            causes = Regressor(feature, record).causes
            for state in states:
                effect = system.states[state]
                if not (set(causes) <= known | {effect} and scope.allowed[channel][effect, causes].all()):
                    continue
                shared = Candidate(
                    (channel, causes), state, {}, 0.0 if simple else np.log(_ODDS_AGAINST), (), channel, causes
                )
                if channel == "noise":
                    found += _in_the_noise(shared, feature, estimate)
                else:
                    found += _in_the_drift(shared, feature, constant, scope.lags if simple else 1)
    return _with_costs(found)


def _forced(estimate: Estimate) -> list[int]:
    """The states on which a force can act. A position moves only by its velocity."""
    problem = estimate.problem
    positions = velocities(problem.drift, problem.record)
    return [state for state in range(problem.record.width) if state not in positions]


def _features(dictionary: Dictionary, channel: Channel, names: Sequence[str]) -> list[tuple[Feature, bool]]:
    """Each with whether it is the dictionary's own, and not of a wider family."""
    found: dict[str, tuple[Feature, bool]] = {}
    for family in (dictionary, *dictionary.wider(channel)) if names else ():
        with suppress(*() if family is dictionary else (TooManyFeaturesError,)):
            features = FeatureSet(family, names).features
            for feature in features if family is dictionary or len(features) <= _MOST_WIDER else ():
                if feature.depends_on:
                    found.setdefault(feature.name, (feature, family is dictionary))
    return list(found.values())


def _in_the_drift(shared: Candidate, feature: Feature, constant: Regressor, lags: int) -> Iterator[Candidate]:
    """With and without a constant, since a column may act by its departure from some level."""
    for lag in range(1, lags + 1):
        regressor = Regressor(feature, constant.record, lag)
        if np.isfinite(regressor.by_row).all() and np.ptp(regressor.by_row) > 0:
            keys, cost = {Key("push", shared.state, regressor): 0.0}, shared.cost + np.log(lags) * (lag > 1)
            yield replace(shared, keys=keys, cost=cost)
            yield replace(shared, keys=keys | {Key("push", shared.state, constant): 0.0}, cost=cost)


def _in_the_noise(shared: Candidate, feature: Feature, estimate: Estimate) -> Iterator[Candidate]:
    record: Record = estimate.problem.record
    values = Regressor(feature, record).by_node(record, estimate.filter.path.after)
    if np.isfinite(values).all() and values.std() > 0:
        regressor, state = Regressor(feature, record, 1, values.mean(), values.std()), shared.state
        probes = tuple(Key("probe", state, (regressor, shift)) for shift in (0.0, 1.0))
        yield replace(
            shared, keys={Key("amplitude", state, regressor): 0.0, Key("amplitude", state): 0.0}, probes=probes
        )


def _with_costs(candidates: list[Candidate]) -> list[Candidate]:
    """Each cause has its prior odds, which its states and features share."""
    forms: dict[Hashable, set[tuple[int, str]]] = {}
    for each in candidates:
        forms.setdefault(each.group, set()).add((each.state, each.lead.detail.feature.name))
    alike = Counter((each.channel, len(each.causes)) for each in {each.group: each for each in candidates}.values())
    odds = (len(forms[each.group]) * max(_ODDS_AGAINST, alike[each.channel, len(each.causes)]) for each in candidates)
    return [replace(each, cost=each.cost + np.log(own)) for each, own in zip(candidates, odds, strict=True)]
