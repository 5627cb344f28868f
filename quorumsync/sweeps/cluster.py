"""Running batches on dask.distributed. Workers get points and return columns: they need no disk."""

import json
import os
import pickle
import re
import socket
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns
from quorumsync.core.model import Simulator
from quorumsync.errors import InputError, QuorumsyncError, warn
from quorumsync.progress import tell
from quorumsync.storage.files import PathLike
from quorumsync.version import __version__
from .workers import WorkerLost, Workers

CONNECT_SECONDS = 30.0
_ANSWER_SECONDS = 120.0
_CENSUS_SECONDS = 1.0
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", re.ASCII)
_MAX_FILE_BYTES = 10**7
_VERSION = "quorumsync:__version__"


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


class _Call:
    """Unpickling it makes the call.

    So Dask is given only `pickle.loads` and bytes. The scheduler needs no quorumsync, and no
    bytecode travels, which would crash a worker of another Python.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _packed(column: np.ndarray) -> Any:
    """Most columns hold one value, which then travels once."""
    same = (column == column[0]).all()
    return _Call(np.full, len(column), column[0], column.dtype) if same else column


def _run_batch(version: str, work: bytes) -> Columns:
    """On a worker, which unpickles the work only if the versions agree."""
    _check_version(f"a worker on {socket.gethostname()}", resolve_name(_VERSION), version)
    simulator, points = pickle.loads(work)
    return simulator.run(points)


class DaskCluster(Workers):
    batch_seconds = 1.0  # a task costs the scheduler and the coordinator some milliseconds

    def __init__(self, simulator: Simulator, address: str) -> None:
        self._simulator, self._address = simulator, address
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
                warn(
                    f"waiting for workers: the scheduler at {self._address} has none. "
                    f"Start one with: dask worker {self._address}"
                )
            elif self._threads and not before:
                tell(f"Worker threads at {self._address}: {self._threads}.")
        return self._threads

    def prepare(self, points: Columns, seconds: float) -> None:
        """Each worker compiles for its own processor, in its first batch."""

    def submit(self, points: Columns) -> Future[Columns]:
        self._check_connection()
        work = self._simulator, {name: _packed(column) for name, column in points.items()}
        call = _Call(_run_batch, __version__, pickle.dumps(work))
        return self._executor.submit(pickle.loads, pickle.dumps(call))

    def result(self, future: Future[Any]) -> Columns:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise WorkerLost from error
        except CancelledError:
            raise self._lost() from None
        except QuorumsyncError:
            raise
        except Exception as error:
            if isinstance(error, ImportError | AttributeError) and "quorumsync" in str(error):
                _check_version("a worker", error)
            raise QuorumsyncError(f"a worker failed: {type(error).__name__}: {error}.") from error

    def close(self) -> None:
        """The scheduler forgets a client's tasks when it leaves."""
        with suppress(Exception):
            self._client.close(timeout=1)

    def _check_present_workers(self) -> None:
        """Every batch checks its worker too, which covers those that join later."""
        with suppress(OSError):
            found = self._client.run(resolve_name, _VERSION, on_error="return", callback_timeout=10)
            for address, version in found.items():
                if not isinstance(version, OSError):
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


def _check_version(worker: str, found: str | Exception, needed: str = __version__) -> None:
    if found != needed:
        has = f"has quorumsync {found}" if isinstance(found, str) else "lacks this quorumsync"
        raise QuorumsyncError(
            f"{worker} {has}, and this sweep needs {needed}. "
            "Stop that worker, or install the same version there."
        )
