"""Dask: workers that come late, are of another version or lose their scheduler."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import write

import statedep
from statedep.sims.running import cluster
from statedep.sims.store.writer import Writer

dask, distributed = map(pytest.importorskip, ("dask", "distributed"))

WORDS = ("estimators=pooled", "replications=300", "limits=false", "plots=false")
MODULE = """
import os, time

def where(panel):
    time.sleep(0.01)
    with open({log!r}, "a") as log:
        print(os.getpid(), file=log)
    return {{"lag": panel.y.mean()}}
"""


@pytest.fixture
def scheduler():
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": 1}),
        distributed.LocalCluster(n_workers=0, processes=False, dashboard_address=None, **options) as empty,
    ):
        yield empty


@pytest.fixture
def start_worker(scheduler):
    started = []

    def start(**environment):
        words = [scheduler.scheduler_address, "--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", *words]
        started.append(subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for worker in started:
        worker.kill()
        worker.wait()


def test_an_empty_scheduler_gets_all_the_work_and_late_workers_share_it(scheduler, start_worker, monkeypatch):
    log, said, workers, add = Path("log").resolve(), [], [], Writer.add
    write({"conf/ours.py": MODULE.format(log=str(log)), "conf/estimators/where.yaml": "_target_: ours.where\n"})

    def hear(message):
        said.append(message)
        workers.append(start_worker())

    def add_and_hire(self, design, tables):
        add(self, design, tables)
        if len(workers) == 1:
            workers.append(start_worker())
            scheduler.wait_for_workers(2, timeout=120)

    monkeypatch.setattr(cluster, "notify", hear)
    monkeypatch.setattr(Writer, "add", add_and_hire)
    study = statedep.run(*WORDS[1:], estimators="where", config_dir="conf", dask=scheduler.scheduler_address)
    assert [message.split(" to ")[0] for message in said] == ["Waiting for a worker"]
    assert set(map(int, log.read_text().split())) == {worker.pid for worker in workers}
    assert sorted(study.estimates["replication"]) == list(range(300))


def test_a_scheduler_that_never_gets_a_worker_ends_the_run(scheduler, cli, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_WAIT_SECONDS", 0.1)
    code, _, error = cli("run", *WORDS, f"dask={scheduler.scheduler_address}")
    assert (code, "has had no worker" in error) == (3, True)


@pytest.mark.parametrize("files", [{}, {"system/sources.py": "def our_digest():\n    return 'other'\n"}])
def test_a_worker_of_another_version_is_named(scheduler, start_worker, cli, files):
    write({"__init__.py": "", "system/__init__.py": "", **files}, "old/statedep")
    start_worker(PYTHONPATH=str(Path("old").resolve()))
    code, _, error = cli("run", *WORDS, f"dask={scheduler.scheduler_address}")
    assert (code, "has a different version of statedep" in error) == (3, True), error


def test_a_run_that_loses_its_scheduler_says_so_and_resumes(scheduler, start_worker, cli, monkeypatch, caplog):
    add = Writer.add

    def add_and_close(self, design, tables):
        add(self, design, tables)
        scheduler.close()

    start_worker()
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "add", add_and_close)
        patch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
        code, _, error = cli("run", *WORDS, f"dask={scheduler.scheduler_address}", "--out", "study")
    assert (code, "was lost" in error) == (3, True), error
    assert not [record for record in caplog.records if record.name == "distributed.client" and record.exc_info]
    stored = statedep.compare(whole := statedep.run(*WORDS, jobs=1), "study", complete=True)
    assert stored.verdict == "incomplete"
    assert statedep.compare(whole, statedep.run(*WORDS, jobs=1, out="study"), complete=True).verdict == "identical"
