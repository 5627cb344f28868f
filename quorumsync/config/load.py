"""A checked config from a file or a mapping, with overrides on top."""

import os
from collections.abc import Mapping
from typing import Any

from quorumsync.config.entries import Entries, Layer
from quorumsync.config.keys import SWEEP_ONLY
from quorumsync.config.resolve import resolve
from quorumsync.config.scalars import shown
from quorumsync.config.schema import Config, Request
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS

Source = str | os.PathLike[str] | Mapping[str, Any] | Config
"""A TOML file, its tables as a mapping, or the config of an earlier result."""


def load_config(source: Source | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """The config of a sweep.

    `overrides` has bare or dotted keys, and Python values or command-line text.
    """
    return resolve(_gather(source, overrides))


def load_point(
    config: Source | None,
    overrides: Mapping[str, Any] | None = None,
    *,
    defaults: Mapping[str, Any] = {},
) -> Request:
    """The point, or points, of `boundary`, `explain` or `trace`.

    `defaults` fill what neither of the others gives, except for what the population itself
    decides. A config's replicates, hysteresis and refinement are left out: the grid's axes are
    parameters only.
    """
    entries = _gather(config, overrides)
    entries.add(defaults, Layer.ASSUMED)
    for key in SWEEP_ONLY:
        if entries.layer(key) == Layer.OVERRIDE:
            raise entries.error(key, "only a sweep uses this key. Leave it out.")
    entries.drop(*SWEEP_ONLY)
    resolved = resolve(entries)
    return Request(
        config=resolved,
        assumed={
            key: v for key, v in entries.values.items() if entries.layer(key) == Layer.ASSUMED
        },
        finite_N=entries.layer("N") == Layer.OVERRIDE,
        ranges={name for name in PARAMETERS if isinstance(resolved.resolved.get(name), dict)},
    )


def _gather(source: Source | None, overrides: Mapping[str, Any] | None) -> Entries:
    if isinstance(source, str | os.PathLike):
        entries = Entries.from_file(source)
    elif isinstance(source, Config):
        entries = Entries(source.source, measured=source.measured)
        entries.add(source.resolved, Layer.CONFIG)
    elif isinstance(source, Mapping) or source is None:
        entries = Entries()
        entries.add(source or {}, Layer.CONFIG)
    else:
        raise InputError(
            f"config: {shown(source)} is not a config. Give the path of a TOML file, a "
            "dictionary, or the .config of a result."
        )
    entries.add(overrides or {}, Layer.OVERRIDE)
    return entries
