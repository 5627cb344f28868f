"""Writing a file so that a reader, or a crash, sees either all of it or what was there before."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from quorumsync.errors import InputError, QuorumsyncError

PathLike = str | os.PathLike[str]
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_FULL = "the disk is full. Free some space"
_READ_ONLY = "the folder is read-only. Choose another output"
_CAUSES = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: "the disk quota is used up. Free some space",
    errno.EFBIG: "it would exceed the limit on a file's size. Raise that limit",
    errno.EACCES: _READ_ONLY,
    errno.EPERM: _READ_ONLY,
    errno.EROFS: _READ_ONLY,
}


def write_output(path: PathLike, data: bytes | memoryview) -> None:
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
    if _holds_sweep(path):
        raise InputError(f"{path} holds a sweep, and would be lost. Choose another output.")


def check_not_an_input(path: PathLike, inputs: Iterable[Path]) -> None:
    if os.path.exists(path) and any(os.path.samefile(path, read) for read in inputs):
        raise InputError(f"{path} is an input, and would be lost. Choose another output.")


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
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0, error.strerror or str(error))
        raise QuorumsyncError(f"cannot write {path}: {cause}.") from error


def replace(target: Path, data: bytes | memoryview, temporary: Path) -> None:
    """Put `data` in the place of `target` in one step. `temporary` is on the same disk."""
    try:
        with open(temporary, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    sync_folder(target.parent)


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


def _holds_sweep(path: PathLike) -> bool:
    if not is_hdf(path):
        return False
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as result:
            return str(result.attrs.get("content")) in ("sweep", "b'sweep'")
    except OSError:
        return False
