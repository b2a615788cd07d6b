"""Running an experiment: what the store lacks goes to the workers, and each result is stored as it arrives."""

import pickle
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from scdkit.comparison.packing.fingerprint import digest
from scdkit.comparison.packing.pack import Packed, pack, version_of
from scdkit.comparison.planning.experiment import Experiment, Setting
from scdkit.comparison.running.cluster import Cluster
from scdkit.comparison.running.crew import Crew
from scdkit.comparison.storing.record import Record, edge_list
from scdkit.comparison.storing.store import RunStore
from scdkit.errors import ScdkitError
from scdkit.progress import progress
from scdkit.simulation.protocol import Dataset

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Run:
    labels: Row
    dataset: Dataset
    data_fingerprint: str
    plugins: dict[str, Packed]
    fit_drift: bool
    timeout: float | None

    def versions(self) -> dict[str, str]:
        used = {name: version for packed in self.plugins.values() for name, version in packed.versions.items()}
        return dict(sorted((used | {"scdkit": version_of("scdkit") or ""}).items()))

    def key(self) -> str:
        plugins = {role: packed.fingerprint for role, packed in self.plugins.items()}
        return digest([self.data_fingerprint, plugins, self.fit_drift, self.labels["seed"], self.versions()])

    def from_plan(self) -> Row:
        """What the plan says of the run, which may change without changing the estimate."""
        return self.labels | {"truth": None if self.dataset.truth is None else edge_list(self.dataset.truth)}

    def execute(self, workers: Crew | Cluster, store: RunStore | None) -> Row:
        arguments = {"data": self.dataset.series, "seed": self.labels["seed"], "fit_drift": self.fit_drift}
        plugins = {role: packed.pickled for role, packed in self.plugins.items()}
        reply = workers.run(pickle.dumps((arguments, plugins, self.versions())), self.timeout)
        if reply["status"] != "ok":
            return self.labels | reply
        record = Record.model_validate(
            self.from_plan()
            | reply
            | {
                "key": self.key(),
                "finished": datetime.now(UTC).isoformat(timespec="microseconds"),
                "kind": self.plugins["method"].plugin.kind,
                "specs": {role: packed.spec for role, packed in self.plugins.items()},
                "versions": self.versions(),
                "variables": list(self.dataset.series.names),
            }
        )
        if store:
            store.put(record)
        return record.row()


def _runs(experiment: Experiment, setting: Setting, position: int) -> Iterator[Run | Row]:
    """One seed's runs, which share one draw of the data; a row stands for a run that cannot start."""
    seed, variants = experiment.plan.seeds[position], list(experiment.variants(setting, position))
    failure = ""
    if any(variant.method.packed for variant in variants):
        try:
            dataset = setting.scenario.draw(seed)
            series, known = dataset.series, pack(dataset.known, experiment.fingerprinter)
            data = experiment.fingerprinter([series.values, series.times, series.names, series.lengths])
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
            plugins = {"method": method.packed, "drift": variant.drift.packed or known}
            plugins |= {"dictionary": dictionary.packed} if dictionary and dictionary.packed else {}
            timeout = method.choice.timeout or experiment.plan.timeout
            yield Run(labels, dataset, data, plugins, method.choice.fit_drift, timeout)


def run_all(experiment: Experiment, workers: Crew | Cluster, slots: int, store: RunStore | None) -> list[Row]:
    """Every run's row, in the plan's order. Data is drawn just ahead of the workers, so little is held at once."""
    positions = range(len(experiment.plan.seeds))
    runs = (run for setting in experiment.settings for index in positions for run in _runs(experiment, setting, index))
    rows: list[Row] = []
    pending: dict[Future[Row], int] = {}
    threads = ThreadPoolExecutor(slots)
    with progress("Comparing", len(experiment)) as advance:

        def collect(down_to: int) -> None:
            while len(pending) > down_to:
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    rows[pending.pop(future)] = future.result()
                    advance()

        try:
            for run in runs:
                if not isinstance(run, Run):
                    rows.append(run)
                    advance()
                elif store and (record := store.get(run.key())):
                    rows.append(record.model_copy(update=run.from_plan()).row())
                    advance()
                else:
                    pending[threads.submit(run.execute, workers, store)] = len(rows)
                    rows.append({})
                    collect(down_to=2 * slots)
            collect(down_to=0)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            workers.close()
            threads.shutdown()
    return rows
