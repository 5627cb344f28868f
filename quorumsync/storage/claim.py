"""The life of a sweep's output: claim it, add to its journal, and put the result in its place.

Every step is one rename, so a kill at any moment leaves a state that the next run understands.
The file names its journal, which keeps the batches of a replaced sweep out of the new one.
"""

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Ints
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.records.sweep import Sweep, Variables, bytes_per_point
from quorumsync.version import __version__
from . import files, hdf, sweep_file
from .header import Header, read_header
from .journal import Batch, Journal, journal_file, journal_folder, replay
from .lock import Busy, Lock

_WAYS_OUT = "Choose another output, or replace it with --overwrite."
_ROWS_PER_RECORD = 2**16


class Earlier(NamedTuple):
    """The same sweep, found at the output."""

    journal_id: str | None
    header: Header

    @property
    def finished(self) -> bool:
        return self.journal_id is None


def find_earlier(path: files.PathLike, config: Config, overwrite: bool) -> Earlier | None:
    """What can be kept of the output. Refuses one that would be lost, unless `overwrite`.

    An unfinished run of the same sweep is kept even so: starting again would give the same
    numbers, and the command that a user repeats after a crash may well include --overwrite.
    """
    files.check_folder(path)
    if not os.path.exists(path):
        return None
    if not os.path.isfile(path):
        raise InputError(f"{path} is not a plain file. Choose another output.")
    try:
        earlier = _same_sweep(path, config)
    except files.Unreadable:
        raise
    except InputError as error:
        files.check_not_an_input(path, config)
        if overwrite:
            return None
        raise InputError(f"{error} {_WAYS_OUT}") from None
    return None if overwrite and earlier.finished else earlier


def _same_sweep(path: files.PathLike, config: Config) -> Earlier:
    with hdf.reading(path) as file:
        header = read_header(file, path)
        earlier = Earlier(sweep_file.journal_id(file), header)
    if header.content != "sweep":
        raise InputError(f"{path} holds a {header.content}, not a sweep.")
    if keys := header.config.differences(config):
        raise InputError(f"{path} holds a sweep whose config differs in {', '.join(keys)}.")
    if not earlier.finished and _numbers(header.version) > _numbers(__version__):
        raise files.Unreadable(
            f"{path} was started by quorumsync {header.version}, and this is the older "
            f"{__version__}. Upgrade quorumsync to finish it."
        )
    return earlier


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d{1,9}", version)[:3]]


def tidy(path: files.PathLike, config: Config) -> None:
    """Remove the journal that a kill just after the final write leaves behind."""
    if journal_folder(path).is_dir():
        with suppress(QuorumsyncError), Output(path, config, overwrite=False) as output:
            if output.finished:
                output.remove_journals()


