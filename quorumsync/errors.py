"""The failures that we expect, and warnings. Each message names the cause and the fix."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class QuorumsyncError(Exception):
    """The work could not be done, through no fault of the input: a full disk, a lost cluster."""


class Stopped(Exception):
    """A simulation was told to stop."""


class CutShort(UserWarning):
    """Work ended early, and what there is of it is kept. A command then exits with 1."""


class InputError(QuorumsyncError, ValueError):
    """A config, flag, argument or file is wrong."""


@contextmanager
def prefixed(where: str | None) -> Iterator[None]:
    """Put `where` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        if where is None:
            raise
        raise InputError(f"{where}: {error}") from None


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """A Python warning, at the line outside this package that led to it."""
    package, frame, level = os.path.dirname(__file__) + os.sep, sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
