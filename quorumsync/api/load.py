"""`quorumsync.load`."""

import os

from quorumsync.errors import InputError
from quorumsync.storage import results
from quorumsync.storage.files import PathLike


def load(path: PathLike) -> results.Result:
    """Read the HDF5 file of a sweep, a boundary or a trace, as the record that made it.

    An unfinished sweep gives the points that are done, and the rest as pending. Reading runs no
    code from the file and follows no link out of it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: a {type(path).__name__} is not a path. Give a result file's name.")
    return results.load(path)
