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
from typing import Self

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError, QuorumsyncError, warn
from quorumsync.progress import tell
from quorumsync.records.sweep import Sweep, Variables, bytes_per_point
from quorumsync.version import __version__
from . import files, hdf, sweep_file
from .header import Header, read_header
from .journal import Batch, Journal, journal_file, journal_folder, replay
from .lock import Busy, Lock

_WAYS_OUT = "Choose another output, or replace it with --overwrite."
_ROWS_PER_RECORD = 2**16


def find_earlier(path: files.PathLike, config: Config, overwrite: bool) -> Header | None:
    """The same sweep, if the output holds it. Refuses to lose anything else, unless `overwrite`.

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
    return None if overwrite and not earlier.journal else earlier


def _same_sweep(path: files.PathLike, config: Config) -> Header:
    with hdf.reading(path) as file:
        header = read_header(file, path)
    if header.content != "sweep":
        raise InputError(f"{path} holds a {header.content}, not a sweep.")
    if keys := header.config.differences(config):
        raise InputError(f"{path} holds a sweep whose config differs in {', '.join(keys)}.")
    if header.journal and _numbers(header.version) > _numbers(__version__):
        raise files.Unreadable(
            f"{path} was started by quorumsync {header.version}, and this is the older "
            f"{__version__}. Upgrade quorumsync to finish it."
        )
    return header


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
        self.path, self._config, self._overwrite = path, config, overwrite
        self._folder = journal_folder(path)
        self._journal: Journal | None = None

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
        self._close_journal()
        self._lock.release()
        with suppress(OSError):
            self._folder.rmdir()  # only if it is empty

    @property
    def finished(self) -> bool:
        return self._earlier is not None and self._earlier.journal is None

    def resume(self, data: Variables) -> set[str]:
        """Copy the points of an unfinished run into `data`. Returns the versions that made them."""
        if not self._lock.enforced:
            advice = "Start no second sweep into it."
            warn(f"could not lock {self.path}: the disk has no locks. {advice}")
        if not (earlier := self._earlier) or not earlier.journal:
            return set()
        try:
            with suppress(FileNotFoundError):
                replay(journal_file(self.path, earlier.journal), data)
        except InputError as error:
            if not self._overwrite:
                raise InputError(f"{error} {_WAYS_OUT}") from None
        if not (done := np.count_nonzero(data["phase"])):
            return set()
        tell(f"Resuming {self.path}: {done:,} of {data['phase'].size:,} points are done.")
        return {earlier.version, *earlier.earlier_versions}

    def begin(self, data: Variables, earlier_versions: Sequence[str]) -> None:
        """Make the output this sweep's, with a new journal of the points that `data` has.

        An old journal is never added to: its end may be torn, and its columns another version's.
        """
        self._check_space(data)
        name, done = os.urandom(8).hex(), np.flatnonzero(data["phase"])
        with files.writing(self.path):
            self._journal = journal = Journal(journal_file(self.path, name), data)
            try:
                for rows in np.array_split(done, 1 + len(done) // _ROWS_PER_RECORD):
                    journal.append([(rows, {k: v.reshape(-1)[rows] for k, v in data.items()})])
                journal.sync()  # the file that they came from is about to go
                files.sync_folder(self._folder)
                self._replace(sweep_file.unfinished_bytes(self._config, name, earlier_versions))
            except OSError:  # the output is as it was, and does not know this journal
                self._close_journal()
                journal.path.unlink(missing_ok=True)
                raise
        self.remove_journals(but=name)

    @property
    def intact(self) -> bool:
        """Whether the output and its journal are still on the disk."""
        return os.path.exists(self.path) and (not self._journal or self._journal.path.exists())

    def append(self, batches: Sequence[Batch]) -> None:
        assert self._journal is not None
        with files.writing(self.path):
            self._journal.append(batches)

    def finish(self, result: Sweep) -> None:
        with files.writing(self.path):
            # If the folder was removed meanwhile, nothing need be lost.
            self._folder.mkdir(parents=True, exist_ok=True)
            self._replace(sweep_file.finished_bytes(result))
        self._close_journal()
        self.remove_journals()

    def _close_journal(self) -> None:
        if self._journal:
            self._journal.close()
        self._journal = None

    def remove_journals(self, but: str | None = None) -> None:
        for path in self._folder.glob("*.batches"):
            if path.stem != but:
                with suppress(OSError):
                    path.unlink()

    def _replace(self, data: bytes) -> None:
        temporary = self._folder / "result.tmp"
        temporary.unlink(missing_ok=True)
        files.replace(Path(os.path.realpath(self.path)), data, temporary)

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
