"""The one loop that keeps threads or a cluster busy, and the only writer of results."""

import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Ints
from quorumsync.core.model import Simulator
from quorumsync.core.phases import Phase
from quorumsync.errors import QuorumsyncError
from quorumsync.progress import task
from quorumsync.records.sweep import Variables
from quorumsync.storage.journal import Batch
from .batches import Batches, chains, scattered
from .pace import Pace
from .refine import Refinement
from .workers import WorkerLost, Workers

Keep = Callable[[Sequence[Batch]], None]
"""Makes finished batches safe. Also called, with none, several times a second."""

_POLL_SECONDS = 0.25
_ATTEMPTS = 3
_POINTS_TO_PREPARE = 64
# A simulator's guess at the cost can be far too high, and each batch has a cost of its own. So
# batches grow, by at most this factor, until they take the time that they were meant to.
_MOST_GROWTH = 16


class _Job(NamedTuple):
    indices: Ints
    cost: float
    attempt: int = 1


@dataclass
class Coordinator:
    """Fills in the pending points of the data."""

    _config: Config
    _data: Variables
    _simulator: Simulator
    _workers: Workers
    _keep: Keep

    def __post_init__(self) -> None:
        self._running: dict[Future[Columns], _Job] = {}
        self._ended: queue.SimpleQueue[Future[Columns]] = queue.SimpleQueue()

    def run(self) -> None:
        if not self._config.refine:
            self._simulate(np.ones(self._config.grid.shape, bool), "")
            return
        refinement = Refinement(self._config, self._data)
        for number, wanted in enumerate(refinement.rounds(), 1):
            self._simulate(wanted, f"round {number}")
        refinement.skip_the_rest()

    def _simulate(self, wanted: Bools, label: str) -> None:
        grid = self._config.grid
        rows = chains(self._config, wanted & (self._data["phase"] == Phase.PENDING))
        if not rows.size:
            return
        sample = scattered(rows, max(_POINTS_TO_PREPARE // rows.shape[1], 2))
        batches = Batches(rows, grid, self._simulator)
        self._workers.prepare(grid.points(sample.reshape(-1)), batches.cost)
        total = int(np.count_nonzero(wanted))
        self._pace = Pace(total - rows.size, total, batches.cost)
        try:
            with task(label, self._pace.status):
                self._top_up(batches)
                while batches or self._running:
                    self._wait()
                    self._top_up(batches)
        except BaseException:
            with suppress(Exception):  # the first failure is the one to report
                self._collect([future for future in self._running if future.done()])
            raise

    def _top_up(self, batches: Batches) -> None:
        """Keep a batch waiting behind each running one, so that no worker waits for the disk."""
        count = self._workers.count()
        growth = min(max(self._pace.speed() / max(count, 1), 1), _MOST_GROWTH)
        while batches and len(self._running) < 2 * count:
            self._submit(_Job(*batches.take(growth * self._workers.batch_seconds, count)))
        self._pace.running = sum(job.cost for job in islice(self._running.values(), count))
        self._pace.workers = min(count, len(self._running))

    def _submit(self, job: _Job) -> None:
        future = self._workers.submit(self._config.grid.points(job.indices))
        self._running[future] = job
        future.add_done_callback(self._ended.put)

    def _wait(self) -> None:
        futures = []
        with suppress(queue.Empty):
            futures.append(self._ended.get(timeout=_POLL_SECONDS))
            while True:
                futures.append(self._ended.get_nowait())
        self._collect(futures)

    def _collect(self, futures: list[Future[Columns]]) -> None:
        """Keep every good batch before raising the failure of any other."""
        finished, failures = {}, {}
        for future in futures:
            try:
                finished[future] = self._workers.result(future)
            except Exception as error:
                failures[future] = error
        self._store(finished)
        for future, failure in failures.items():
            self._retry(self._running.pop(future), failure)

    def _store(self, finished: dict[Future[Columns], Columns]) -> None:
        batches = [(self._running[future].indices, columns) for future, columns in finished.items()]
        for _, columns in batches:  # a quantity may have given way to a user's name
            columns |= {x: columns[x.rstrip("_")] for x in self._data if x not in columns}
        self._keep(batches)
        for indices, columns in batches:
            for name, values in self._data.items():
                values.reshape(-1)[indices] = columns[name]
        for job in map(self._running.pop, finished):
            self._pace.advance(len(job.indices), job.cost)

    def _retry(self, job: _Job, failure: Exception) -> None:
        if not isinstance(failure, WorkerLost):
            raise failure
        if job.attempt == _ATTEMPTS:
            raise QuorumsyncError(
                "every worker that ran one batch died. They may lack the memory for this N; "
                "see their logs."
            ) from failure
        self._submit(job._replace(attempt=job.attempt + 1))
