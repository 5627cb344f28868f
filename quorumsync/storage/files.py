"""Writing a file so that a reader, or a crash, sees either all of it or what was there before."""

import errno
import os
import re
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from quorumsync.config.limits import MAX_CONFIG_BYTES
from quorumsync.errors import InputError, QuorumsyncError

if TYPE_CHECKING:
    from quorumsync.config.schema import Config

PathLike = str | os.PathLike[str]
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
WRITING = threading.RLock()  # a command that must end at once waits for this
TABLES = (".csv", ".txt", ".dat", "")

# How the first line of each table that we write begins. CSV has no place for a signature.
_OUR_COLUMNS = re.compile(
    rb"kind,curve,"  # a boundary
    rb"|parameter,quantity,elasticity,"  # a sensitivity
    rb"|time,(observed,|amplitude,)?mean_"  # a trace
    rb"|time,kick,shift\b"  # a phase response
    rb"|.*,cell_amplitude,.*,settled,.*\bdt,duration\b"  # a sweep
    rb"|(.*,)?(segment_?,cells_?,rhythmic|cell_?,segment_?,rhythmic|time_?,observed_?,order)"
)
_PAUSES = (0.05, 0.1, 0.2, 0.5, 1.0)  # seconds
_READ_ONLY = "the folder is read-only. Choose another output"
_CAUSES = {
    errno.ENOENT: "its folder is gone. Create it again",
    errno.ENOSPC: "the disk is full. Free some space",
    errno.EDQUOT: "the disk quota is used up. Free some space",
    errno.EFBIG: "it would exceed the limit on a file's size. Raise that limit",
    errno.EACCES: _READ_ONLY,
    errno.EPERM: _READ_ONLY,
    errno.EROFS: _READ_ONLY,
}


class Unreadable(InputError):
    """The system would not let a file be read. That says nothing of what it holds."""


def write_output(path: PathLike, data: bytes) -> None:
    """Write a picture, table or other output, but never over a sweep's file."""
    check_output(path)
    with writing(path):
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # a pipe or a device, such as /dev/stdout
            return
        target = Path(os.path.realpath(path))
        replace(target, data, target.with_name(f".quorumsync-{os.urandom(6).hex()}.tmp"))


def check_output(path: PathLike) -> None:
    """Refuse now what `write_output` would refuse after the work is done."""
    check_folder(path)
    if os.path.isfile(path) and not os.access(path, os.R_OK):
        raise Unreadable(f"{path} cannot be read, and may hold a sweep. Choose another output.")
    if is_hdf(path) and _content(path) in ("sweep", "b'sweep'"):
        raise InputError(f"{path} holds a sweep, and would be lost. Choose another output.")


def checked_outputs(
    given: PathLike | Iterable[PathLike] | None,
    suffixes: Sequence[str],
    overwrite: bool,
    config: "Config | None",
    *inputs: object,
) -> list[PathLike]:
    """Refuse, before the work, an input, a name of another kind, or a file of the user's."""
    paths = [given] if isinstance(given, str | os.PathLike) else list(given or ())
    for path in paths:
        check_output(path)
        check_not_an_input(path, config, *inputs)
        if (suffix := suffix_of(path)) not in suffixes:
            known = ", ".join(filter(None, suffixes))
            raise InputError(f"{path}: the name must end in one of {known}.")
        filled = os.path.isfile(path) and os.path.getsize(path)
        if filled and suffix in (".toml", ".h5", *TABLES) and not (overwrite or _is_ours(path)):
            raise InputError(
                f"{path} is not as quorumsync wrote it, and would be lost. Choose another output, "
                "or replace it with --overwrite."
            )
    return paths


def suffix_of(path: PathLike) -> str:
    return Path(path).suffix.lower()


def signed(config: str) -> bytes:
    """With a first line that shows whether the rest has been edited."""
    return b"# Written by quorumsync (%08x).\n" % zlib.crc32(config.encode()) + config.encode()


def _is_ours(path: PathLike) -> bool:
    if is_hdf(path):
        return _content(path) is not None
    with open(path, "rb") as file:
        first = file.readline(MAX_CONFIG_BYTES)
        rest = file.read(MAX_CONFIG_BYTES)
    return bool(_OUR_COLUMNS.match(first)) or signed(rest.decode(errors="replace")) == first + rest


def check_not_an_input(path: PathLike, config: "Config | None", *others: object) -> None:
    """The config's inputs, and those of `others` that are paths.

    A result does not know where its table lies now, so there the name alone must do.
    """
    if not os.path.isfile(path):
        return
    own, tables = (config.inputs, config.table_names) if config else ((), set())
    inputs = [Path(read) for read in (*own, *others) if isinstance(read, str | os.PathLike)]
    if any(read.is_file() and read.samefile(path) for read in inputs):
        raise InputError(f"{path} is an input, and would be lost. Choose another output.")
    unseen = tables - {read.name for read in inputs}
    if unseen & {os.path.basename(path), os.path.basename(os.path.realpath(path))}:
        raise InputError(
            f"{path} has the name of the table that this result was made from, which would be "
            "lost. Choose another output."
        )


def check_folder(path: PathLike) -> None:
    """Refuse a path that cannot name a file."""
    if not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"{os.fspath(path)!r} is not a file name. Choose another output.")
    if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"{path} names a folder. Give the name of a file.")
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        raise InputError(f"{path}: the folder {folder} does not exist. Create it first.")


def check_writable(path: PathLike) -> None:
    """Refuse a read-only folder, without trying to write there."""
    if not os.access(os.path.dirname(os.path.realpath(path)), os.W_OK):
        raise QuorumsyncError(f"cannot write {path}: {_READ_ONLY}.")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's errors into messages that name the user's file, not a temporary one."""
    try:
        with WRITING:
            yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0, error.strerror or str(error))
        raise QuorumsyncError(f"cannot write {path}: {cause}.") from error


def replace(target: Path, data: bytes, temporary: Path) -> None:
    """Put `data` in the place of `target` in one step. `temporary` is on the same disk."""
    try:
        with open(temporary, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _rename(temporary, target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    sync_folder(target.parent)


def _rename(temporary: Path, target: Path) -> None:
    """Windows refuses while a viewer, or for a moment a virus scanner, has `target` open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    try:
        os.replace(temporary, target)
    except PermissionError as error:
        cause = "another program has it open, or it is protected. Close that program"
        raise OSError(0, cause) from error


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut, where the system offers that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_hdf(path: PathLike) -> bool:
    """A pipe is not looked into, because it can be read only once."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    return False


def _content(path: PathLike) -> str | None:
    """What an HDF5 file holds, if it is a result."""
    from . import hdf

    try:
        with hdf.reading(path) as result:
            return str(result.attrs["content"]) if "quorumsync_version" in result.attrs else None
    except Unreadable:
        raise
    except InputError:
        return None
