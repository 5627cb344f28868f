"""The config that a result file keeps, so that the file alone can repeat the sweep."""

from typing import Any

import numpy as np
import tomli_w

from quorumsync.config.entries import Entries
from quorumsync.config.keys import SECTION_OF, SECTIONS, dotted
from quorumsync.config.resolve import resolve
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError


def to_toml(config: Config) -> str:
    """The resolved config, defaults filled in. Measured values are stored beside it."""
    resolved = config.resolved
    if not isinstance(resolved["dist"], str | dict):
        raise InputError(
            "dist: a distribution that scipy.stats does not name cannot be stored in a file. "
            "Give its quantiles as an array: dist.ppf((np.arange(N) + 0.5) / N)."
        )
    return tomli_w.dumps(
        {
            section: {key: _storable(resolved[key]) for key in keys if key in resolved}
            for section, keys in SECTIONS.items()
        }
    )


def from_toml(text: str, measured: Floats | None = None, source: str = "stored config") -> Config:
    """The inverse of `to_toml`. It opens no file, whatever the text names."""
    entries = Entries.from_text(text, source)
    entries.measured, entries.sealed = measured, True
    return resolve(entries)


def differences(a: Config, b: Config) -> list[str]:
    """The dotted keys in which two configs differ in meaning; spelling does not count."""
    first, second = _meaning(a), _meaning(b)
    return [dotted(key) for key in SECTION_OF if not _same(first.get(key), second.get(key))]


def _storable(value: Any) -> Any:
    """A file name that is not UTF-8 reaches Python with surrogates, which TOML cannot hold."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _meaning(config: Config) -> dict[str, Any]:
    """Measured values count, but not the file, column or unit that they came in."""
    sample = None if config.measured is None else np.sort(config.measured)
    origin = {"file": sample, "column": None, "quantity": None, "rescale": None}
    return config.resolved | config.grid.fixed | config.grid.axes | origin


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)
