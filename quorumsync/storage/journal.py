"""The finished batches of an unfinished sweep, in a file that only grows (file-format.md).

A file for each batch would be as safe, but a night on a cluster would make a million of them.
Here each record has a checksum, so a write that was cut short is recognised and dropped.
"""

import os
import struct
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from quorumsync.core.arrays import Columns, Ints
from quorumsync.core.phases import Phase
from quorumsync.core.quantities import MEASURED, OF_THE_RUN
from quorumsync.errors import InputError
from quorumsync.records.sweep import Variables
from .files import PathLike

Batch = tuple[Ints, Columns]
"""Flat indices into the grid, and a column for each variable."""

_MAGIC = b"quorumsync-journal"
_VERSION = b"1"
_TYPES = {b"i8": "<i8", b"f8": "<f8", b"i1": "i1"}
_RECORD = struct.Struct("<II")  # the number of rows, and their CRC-32
_MAX_LINE = 2**20  # a model may have hundreds of variables, with long names
# What is written survives a kill, and needs a sync only to survive a power cut. One for each batch
# would hold the coordinator to a few hundred batches a second.
_SYNC_SECONDS = 1.0


def journal_folder(output: PathLike) -> Path:
    """Beside the real file, so that every link to an output shares its journal and its lock."""
    return Path(os.path.realpath(output) + ".journal")


def journal_file(output: PathLike, journal_id: str) -> Path:
    return journal_folder(output) / f"{journal_id}.batches"


class Journal:
    """A new one, with the columns of `data`."""

    def __init__(self, path: Path, data: Variables) -> None:
        self.path, self._row = path, _row_type(data)
        self._file = open(path, "xb", buffering=0)  # noqa: SIM115
        self._length = self._synced_length = 0
        self._synced_at = time.monotonic()
        columns = (f"{field[0]}:{field[1][1:]}".encode() for field in self._row.descr)
        self._first_line = b" ".join([_MAGIC, _VERSION, *columns]) + b"\n"

    def append(self, batches: Sequence[Batch]) -> None:
        """Write the batches, and sync if that is due. Call it now and then, even with none."""
        records = [_record(self._row, *batch) for batch in batches if len(batch[0])]
        data = memoryview(b"".join(records if self._length else [self._first_line, *records]))
        self._file.seek(self._length)  # over whatever an interrupted write left
        while data:
            data = data[self._file.write(data) :]
        self._length = self._file.tell()
        if time.monotonic() - self._synced_at >= _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        """Return once all that was written is on the disk."""
        if self._synced_length < self._length:
            os.fsync(self._file.fileno())
            self._synced_length, self._synced_at = self._length, time.monotonic()

    def close(self) -> None:
        with suppress(OSError):  # an earlier failure is the one to report
            self.sync()
        self._file.close()


def _row_type(data: Variables) -> np.dtype[Any]:
    return np.dtype([("index", "<i8")] + [(k, v.dtype.newbyteorder("<")) for k, v in data.items()])


def _record(row: np.dtype[Any], indices: Ints, columns: Columns) -> bytes:
    rows = np.empty(len(indices), row)
    for name in row.names or ():
        rows[name] = indices if name == "index" else columns[name]
    payload = rows.tobytes()
    return _RECORD.pack(len(rows), zlib.crc32(payload)) + payload


def replay(path: Path, data: Variables) -> None:
    """Copy a journal's points into `data`. A variable that it lacks stays missing."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        raise InputError(f"{path} is not a plain file, and links are not followed.")
    with open(path, "rb") as file:
        row = _read_row_type(file, path, _row_type(data))
        for rows in _records(file, row):
            _check_rows(rows, data["phase"].size, path)
            for name in data.keys() & set(row.names or ()):
                data[name].reshape(-1)[rows["index"]] = rows[name]


def _read_row_type(file: BinaryIO, path: Path, ours: np.dtype[Any]) -> np.dtype[Any]:
    words = file.readline(_MAX_LINE).split()
    if words[:1] != [_MAGIC] or len(words) < 2:
        raise InputError(f"{path} is not a quorumsync journal.")
    if words[1] != _VERSION:
        raise InputError(f"{path} has a newer format than this quorumsync reads. Upgrade it.")
    try:
        columns = (word.split(b":") for word in words[2:])
        row = np.dtype([(name.decode(), _TYPES[code]) for name, code in columns])
        shared = {"index", *MEASURED, *OF_THE_RUN} | (set(row.names or ()) & set(ours.names or ()))
        if all(row[name] == ours[name] for name in shared):
            return row
    except (KeyError, ValueError):
        pass
    raise InputError(f"{path} is damaged: its first line does not list a sweep's variables.")


def _records(file: BinaryIO, row: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    size = os.fstat(file.fileno()).st_size
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        count, checksum = _RECORD.unpack(head)
        if not 0 < count * row.itemsize <= size - file.tell():
            return
        payload = file.read(count * row.itemsize)
        if zlib.crc32(payload) != checksum:
            return
        yield np.frombuffer(payload, row)


def _check_rows(rows: NDArray[Any], size: int, path: Path) -> None:
    index, phase = rows["index"], rows["phase"]
    if index.min() < 0 or index.max() >= size or phase.min() < 0 or phase.max() > max(Phase):
        raise InputError(f"{path} holds points that do not belong to this sweep.")
