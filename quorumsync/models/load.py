"""A checked config from a file or a mapping, with overrides on top."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from quorumsync.config.design import SECTION, sampled
from quorumsync.config.entries import Entries, Layer
from quorumsync.config.keys import SWEEP_ONLY, Keys
from quorumsync.config.limits import MAX_CONFIG_BYTES
from quorumsync.config.resolve import resolve
from quorumsync.config.scalars import DECIMAL_COMMA, shown, with_point
from quorumsync.config.schema import Config, Request
from quorumsync.config.syntax import parse_toml
from quorumsync.config.values import is_formula, is_list
from quorumsync.core.arrays import Floats, rounded
from quorumsync.core.names import folded
from quorumsync.core.text import read_text
from quorumsync.errors import InputError
from . import model_for

Source = str | os.PathLike[str] | Mapping[str, Any] | Config
"""A TOML file, its tables as a mapping, or the config of an earlier result."""
Overrides = Mapping[str, Any] | list[dict[str, str]] | None
"""Bare or dotted keys, with Python values or text. In a command line's list, the later wins."""
_OF_THE_MODEL = ("name", "cell", "medium", "exchange", "observe")  # bare keys that choose one


def load_config(source: Source | None, overrides: Overrides = None) -> Config:
    """The config of a sweep."""
    return resolve(_gather(source, overrides))


def load_point(
    source: Source | None,
    overrides: Overrides = None,
    solve_for: str | None = None,
    ordered: bool = False,
) -> Request:
    """The point, or points, of `boundary`, `explain` or `trace`.

    A config's replicates, hysteresis and refinement are left out: the axes are parameters only.
    With `solve_for`, the model's assumptions fill what is not given. With `ordered`, a list may
    repeat a value, and its order is noted.
    """
    entries = _gather(source, overrides)
    orders = _without_repeats(entries) if ordered else {}
    if solve_for is not None:
        entries.solved = entries.keys.name(solve_for)
        entries.add(entries.keys.model.assumed, Layer.ASSUMED)
    for key in SWEEP_ONLY:
        if entries.layer(key) == Layer.OVERRIDE:
            raise entries.error(key, "only a sweep uses this key. Leave it out.")
    entries.drop(*SWEEP_ONLY)
    config = resolve(entries)
    assumed = {k: v for k, v in entries.values.items() if entries.layer(k) == Layer.ASSUMED}
    finite_N = entries.layer(entries.keys.parameter("N")) == Layer.OVERRIDE
    return Request(config, assumed, finite_N, orders)


def _without_repeats(entries: Entries) -> dict[str, list[int]]:
    """Sort each list of a parameter's values, and say where each of its items went."""
    orders = {}
    for key, value in entries.values.items():
        section, _, name = entries.keys.dotted(key).partition(".")
        items = value.strip("[ ]").split(",") if isinstance(value, str) and "," in value else value
        if section == "parameters" and is_list(items):
            with suppress(ValueError, TypeError):  # a formula, or a fault that is reported later
                numbers = [rounded(float(str(item))) for item in np.asarray(items)]
                entries.values[key], order = np.unique(numbers, return_inverse=True)
                orders[name] = order.tolist()
    return orders


def load_stored(text: str, samples: Mapping[str, Floats], source: str) -> Config:
    """The config in a result file. It opens no file, whatever the text names."""
    tables = parse_toml(text, source)
    design = tables.pop(SECTION, None)
    entries = _entries(tables, [], source, typed=True)
    entries.samples, entries.sealed = samples, True
    return resolve(entries) if design is None else sampled(resolve(entries), design)


def _gather(source: Source | None, overrides: Overrides) -> Entries:
    parts: list[Any] = overrides if isinstance(overrides, list) else [overrides or {}]
    tables = _tables(source)

    def layered(claimed: frozenset[str]) -> Entries:
        if isinstance(source, str | os.PathLike):
            entries = _entries(tables, parts, os.fspath(source), True, claimed)
            entries.folder, entries.inputs = Path(source).parent, [Path(source)]
        elif isinstance(source, Config):
            entries = _entries(tables, parts, source.source, False, claimed)
            entries.samples, entries.inputs = source.model.samples, list(source.inputs)
        else:
            entries = _entries(tables, parts, None, False, claimed)
        entries.keys.model.include(entries)
        return entries

    # Only now is it known whether a bare `scale` or `seed` is a name of the user's own.
    entries = layered(frozenset())
    claimed = frozenset(entries.settings & _own_names(entries))
    return layered(claimed) if claimed else entries


def _tables(source: Source | None) -> Mapping[str, Any]:
    if isinstance(source, str | os.PathLike):
        tables = parse_toml(read_text(source, MAX_CONFIG_BYTES), os.fspath(source))
        if all(table == {} for table in tables.values()):
            raise InputError(
                f"{source}: the config is empty. `quorumsync init` prints one to edit."
            )
        return tables
    if isinstance(source, Config):
        return (source.design.base if source.design else source).tables
    if isinstance(source, Mapping) or source is None:
        return source or {}
    raise InputError(
        f"config: {shown(source)} is not a config. Give the path of a TOML file, a "
        "dictionary, or the .config of a result."
    )


def _own_names(entries: Entries) -> set[str]:
    """The user's parameters, and the words in any parameter's formula."""
    found = set(entries.own("parameters"))
    for key, value in entries.values.items():
        if entries.keys.dotted(key).startswith("parameters.") and is_formula(value):
            found.update(re.findall(r"\w+", value.partition("#")[0]))
    return found


def _entries(
    tables: Mapping[str, Any],
    overrides: list[Any],
    file: str | None,
    typed: bool,
    claimed: frozenset[str] = frozenset(),
) -> Entries:
    """The model comes first, since it says which keys there are. `typed` tables were TOML."""
    section: dict[str, Any] = {}
    in_space = False
    for mapping in (tables, *overrides):
        for name, value in mapping.items():
            word = folded(str(name))
            if word == "model" and isinstance(value, Mapping):
                section |= {folded(str(key)): item for key, item in value.items()}
            elif word.partition(".")[0] == "space" and value is not None:
                in_space = True
            elif word.startswith("strains.") or (word == "strains" and isinstance(value, Mapping)):
                section["strains"] = True
            elif value is not None and (word in _OF_THE_MODEL or word.startswith("model.")):
                section[word.removeprefix("model.")] = value
    entries = Entries(Keys(model_for(section), in_space), file, claimed=claimed)
    entries.add(tables, Layer.CONFIG, bare=not typed)
    for key, value in entries.values.items() if typed else ():
        # Quoted, "0,5" is likelier a decimal than the command line's list of 0 and 5.
        is_parameter = entries.keys.dotted(key).startswith("parameters.")
        if is_parameter and DECIMAL_COMMA.fullmatch(shown(value).strip('"')):
            fix = f"Write {with_point(value)} for a number, or [{value}] for a list."
            raise entries.error(key, f"{shown(value)} has two readings. {fix}")
    for mapping in overrides:
        entries.add(mapping, Layer.OVERRIDE)
    return entries
