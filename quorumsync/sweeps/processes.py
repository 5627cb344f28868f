"""Copies of this process in place of threads, where a point spends much of its time in Python.

Threads wait for each other there, so a model of equations gains only 1.4 times from two and little
from more. A fork has the compiled code already, and starts in milliseconds; a fresh interpreter
would take as long as a quick sweep. Elsewhere than on Linux, or beside a thread that may hold a
lock, as in Jupyter, forking is not safe.
"""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import warnings
from concurrent.futures import Future
from contextlib import suppress
from typing import NoReturn

from quorumsync.core.arrays import Columns
from quorumsync.core.model import Simulator
from quorumsync.errors import QuorumsyncError
from .workers import Threads


def on_this_machine(simulator: Simulator, count: int) -> Threads:
    safe = sys.platform == "linux" and threading.active_count() == 1
    return (Processes if safe and count > 1 and simulator.interpreted else Threads)(
        simulator, count
    )


def _serve(simulator: Simulator, orders: int, answers: int) -> NoReturn:
    """A child's life. It ends the moment that its parent does, even within a point."""
    try:
        gc.freeze()  # what the parent has dropped is for the parent to finalise
        for number in signal.SIGINT, signal.SIGTERM:  # the parent decides what these mean
            signal.signal(number, signal.SIG_IGN)
        for kept in {*map(int, os.listdir("/proc/self/fd"))} - {0, 1, 2, orders, answers}:
            with suppress(OSError):  # above all the journal, whose lock must end with the parent
                os.close(kept)
        batches: queue.SimpleQueue[Columns] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(orders, batches), daemon=True).start()
        with open(answers, "wb") as stream:
            while True:
                try:
                    answer: Columns | Exception = simulator.run(batches.get())
                except Exception as error:
                    error.add_note("".join(traceback.format_tb(error.__traceback__)))
                    answer = error
                pickle.dump(answer, stream)
                stream.flush()
    finally:
        os._exit(1)


def _listen(orders: int, batches: queue.SimpleQueue[Columns]) -> NoReturn:
    try:
        with open(orders, "rb") as stream:
            while True:
                batches.put(pickle.load(stream))
    finally:
        os._exit(0)


class _Child:
    def __init__(self, simulator: Simulator) -> None:
        (orders, to_child), (from_child, answers) = os.pipe(), os.pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()  # the threads that Python warns of are the pool's, which only wait
        if not self.pid:
            _serve(simulator, orders, answers)
        os.close(orders)
        os.close(answers)
        self._orders, self._answers = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def run(self, points: Columns) -> Columns:
        try:
            pickle.dump(points, self._orders)
            self._orders.flush()
            answer: Columns | Exception = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise QuorumsyncError(
                "a process that ran points was killed, perhaps for lack of memory. Run the same "
                "command again, with fewer --threads."
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        for end in self._orders.close, self._answers.close, lambda: os.waitpid(self.pid, 0):
            with suppress(OSError):
                end()


class Processes(Threads):
    """Each thread passes its batch to a child, and waits."""

    def __init__(self, simulator: Simulator, count: int) -> None:
        super().__init__(simulator, count)
        self._most = count
        self._children: list[_Child] = []
        self._idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()

    def submit(self, points: Columns) -> Future[Columns]:
        if len(self._children) < self._most:
            try:
                self._children.append(child := _Child(self._simulator))
                self._idle.put(child)
            except OSError:  # the system allows no more
                self._most = len(self._children)
        return self._pool.submit(self._relay, points) if self._children else super().submit(points)

    def _relay(self, points: Columns) -> Columns:
        child = self._idle.get()
        try:
            return child.run(points)
        finally:
            self._idle.put(child)

    def close(self) -> None:
        for child in self._children:
            with suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)
        super().close()
        for child in self._children:
            child.close()
