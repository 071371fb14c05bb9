import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from ground import parallel
from ground.errors import InputError
from ground.evaluation import Campaign, evaluate
from ground.parallel import Workers
from ground.simulation import load_scenario, simulate
from ground.training.trainer import train

SCENARIO = load_scenario("geo").narrowed((20, 30), (2, 2))


@pytest.fixture
def scheduler():
    """A real scheduler on loopback, with no workers yet."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, scheduler_port=0, protocol="tcp", **options) as cluster:
        yield cluster.scheduler


def start_worker(address, name, folder):
    options = [
        "--host",
        "127.0.0.1",
        "--nthreads",
        "1",
        "--no-nanny",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--local-directory",
        folder,
    ]
    environment = os.environ | {"PYTHONPATH": str(Path(parallel.__file__).parents[1])}
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name, *options]
    return subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)


def small_model(workers):
    """Training spreads both its simulation and its search for the weights."""
    return bytes(train(load_scenario("geo").narrowed((20, 60)), arcs=400, iterations=3, workers=workers).model)


def test_two_cores_simulate_the_same_bits_as_one():
    one, two = (simulate(SCENARIO, 2100, 5, workers=Workers(cores)) for cores in (1, 2))
    assert np.array_equal(one.arcs.samples, two.arcs.samples)
    assert np.array_equal(one.state_middle, two.state_middle)
    assert len(np.unique(one.state_first[:, 0])) == len(set(one.arcs.names)) == 2100


def test_a_cluster_that_loses_a_worker_midway_gives_the_same_result(scheduler, tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "CLUSTER_PATIENCE_S", 120)
    campaign = Campaign(None, SCENARIO, 12_000)
    expected = evaluate(campaign)
    processes, stopped_at = [start_worker(scheduler.address, name, tmp_path) for name in "01"], []

    def stop_one(activity, finished):
        if finished > 0 and not stopped_at:
            busy = next(worker for worker in list(scheduler.workers.values()) if worker.processing or worker.has_what)
            processes[int(busy.name)].kill()
            stopped_at.append(finished)

    try:
        while len(scheduler.workers) < 2:
            assert all(process.poll() is None for process in processes)
            time.sleep(0.1)
        assert evaluate(campaign, workers=Workers(cluster=scheduler.address), progress=stop_one) == expected
        assert (len(scheduler.workers), stopped_at[0] < 0.5) == (1, True)
        assert small_model(Workers(cluster=scheduler.address)) == small_model(Workers(1))
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_without_workers_and_a_malformed_address_are_refused(scheduler, monkeypatch):
    monkeypatch.setattr(parallel, "CLUSTER_PATIENCE_S", 2)
    with pytest.raises(InputError, match="no workers"):
        list(Workers(cluster=scheduler.address).map(abs, [1]))
    with pytest.raises(InputError, match="no Dask scheduler"):
        list(Workers(cluster=scheduler.address.replace("tcp", "tpc")).map(abs, [1]))
