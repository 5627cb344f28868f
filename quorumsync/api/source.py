"""A result file, wherever a config is asked for."""

import os

from quorumsync.config.load import Source
from quorumsync.storage.files import is_hdf


def config_of(source: Source | None) -> Source | None:
    """The config that a result file holds. Any other source is returned as it is."""
    if not (isinstance(source, str | os.PathLike) and is_hdf(source)):
        return source
    from quorumsync.storage import hdf
    from quorumsync.storage.header import read_header

    with hdf.reading(source) as file:
        return read_header(file, source).config
