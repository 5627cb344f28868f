"""Real Dask processes, with every address on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import cloudpickle
import pytest
from distributed.cfexecutor import ClientExecutor
from sweeping import (
    EXPERIMENTS,
    SMALL,
    TOUCHY,
    assert_same,
    points_done,
    process,
    wait_until,
    write_config,
)

from quorumsync import InputError, QuorumsyncError, sweep
from quorumsync.models.load import load_config
from quorumsync.sweeps import cluster
from quorumsync.sweeps.options import Options
from quorumsync.sweeps.pace import Pace
from quorumsync.sweeps.runner import run
from quorumsync.sweeps.workers import Cores, WorkerLost

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


def dask(*arguments, folder):
    return process("-m", "dask", *arguments, *LOOPBACK, cwd=folder, stderr=subprocess.DEVNULL)


class Dask:
    """A scheduler. Its workers run in a folder of their own, and share no file with the sweep."""

    def __init__(self, folder, stack):
        self.folder = folder
        self.file = folder / "scheduler.json"
        start = dask("scheduler", "--port", 0, "--scheduler-file", self.file, folder=folder)
        self.process = stack.enter_context(start)
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def threads(self):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            return len(client.nthreads())

    @contextmanager
    def worker(self, version=None):
        options = ["--no-nanny", "--nthreads", 1, "--local-directory", self.folder]
        if version:
            options += ["--preload", f"import quorumsync; quorumsync.__version__ = {version!r}"]
        before = self.threads()
        with dask("worker", self.address, *options, folder=self.folder) as worker:
            wait_until(lambda: self.threads() > before)
            yield worker
        wait_until(lambda: self.process.poll() is not None or self.threads() <= before)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with ExitStack() as stack:
        yield Dask(tmp_path_factory.mktemp("dask"), stack)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(cluster.DaskCluster, "batch_seconds", 1e-9)
    monkeypatch.setattr(cluster, "_CENSUS_SECONDS", 0.05)


class Script:
    """Acts when the sweep waits for workers, and once when so many points are done."""

    def __init__(self, on_waiting=None, at_points=None, then=None):
        self.on_waiting, self.at_points, self.then = on_waiting, at_points, then
        self.points = 0
        self.warnings = []

    def warn(self, text):
        self.warnings.append(text)
        self.on_waiting()

    def advance(self, points, cost):
        self.points += points
        if self.then and self.points >= self.at_points:
            action, self.then = self.then, None
            action()


def run_on(scheduler, script, keys, output=None):
    options = Options(output, scheduler=scheduler.address)
    with patch.object(cluster, "warn", script.warn), patch.object(Pace, "advance", script.advance):
        return run(load_config(None, keys), options)[0]


def test_workers_give_the_arrays_of_local_threads(scheduler, cli):
    with scheduler.worker():
        assert_same(sweep(scheduler=scheduler.address, **TOUCHY), sweep(**TOUCHY))
        for keys in EXPERIMENTS.values():
            assert_same(sweep(scheduler=scheduler.file, **SMALL | keys), sweep(**SMALL | keys))
        command = cli("sweep", write_config(), "--scheduler", scheduler.file)
    assert command.exit_code == 0
    assert points_done("results.h5") == 150


def test_a_sweep_waits_aloud_for_workers_and_survives_losing_one_half_way(scheduler):
    with ExitStack() as stack:
        workers = []
        script = Script(
            on_waiting=lambda: workers.append(stack.enter_context(scheduler.worker())),
            at_points=60,
            then=lambda: workers[0].kill(),
        )
        result = run_on(scheduler, script, TOUCHY)
    assert len(workers) == 2
    assert f"waiting for workers: the scheduler at {scheduler.address}" in script.warnings[0]
    assert_same(result, sweep(**TOUCHY))


def test_a_worker_of_another_version_is_refused_whether_it_joins_late_or_early(scheduler):
    refusal = r"worker.* has quorumsync 9\.9, and this sweep needs"
    with ExitStack() as stack:
        script = Script(on_waiting=lambda: stack.enter_context(scheduler.worker("9.9")))
        with pytest.raises(QuorumsyncError, match=refusal):
            run_on(scheduler, script, SMALL, "late.h5")
        with pytest.raises(QuorumsyncError, match=refusal):
            sweep(scheduler=scheduler.address, output="early.h5", **SMALL)
    assert points_done("late.h5") == 0
    assert not os.path.exists("early.h5")


def test_no_bytecode_travels_so_a_worker_may_have_another_python(scheduler, monkeypatch):
    sent = []

    def noting(executor, *call):
        sent.append(cloudpickle.dumps(call))
        return submit(executor, *call)

    submit = ClientExecutor.submit
    monkeypatch.setattr(ClientExecutor, "submit", noting)
    with scheduler.worker():
        sweep(scheduler=scheduler.address, **SMALL | {"rho": 1, "D": 1})
    assert sent
    assert not any(b"CodeType" in message for message in sent)


def test_a_lost_scheduler_is_reported_and_local_threads_finish_the_sweep(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with ExitStack() as stack:
        doomed = Dask(tmp_path, stack)
        stack.enter_context(doomed.worker())
        script = Script(at_points=30, then=doomed.process.kill)
        with pytest.raises(QuorumsyncError, match=r"lost the scheduler.*same command"):
            run_on(doomed, script, TOUCHY, "out.h5")
    assert 30 <= points_done("out.h5") < 144
    assert_same(sweep(output="out.h5", **TOUCHY), sweep(**TOUCHY))


def test_an_address_where_nothing_listens_is_reported(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(QuorumsyncError, match="cannot reach a scheduler"):
            sweep(scheduler=f"127.0.0.1:{ours.getsockname()[1]}", output="out.h5", **SMALL)
    assert os.listdir() == []


@pytest.mark.parametrize("text", [None, "", "[]", '{"address": 5}', '{"address": "nonsense"}'])
def test_a_scheduler_file_that_is_missing_or_holds_no_address_is_refused(text):
    if text is not None:
        Path("scheduler.json").write_text(text)
    with pytest.raises(InputError, match=r"scheduler\.json"):
        cluster.scheduler_address("scheduler.json")


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(QuorumsyncError, match=r"quorumsync\[cluster\]"):
            sweep(scheduler=f"127.0.0.1:{ours.getsockname()[1]}", **SMALL)


def test_a_batch_whose_workers_die_is_tried_again_but_not_for_ever(monkeypatch):
    point = SMALL | {"rho": 1, "D": 1}
    expected, submit, deaths = sweep(**point), Cores.submit, threading.Semaphore(2)

    def unlucky(threads, points):
        if not deaths.acquire(blocking=False):
            return submit(threads, points)
        future = Future()
        future.set_exception(WorkerLost())
        return future

    monkeypatch.setattr(Cores, "submit", unlucky)
    assert_same(sweep(**point), expected)
    deaths.release(100)
    with pytest.raises(QuorumsyncError, match="every worker that ran one batch died"):
        sweep(**point)
