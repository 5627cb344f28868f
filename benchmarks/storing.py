"""What the journal costs, and how many cores one coordinator can feed."""

import os
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import job
from benchmarks.scaling import sweeping
from benchmarks.timing import PYTHON, Row, seconds
from quorumsync.core.arrays import Columns, Floats
from quorumsync.models.load import load_config
from quorumsync.storage.claim import Output
from quorumsync.stuart_landau.quantities import QUANTITIES
from quorumsync.stuart_landau.simulation.simulator import Kernel
from quorumsync.sweeps import runner
from quorumsync.sweeps.cluster import DaskCluster
from quorumsync.sweeps.coordinator import Coordinator
from quorumsync.sweeps.options import Options
from quorumsync.sweeps.workers import Cores

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
SCHEDULER_FILE = "scheduler.json"


@dataclass(frozen=True)
class Instant(Kernel):
    """Returns at once, so that only the coordinator's work is left. It claims to take longer."""

    claimed: float = 0.0  # seconds a point

    def cost(self, points: Columns) -> Floats:
        return np.full(len(points["N"]), self.claimed)

    def prepare(self, points: Columns, drafts: Any = ()) -> None:
        pass

    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        return {name: np.ones(len(points["N"]), q.dtype) for name, q in QUANTITIES.items()}


@contextmanager
def _calls(owner: type, *methods: str) -> Iterator[list[tuple[float, Sequence[Any]]]]:
    """Collects the duration and the arguments of every call of these methods."""
    calls: list[tuple[float, Sequence[Any]]] = []

    def timed(method: Any) -> Any:
        def wrapper(self: Any, *arguments: Any) -> None:
            start = time.perf_counter()
            method(self, *arguments)
            calls.append((time.perf_counter() - start, arguments))

        return wrapper

    with ExitStack() as stack:
        for name in methods:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield calls


@contextmanager
def _dask() -> Iterator[None]:
    """A scheduler and one worker of four threads, on the loopback interface."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    roles = (
        ["scheduler", "--port", "0"],
        ["worker", "--no-nanny", "--nthreads", "4", "--local-directory", "."],
    )
    with ExitStack() as stack:
        for role in roles:
            command = [PYTHON, "-m", "dask", *role, "--scheduler-file", SCHEDULER_FILE, *LOOPBACK]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment)
            stack.enter_context(process)
            stack.callback(process.terminate)
            time.sleep(3)
        yield


@patch("quorumsync.sweeps.coordinator._MOST_GROWTH", 1)  # so that the claim is believed
def _feed(size: int, claimed: float, scheduler: str | None) -> tuple[float, float]:
    """Batches and points a second through the coordinator, its journal included."""
    config = load_config(None, job.keys(size))
    instant = Instant(config.model.population, config.settings, claimed=claimed)
    vars(config.model).update(simulator=lambda _: instant, theory=lambda _: None)
    options = Options("fed.h5", overwrite=True, scheduler=scheduler)
    rates = []
    for _ in range(2):
        with _calls(Coordinator, "run") as runs, _calls(Output, "append") as appends:
            runner.run(config, options)
        batches = sum(len(arguments[0]) for _, arguments in appends)
        rates.append((batches / runs[0][0], size**2 / runs[0][0]))
    return max(rates)


def _capacity(name: str, batch_seconds: float, per_point: float, scheduler: str | None) -> Row:
    """Slow points make small batches, whose number counts. Fast ones make large batches."""
    small, _ = _feed(128, batch_seconds / 32, scheduler)
    large, points = _feed(1000, per_point, scheduler)
    measured = (
        f"{small:.0f} batches of 32 slow points a second: {small * batch_seconds:.0f} cores. "
        f"{large:.0f} batches of the job's points: {points * per_point:.0f} cores"
    )
    return Row(f"Coordinator, {name}, batches of {batch_seconds:g} s", measured)


def rows() -> Iterator[Row]:
    (one_core,) = seconds(sweeping(job.keys()), repeats=1)
    with _calls(Output, "begin", "append") as calls:
        (total,) = seconds(lambda: [sweeping(job.keys(), threads=2)() for _ in range(3)], repeats=1)
    # An upper bound: the workers go on while the coordinator waits for the disk.
    share = sum(duration for duration, _ in calls) / total
    yield Row("Time in the journal, two threads", f"{share:.1%} of a sweep", "< 3%", share < 0.03)

    per_point = one_core / job.SIZE**2
    yield _capacity("threads", Cores.batch_seconds, per_point, None)
    with _dask():
        yield _capacity("Dask", DaskCluster.batch_seconds, per_point, SCHEDULER_FILE)
