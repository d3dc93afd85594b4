import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from baselines.study import run_study

distributed = pytest.importorskip("distributed")

_WORKER = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"


@pytest.fixture
def cluster(tmp_path, gate, wait_for):
    """A scheduler and two worker processes, each in a folder of its own."""
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    workers = []
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        try:
            for name in ("one", "two"):
                (folder := tmp_path / name).mkdir()
                arguments = [*command, *_WORKER.split(), "--local-directory", folder]
                workers.append(subprocess.Popen(arguments, cwd=folder))
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            yield cluster
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    study, tmp_path, gate, cluster, wait_for
):
    path = study("references = ['random']\n[agents.gated]\npolicy = 'gated:act'")
    source = study.folder / "gated.py"
    with ThreadPoolExecutor(1) as thread:
        address = cluster.scheduler_address
        running = thread.submit(run_study, path, tmp_path / "remote", scheduler=address)
        job, worker, _ = gate()
        hidden = source.rename(tmp_path / "hidden")  # The next worker must do without this disk.
        worker.kill()
        remote = running.result()
    hidden.rename(source)
    assert len(cluster.scheduler.workers) == 1
    wait_for(lambda: gate.has_ended(job))

    local = run_study(path, tmp_path / "local", workers=1)
    assert len(remote.runs) == 2
    untimed = {"cpu_seconds": 0, "training_seconds": 0}
    assert [run.replace(**untimed) for run in remote.runs] == [
        run.replace(**untimed) for run in local.runs
    ]


def test_a_malformed_address_is_refused(study, run_bess):
    error = run_bess(f"compare '{study('')}' --scheduler tpc://127.0.0.1", code=1)
    assert "cannot connect to tpc://127.0.0.1: unknown address scheme" in error
