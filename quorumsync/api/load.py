"""`quorumsync.load`, and what every command does with its first argument."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quorumsync.config.schema import Config, Request
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from quorumsync.models.load import Overrides, Source, load_point
from quorumsync.progress import tell
from quorumsync.storage.files import PathLike, is_hdf

if TYPE_CHECKING:  # h5py is slow to import, and theory does without it
    from quorumsync.storage.results import Result


def load(path: PathLike) -> "Result":
    """Read the HDF5 file of a sweep, a boundary or a trace, as the record that made it.

    An unfinished sweep gives the points that are done, and the rest as pending. Reading runs no
    code from the file and follows no link out of it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: a {type(path).__name__} is not a path. Give a result file's name.")
    from quorumsync.storage import results

    return results.load(path)


def config_of(source: Source | None) -> Source | None:
    """The config that a result file holds. Any other source is returned as it is."""
    if not (isinstance(source, str | os.PathLike) and is_hdf(source)):
        return source
    from quorumsync.storage import hdf
    from quorumsync.storage.header import read_header

    with hdf.reading(source) as file:
        return replace(read_header(file, source).config, inputs=(Path(source),))


def request_of(source: Source | Request | None, point: Overrides, **options: Any) -> Request:
    """That of `load_point`. A command makes its own from its flags, and passes it as the config."""
    if not isinstance(source, Request):
        source = load_point(config_of(source), point, **options)
        tell(*source.config.notes)
    return source


def one_point(request: Request, what: str) -> Config:
    config = request.config
    if several := {name: axis for name, axis in config.grid.axes.items() if len(axis) > 1}:
        flag = {name: "--{} " if config.keys.known(name) else "--set {}=" for name in several}
        choice = " ".join(f"{flag[k].format(k)}{v[len(v) // 2]:.3g}" for k, v in several.items())
        raise InputError(
            f"{what} one point, but there are several values of {' and '.join(several)}. "
            f"Choose one, as with {choice}."
        )
    return config


def theory_of(request: Request) -> Theory:
    config = request.config
    if (theory := config.model.theory(config, request.finite_N)) is None:
        why = ", since it has events" * ("model.events" in config.resolved)
        raise InputError(f"{config.source}: there is no theory for this model{why}. Simulate it.")
    return theory
