"""A lock that the system releases when its process ends, however it ends."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

# What the systems say of a lock that is held. Disks that have no locks fail in many other ways.
_HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)


class Busy(Exception):
    """Someone else holds the lock."""


class Lock:
    """Holds `path`, whose folder it creates, until `release`.

    `enforced` is False on a disk that has no locks, as some cluster file systems are mounted.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self.enforced = True
        while not self._acquire():
            pass

    def _acquire(self) -> bool:
        """False if the last holder removed the file or its folder meanwhile."""
        self._path.parent.mkdir(exist_ok=True)
        try:
            flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
            self._descriptor = os.open(self._path, flags, 0o666)
        except FileNotFoundError:
            return False
        try:
            _lock(self._descriptor)
        except OSError as error:
            if error.errno in _HELD:
                os.close(self._descriptor)
                raise Busy from None
            self.enforced = False
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), os.stat(self._path)):
                return True
        os.close(self._descriptor)
        return False

    def release(self) -> None:
        """Remove the file while it is still held, so that nobody locks a name about to vanish."""
        try:
            self._path.unlink(missing_ok=True)
        except OSError:  # Windows removes no open file, and so none that another has just locked
            os.close(self._descriptor)
            with suppress(OSError):
                self._path.unlink()
        else:
            os.close(self._descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
