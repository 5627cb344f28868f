"""What the coordinator needs from those who run its batches, and the threads that usually do."""

import threading
from abc import ABC, abstractmethod
from concurrent.futures import Future, ThreadPoolExecutor

from quorumsync.core.arrays import Columns
from quorumsync.core.model import Simulator


class WorkerLost(Exception):
    """A batch came to nothing because its workers died. It can be tried again."""


class Workers(ABC):
    batch_seconds: float  # long against the cost of a call, and short against a user's patience

    @abstractmethod
    def count(self) -> int:
        """How many batches can run at once, just now."""

    @abstractmethod
    def prepare(self, points: Columns) -> None:
        """Get ready for points like these."""

    @abstractmethod
    def submit(self, points: Columns) -> Future[Columns]: ...

    def result(self, future: Future[Columns]) -> Columns:
        return future.result()

    @abstractmethod
    def close(self) -> None:
        """Abandon whatever still runs."""


class Threads(Workers):
    """Even a single thread is not the main one, which must stay free to see signals."""

    batch_seconds = 0.2

    def __init__(self, simulator: Simulator, count: int) -> None:
        self._simulator = simulator
        self._count = count
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="quorumsync")

    def count(self) -> int:
        return self._count

    def prepare(self, points: Columns) -> None:
        self._simulator.prepare(points)

    def submit(self, points: Columns) -> Future[Columns]:
        return self._pool.submit(self._simulator.run, points, self._stop)

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
