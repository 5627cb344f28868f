"""What the coordinator needs from those who run its batches, and this machine's cores that do."""

import atexit
import gc
import os
import queue
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol

from quorumsync.compile import stored
from quorumsync.core.arrays import Columns
from quorumsync.core.model import Simulator
from quorumsync.errors import QuorumsyncError, Stopped

_START_SECONDS = 1.0  # that a new process takes to load the compiled code
_IDLE_SECONDS = 60  # for which it then waits for another sweep
# Where a batch runs, the best first. One that waits behind another keeps its process from idling.
_THREAD, _PROCESS, _BEHIND = range(3)
_IDLE_POOLS: dict[int, Any] = {}  # by their size, each with its lifeline
atexit.register(_IDLE_POOLS.clear)  # while loky is still there to finalise them


class WorkerLost(Exception):
    """A batch came to nothing because its workers died. It can be tried again."""


class Workers(Protocol):
    batch_seconds: float  # long against the cost of a call, and short against a user's patience

    def count(self) -> int:
        """How many batches can run at once, just now."""

    def prepare(self, points: Columns, seconds: float) -> None:
        """Get ready for points like these, which in all may take one core so long."""

    def submit(self, points: Columns) -> Future[Columns]: ...

    def result(self, future: Future[Columns]) -> Columns:
        return future.result()

    def close(self) -> None:
        """Abandon whatever still runs."""


class Cores(Workers):
    """A thread for each core. None is the main one, which must stay free to see signals.

    Threads wait for each other where a point spends much of its time in Python. There every core
    but one gets a process instead. The processes are loky's: a fork can deadlock beside other
    threads, and `multiprocessing` would run the user's script again.
    """

    batch_seconds = 0.2

    def __init__(self, simulator: Simulator, count: int, spare: Callable[[], Any] = int) -> None:
        """A process does the `spare` work while this one compiles, if it has to."""
        self._simulator, self._count, self._spare = simulator, count, spare
        self._stop = threading.Event()
        self._threads = ThreadPoolExecutor(2 * count, thread_name_prefix="quorumsync")
        self._pool: Any = None
        self._free: queue.PriorityQueue[int] = queue.PriorityQueue()  # the places for a batch
        for _ in range(count):
            self._free.put(_THREAD)

    def count(self) -> int:
        return self._count

    def prepare(self, points: Columns, seconds: float) -> None:
        if self._count > 1 and (parts := self._simulator.preparations()):
            jobs, others = (
                list[Future[None]](),
                (self._start().submit(x, points) for x in parts[1:]),
            )
            with stored.meanwhile(lambda: jobs.extend(others)):
                parts[0](points)
            wait(jobs)
        if self._pool or self._count == 1 or not self._simulator.interpreted:
            return self._simulator.prepare(points)
        if seconds > _START_SECONDS:
            self._start()
        with stored.meanwhile(lambda: self._start().submit(self._spare)):
            self._simulator.prepare(points)
        for _ in range(self._count - 1) if self._pool else ():
            self._free.get()
            self._pool.submit(_load, self._simulator, points).add_done_callback(self._ready)

    def _start(self) -> Any:
        if not self._pool:
            size = self._count - 1
            self._pool, self._lifeline = _IDLE_POOLS.pop(size, None) or _new_pool(size)
            self._pool.submit(type, self._simulator)  # starts them, and one imports its modules
        return self._pool

    def _ready(self, _: Future[None]) -> None:
        self._free.put(_PROCESS)
        self._free.put(_BEHIND)

    def submit(self, points: Columns) -> Future[Columns]:
        return self._threads.submit(self._run, points)

    def _run(self, points: Columns) -> Columns:
        place = self._free.get()
        try:
            if self._stop.is_set():
                raise Stopped
            if place == _THREAD:
                return self._simulator.run(points, self._stop)
            return self._pool.submit(self._simulator.run, points).result()
        except BrokenExecutor:
            raise QuorumsyncError(
                "a process that ran points was killed, perhaps for lack of memory. Run the same "
                "command again, with fewer --threads."
            ) from None
        finally:
            self._free.put(place)

    def close(self) -> None:
        """It waits for no thread, since one that is compiling would hold up Ctrl-C."""
        self._stop.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._pool and self._free.qsize() < 2 * self._count - 1:
            self._lifeline.close()
            self._pool.shutdown()
        elif self._pool:
            _IDLE_POOLS[self._count - 1] = self._pool, self._lifeline


def _new_pool(size: int) -> tuple[Any, Any]:
    """Processes, and the end of a pipe. They end when it is closed, as a kill of ours does."""
    from multiprocessing import Pipe

    from loky import ProcessPoolExecutor

    theirs, lifeline = Pipe(duplex=False)
    pool = ProcessPoolExecutor(size, timeout=_IDLE_SECONDS, initializer=_begin, initargs=[theirs])
    return pool, lifeline


def _begin(lifeline: Any) -> None:
    """Signals and warnings are for the parent to deal with."""
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    gc.set_threshold(100_000)

    def watch() -> None:
        try:
            lifeline.recv()
        finally:
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _load(simulator: Simulator, points: Columns) -> None:
    simulator.prepare(points)
    gc.freeze()  # loky collects garbage every second, and Numba's objects are very many
