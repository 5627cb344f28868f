"""Running batches on dask.distributed. Workers get points and return columns: they need no disk."""

import json
import os
import pickle
import re
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns
from quorumsync.core.model import Simulator
from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.storage.files import PathLike
from quorumsync.version import __version__
from .progress import Reporter
from .workers import WorkerLost, Workers

CONNECT_SECONDS = 30.0
_ANSWER_SECONDS = 120.0
_CENSUS_SECONDS = 1.0
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", re.ASCII)
_MAX_FILE_BYTES = 10**7


def scheduler_address(scheduler: PathLike) -> str:
    """The address itself, or the one in a file that `dask scheduler --scheduler-file` wrote."""
    given = os.fspath(scheduler)
    if _is_address(given):
        return given
    if not os.path.isfile(given):
        raise InputError(
            f"scheduler: {given!r} is neither an address, such as tcp://host:8786, nor a file."
        )
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        with open(given, "rb") as file:
            address = json.loads(file.read(_MAX_FILE_BYTES))["address"]
        if _is_address(address):
            return address
    raise InputError(
        f"{given} holds no scheduler's address. Give the file that "
        "`dask scheduler --scheduler-file` wrote."
    )


def _is_address(text: str) -> bool:
    match = _ADDRESS.fullmatch(text)
    return match is not None and 0 < int(match["port"]) < 2**16


def _remote_function() -> Callable[..., Any]:
    """A nested function travels by value, so it runs where this package is old or missing.

    It unpickles the work only after the versions agree, and the scheduler never does.
    """

    def quorumsync_batch(version: str, work: bytes | None = None) -> tuple[str, str | None, Any]:
        import pickle
        import socket

        try:
            from quorumsync import __version__ as found
        except ImportError:
            return socket.gethostname(), None, None
        if found != version or work is None:
            return socket.gethostname(), found, None
        simulator, points = pickle.loads(work)
        return socket.gethostname(), found, simulator.run(points)

    return quorumsync_batch


class _Packed:
    """A column that is unpickled as itself. Most hold one value, which then travels once."""

    def __init__(self, column: np.ndarray) -> None:
        self._column = column

    def __reduce__(self) -> tuple[Any, ...]:
        column = self._column
        if (column == column[0]).all():
            return np.full, (len(column), column[0], column.dtype)
        return np.asarray, (column,)


class Cluster(Workers):
    batch_seconds = 1.0  # a task costs the scheduler and the coordinator some milliseconds

    def __init__(self, simulator: Simulator, address: str, reporter: Reporter) -> None:
        self._simulator = simulator
        self._address = address
        self._reporter = reporter
        self._remote = _remote_function()
        self._threads: int | None = None
        self._counted = -_CENSUS_SECONDS
        self._client = _connect(address)
        try:
            self._executor = self._client.get_executor(pure=False)
            self._check_present_workers()
        except BaseException:
            self.close()
            raise

    def count(self) -> int:
        if self._threads is None or time.monotonic() - self._counted >= _CENSUS_SECONDS:
            before, self._threads = self._threads, self._census()
            self._counted = time.monotonic()
            if not self._threads and before != 0:
                self._reporter.warn(
                    f"waiting for workers: the scheduler at {self._address} has none. "
                    f"Start one with: dask worker {self._address}"
                )
            elif self._threads and not before:
                self._reporter.note(f"Worker threads at {self._address}: {self._threads}.")
        return self._threads

    def prepare(self, points: Columns) -> None:
        """Each worker compiles for its own processor, in its first batch."""

    def submit(self, points: Columns) -> Future[Columns]:
        self._check_connection()
        work = self._simulator, {name: _Packed(column) for name, column in points.items()}
        return self._executor.submit(self._remote, __version__, pickle.dumps(work))

    def result(self, future: Future[Any]) -> Columns:
        from distributed import KilledWorker

        try:
            host, version, columns = future.result()
        except KilledWorker as error:
            raise WorkerLost from error
        except CancelledError:
            raise self._lost() from None
        except QuorumsyncError:
            raise
        except Exception as error:
            raise QuorumsyncError(f"a worker failed: {type(error).__name__}: {error}.") from error
        _check_version(f"a worker on {host}", version)
        return columns

    def close(self) -> None:
        """The scheduler forgets a client's tasks when it leaves."""
        with suppress(Exception):
            self._client.close(timeout=1)

    def _check_present_workers(self) -> None:
        """Every batch checks its worker too, which covers those that join later."""
        answers = {}
        with suppress(OSError):
            answers = self._client.run(
                self._remote, __version__, on_error="ignore", callback_timeout=10
            )
        for address, (_, version, _) in answers.items():
            _check_version(f"the worker {address}", version)

    def _census(self) -> int:
        self._check_connection()
        try:
            return sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        except (OSError, RuntimeError, AttributeError, CancelledError) as error:
            raise self._lost() from error  # which of these depends on when the connection ends

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> QuorumsyncError:
        return QuorumsyncError(f"lost the scheduler at {self._address}.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise QuorumsyncError(
            'a scheduler needs Dask. Install it with: pip install "quorumsync[cluster]"'
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="quorumsync")
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise QuorumsyncError(
            f"cannot reach a scheduler at {address} ({error}). Is `dask scheduler` running there?"
        ) from error


def _check_version(worker: str, version: str | None) -> None:
    if version != __version__:
        has = f"has quorumsync {version}" if version else "cannot import quorumsync"
        raise QuorumsyncError(
            f"{worker} {has}, and this sweep needs {__version__}. "
            "Stop that worker, or install the same version there."
        )