class Output:
    """The sole right to write one sweep's file, as a context manager."""

    def __init__(self, path: files.PathLike, config: Config, overwrite: bool) -> None:
        self.path = path
        self._config = config
        self._overwrite = overwrite
        self._target = Path(os.path.realpath(path))
        self._folder = journal_folder(path)
        self._earlier: Earlier | None = None
        self._journal: Journal | None = None
        self._journal_id = ""

    def __enter__(self) -> Self:
        try:
            with files.writing(self.path):
                self._lock = Lock(self._folder / "lock")
        except Busy:
            raise InputError(
                f"another sweep is writing {self.path}. Wait for it, or choose another output."
            ) from None
        try:
            self._earlier = find_earlier(self.path, self._config, self._overwrite)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._journal:
            with suppress(OSError):  # an earlier failure is the one to report
                self._journal.sync()
            self._journal.close()
        self._lock.release()
        with suppress(OSError):
            self._folder.rmdir()  # only if it is empty

    @property
    def exclusive(self) -> bool:
        return self._lock.enforced

    @property
    def finished(self) -> bool:
        return self._earlier is not None and self._earlier.finished

    def resume(self, data: Variables) -> set[str]:
        """Copy the points of an unfinished run into `data`. Returns the versions that made them."""
        if not (self._earlier and self._earlier.journal_id):
            return set()
        path, header = journal_file(self.path, self._earlier.journal_id), self._earlier.header
        try:
            length = replay(path, data)
        except FileNotFoundError:
            return set()
        except InputError as error:
            if self._overwrite:
                return set()
            raise InputError(f"{error} {_WAYS_OUT}") from None
        if length and header.version == __version__:
            with files.writing(self.path):
                self._journal = Journal(path, data, length)
        return {header.version, *header.earlier_versions}

    def begin(self, data: Variables, reused: Ints, earlier_versions: Sequence[str]) -> None:
        """Make the output this sweep's, with the points that `data` has in its journal.

        The journal of an earlier version, whose columns may differ, is copied into a new one.
        """
        self._check_space(data)
        with files.writing(self.path):
            if self._journal and self._earlier and self._earlier.journal_id:
                self._journal_id = self._earlier.journal_id
                if tuple(earlier_versions) != self._earlier.header.earlier_versions:
                    self._stand_in(self._journal_id, earlier_versions)  # before their points come
                self._copy(data, reused)
                return
            journal_id = os.urandom(8).hex()
            self._journal = Journal(journal_file(self.path, journal_id), data)
            files.sync_folder(self._folder)
            self._copy(data, np.flatnonzero(data["phase"] != Phase.PENDING))
            try:
                self._stand_in(journal_id, earlier_versions)
            except OSError:  # the output is as it was, and does not know this journal
                self._journal.close()
                self._journal = None
                journal_file(self.path, journal_id).unlink(missing_ok=True)
                raise

    def _copy(self, data: Variables, points: Ints) -> None:
        for start in range(0, len(points), _ROWS_PER_RECORD):
            rows = points[start : start + _ROWS_PER_RECORD]
            self.append([(rows, {name: v.reshape(-1)[rows] for name, v in data.items()})])
        assert self._journal is not None
        self._journal.sync()  # the file that they came from may be about to go

    def _stand_in(self, journal_id: str, earlier_versions: Sequence[str]) -> None:
        self._replace(sweep_file.unfinished_bytes(self._config, journal_id, earlier_versions))
        self._journal_id = journal_id
        self.remove_journals(but=journal_id)

    @property
    def intact(self) -> bool:
        """Whether the output and its journal are still on the disk."""
        return os.path.exists(self.path) and journal_file(self.path, self._journal_id).exists()

    def append(self, batches: Sequence[Batch]) -> None:
        assert self._journal is not None
        with files.writing(self.path):
            self._journal.append(batches)

    def finish(self, result: Sweep) -> None:
        with files.writing(self.path):
            # If the folder was removed meanwhile, nothing need be lost.
            self._folder.mkdir(parents=True, exist_ok=True)
            self._replace(sweep_file.finished_bytes(result))
        if self._journal:
            self._journal.close()
            self._journal = None
        self.remove_journals()

    def remove_journals(self, but: str | None = None) -> None:
        for path in self._folder.glob("*.batches"):
            if path.stem != but:
                with suppress(OSError):
                    path.unlink()

    def _replace(self, data: memoryview) -> None:
        temporary = self._folder / "result.tmp"
        temporary.unlink(missing_ok=True)
        files.replace(self._target, data, temporary)

    def _check_space(self, data: Variables) -> None:
        """At the end the journal and the whole file lie side by side."""
        to_come = int(np.count_nonzero(data["phase"] == Phase.PENDING))
        needed = bytes_per_point(self._config) * data["phase"].size
        if not self._config.refine:
            needed += (bytes_per_point(self._config) + 8) * to_come
        usage = shutil.disk_usage(self._folder)
        if usage.total and usage.free < needed:  # some network disks report no sizes
            raise QuorumsyncError(
                f"cannot write {self.path}: the disk is too full. The sweep needs "
                f"{needed / 1e6:,.1f} MB, and {usage.free / 1e6:,.1f} MB are free."
            )
