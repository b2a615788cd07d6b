"""Running an experiment: what the store lacks goes to the workers, and each result is stored as it arrives."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from scdkit.comparison.planning.experiment import Experiment
from scdkit.comparison.running.cluster import Cluster
from scdkit.comparison.running.crew import Crew
from scdkit.comparison.running.runs import Row, Run, runs_of
from scdkit.comparison.storing.store import RunStore
from scdkit.progress import progress


def run_all(
    experiment: Experiment, workers: Crew | Cluster, slots: int, store: RunStore | None, rerun: bool
) -> tuple[list[Row], int]:
    """Every run's row, in the plan's order, and how many of them came from the store."""
    rows: list[Row] = []
    reused = 0
    pending: dict[Future[Row], int] = {}
    threads = ThreadPoolExecutor(slots)
    with progress("Comparing", len(experiment)) as advance:

        def collect(down_to: int) -> None:
            while len(pending) > down_to:
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    rows[pending.pop(future)] = future.result()
                    advance()

        try:
            for run in runs_of(experiment):
                if not isinstance(run, Run):
                    rows.append(run)
                    advance()
                elif store and not rerun and (row := run.stored_row(store)):
                    rows.append(row)
                    reused += 1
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
    return rows, reused
