import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import scdkit

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")

WORKER = """
import asyncio, sys, distributed

async def main():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": sys.argv[2]}
    async with distributed.Worker(sys.argv[1], nthreads=1, dashboard=False, **options) as worker:
        await worker.finished()

asyncio.run(main())
"""
SCHEDULER = """
import asyncio, sys
sys.modules["scdkit"] = None  # as if it were not installed
import distributed

async def main():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0", dashboard=False) as own:
        print(own.address, flush=True)
        await own.finished()

asyncio.run(main())
"""


@pytest.fixture
def address():
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            yield scheduler.stdout.readline().strip()
        finally:
            scheduler.kill()


@pytest.fixture
def cluster(tmp_path, address):
    assert address.startswith("tcp://127.0.0.1:")
    with distributed.Client(address, set_as_default=False) as client:
        command = [sys.executable, "-c", WORKER, address, tmp_path]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=90)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a worker that is stuck in native code")
@pytest.mark.usefixtures("kept_workers")
def test_a_cluster_that_loses_a_worker_gives_the_local_table(
    cluster, tmp_path, small, gated_source, misbehaving, wait_until, gone
):
    client, workers = cluster
    namespace = {"__name__": "__main__"}
    exec(gated_source.replace("@scdkit.register", ""), namespace)
    methods = [namespace["Gated"](str(tmp_path)), misbehaving("kill"), {"spec": misbehaving("hang"), "timeout": 1.5}]
    plan = {"scenarios": small, "methods": methods, "seeds": 5}
    (tmp_path / "hold-2").touch()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(scdkit.compare, **plan, scheduler=client.scheduler.address)
        wait_until(lambda: (tmp_path / "pids").exists() or (running.done() and running.result()))
        (tmp_path / "hold-2").unlink()
        held = (tmp_path / "pids").read_text().split()
        victim = pytest.importorskip("psutil").Process(int(held[0])).ppid()
        assert victim in [worker.pid for worker in workers]
        os.kill(victim, signal.SIGKILL)
        remote = running.result(120)
    wait_until(lambda: all(map(gone, held)))
    local = scdkit.compare(**plan, n_jobs=2)
    pd.testing.assert_frame_equal(remote.drop(columns="seconds"), local.drop(columns="seconds"))
    assert list(local.status) == ["ok", "failed", "timeout"] + ["ok"] * 12

    assert scdkit.compare(scenarios=small, methods="empty", seeds=1, scheduler=client).shd[0] == 8
    assert client.status == "running"


def test_a_bad_address_is_a_clear_error(small):
    with pytest.raises(scdkit.OptionError, match="Cannot reach a Dask scheduler"):
        scdkit.compare(scenarios=small, methods="empty", scheduler="nonsense://127.0.0.1")
