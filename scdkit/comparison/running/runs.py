"""An experiment's runs, each with its data and the key that it is stored under."""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property, partial
from typing import Any

from scdkit.arrays import Floats
from scdkit.comparison.packing.behaviour import behaviour
from scdkit.comparison.packing.fingerprint import Fingerprint
from scdkit.comparison.packing.pack import Packed, pack, version_of
from scdkit.comparison.packing.sources import CORE_PACKAGES, digest
from scdkit.comparison.planning.experiment import Experiment, Setting
from scdkit.comparison.running.cluster import Cluster
from scdkit.comparison.running.crew import Crew
from scdkit.comparison.running.tasks import Fit, Score, WarmUp
from scdkit.comparison.storing.record import Record, edge_list
from scdkit.comparison.storing.store import RunStore
from scdkit.errors import ScdkitError
from scdkit.estimation.study import Channel
from scdkit.series.time_series import TimeSeries
from scdkit.simulation.protocol import Dataset

Row = dict[str, Any]
_MOST_REFITS = 8  # that a held-out score takes; each is allowed a run's time


@dataclass(frozen=True, eq=False)
class Run:
    labels: Row
    dataset: Dataset
    data: str  # the series' digest
    core: str  # that of scdkit's source
    plugins: dict[str, Packed]
    behaviours: dict[str, Floats]
    options: dict[str, Any]  # of `discover`, apart from the plugins
    timeout: float | None
    channel: Channel
    holds_out: bool

    @cached_property
    def versions(self) -> dict[str, str]:
        used = {name: version for packed in self.plugins.values() for name, version in packed.versions.items()}
        return dict(sorted((used | {"scdkit": version_of("scdkit") or ""}).items()))

    @cached_property
    def key(self) -> str:
        plugins = {role: packed.fingerprint for role, packed in self.plugins.items()}
        behaviours = {role: values.tobytes() for role, values in self.behaviours.items()}
        libraries = [version_of(package) for package in CORE_PACKAGES]
        return digest([self.data, self.core, plugins, behaviours, self.options, self.versions, libraries])

    def from_plan(self) -> Row:
        """What the plan says of the run, which may change without changing the estimate."""
        truth = None if self.dataset.truth is None else edge_list(self.dataset.truth)
        return self.labels | {"truth": truth, "channel": self.channel}

    def stored_row(self, store: RunStore) -> Row | None:
        record = store.get(self.key)
        if record is None or (self.holds_out and record.blocks is None):
            return None
        return record.model_copy(update=self.from_plan()).row()

    def execute(self, workers: Crew | Cluster, store: RunStore | None) -> Row:
        plugins, method = {role: packed.pickled for role, packed in self.plugins.items()}, self.plugins["method"].plugin
        inputs = self.dataset.series, self.options, plugins, self.behaviours, self.versions, self.core
        warm_up, remark = pickle.dumps(WarmUp.of(method, self.options["fit_drift"])), {}
        reply = workers.run(pickle.dumps(Fit(*inputs)), self.timeout, warm_up)
        if reply["status"] != "ok":
            return self.labels | {"status": reply["status"], "reason": self._reason(reply, store)}
        if store:
            store.drop_traceback(self.key)
        if self.holds_out:  # a job of its own, so that the graph is kept whatever becomes of it
            scored = workers.run(pickle.dumps(Score(*inputs)), self.timeout and _MOST_REFITS * self.timeout, warm_up)
            if scored["status"] == "ok":
                reply |= scored
            else:
                remark = {"reason": self._reason(scored, store)}
        record = Record.model_validate(
            self.from_plan()
            | reply
            | {
                "key": self.key,
                "finished": datetime.now(UTC).isoformat(timespec="microseconds"),
                "kind": method.kind,
                "specs": {role: packed.spec for role, packed in self.plugins.items()},
                "versions": self.versions,
                "variables": list(self.dataset.series.names),
            }
        )
        if store:
            store.put(record)
        return record.row() | remark

    def _reason(self, reply: Row, store: RunStore | None) -> str:
        """Why a job did not finish, and where its traceback is kept."""
        if not (store and "traceback" in reply):
            return str(reply["reason"])
        heading = ", ".join(f"{name}: {value}" for name, value in self.labels.items() if value != "")
        return f"{reply['reason']} (traceback in {store.put_traceback(self.key, heading, reply['traceback'])})"


def runs_of(experiment: Experiment) -> Iterator[Run | Row]:
    """A row stands for a run that cannot start. Data is drawn as it is needed, so little is held at once."""
    for setting in experiment.settings:
        for position in range(len(experiment.plan.seeds)):
            yield from _runs_of_one_seed(experiment, setting, position)


def _runs_of_one_seed(experiment: Experiment, setting: Setting, position: int) -> Iterator[Run | Row]:
    seed, variants = experiment.plan.seeds[position], list(experiment.variants(setting, position))
    sources, failure = experiment.sources, ""
    if any(variant.method.packed for variant in variants):
        try:
            dataset = setting.scenario.draw(seed)
            series, known = dataset.series, pack(dataset.known, sources)
            data = Fingerprint([series.values, series.times, series.names, series.lengths], sources).digest
            behaviour_of: Callable[[Packed], Floats] = cache(partial(_behaviour, series))
        except ScdkitError as error:
            failure = f"No data: {error}"
    for variant in variants:
        method, dictionary = variant.method, variant.dictionary
        labels = {"scenario": setting.scenario.name, "method": method.label, "seed": seed}
        labels |= {"drift": variant.drift.label, "dictionary": dictionary.label if dictionary else ""}
        if method.packed is None:
            yield labels | {"status": "skipped", "reason": method.unavailable}
        elif failure:
            yield labels | {"status": "failed", "reason": failure}
        else:
            options, scenario = setting.options[method.label], setting.scenario
            told = {"drift": variant.drift.packed or known} | options.plugins
            told |= {"dictionary": dictionary.packed} if dictionary and dictionary.packed else {}
            yield Run(
                labels,
                dataset,
                data,
                sources.core,
                plugins={"method": method.packed} | told,
                behaviours={role: behaviour_of(packed) for role, packed in told.items()},
                options={"seed": seed} | options.values,
                timeout=method.choice.timeout or experiment.plan.timeout,
                channel=scenario.channel,
                holds_out=method.is_solver and scenario.choice.data is not None and scenario.choice.held_out,
            )


def _behaviour(series: TimeSeries, packed: Packed) -> Floats:
    return behaviour(packed.plugin, series)
