"""The keys that `model.name` or `model.file` bring. They lie under the config's own."""

import os
import re
from collections.abc import Collection, Mapping, Sized
from pathlib import Path
from typing import Any

from quorumsync.config.entries import Entries, Layer
from quorumsync.config.limits import MAX_CONFIG_BYTES
from quorumsync.config.scalars import choice, shown
from quorumsync.config.syntax import parse_toml
from quorumsync.config.values import parse_value
from quorumsync.core.parameters import Parameter
from quorumsync.core.text import read_text
from quorumsync.errors import prefixed
from quorumsync.formulas import Expr
from . import library
from .library import OWN
from .system import System


def model_name(entries: Entries, built_in: Collection[str]) -> str:
    """In a result file it is only a label: the equations stand beside it."""
    name = entries.values.get("name", OWN)
    if name == OWN or (entries.sealed and re.fullmatch(r"[a-z0-9-]{1,40}", str(name))):
        return str(name)
    name = entries.get("name", lambda word: choice(word, [*built_in, *library.paths()]), OWN)
    if name in built_in:
        raise entries.error("name", f"{name} is built in, and takes no equations. Remove the name.")
    return name


def include(entries: Entries, built_in: Collection[str]) -> None:
    for key, value in entries.values.items():  # a command line gives lists and tables as text
        nested = key in ("exchange", "events") or key.startswith(("start.", "cells."))
        if nested and isinstance(value, str) and value.lstrip().startswith(("[", "{")):
            entries.values[key] = parse_toml(f"value = {value}", entries.where(key))["value"]
    entries.drop("name", "file", below=max(entries.layer("name"), entries.layer("file")))
    name = model_name(entries, built_in)
    if "file" in entries and name != OWN:
        raise entries.error("file", f"model.name has already chosen {name}. Remove one of the two.")
    if "file" not in entries and name == OWN:
        return
    key = "file" if "file" in entries else "name"
    if Layer.ABSENT < entries.layer("cell") < entries.layer(key):
        raise entries.error(key, "the config has equations of its own. Remove them, or this key.")
    path = library.paths()[name] if key == "name" else located(entries, key, entries.values[key])
    with prefixed(entries.where(key)):
        tables = parse_toml(read_text(path, MAX_CONFIG_BYTES), str(path))
    own = Entries(entries.keys, str(path))
    own.add(tables, Layer.CONFIG, bare=False)
    for other in "name", "file":
        if other in own:
            raise own.error(
                other, "a model's file names no other model. Write the equations in it."
            )
    for word in own.own("cells"):
        given = own.values[f"cells.{word}"]
        if isinstance(given, dict) and isinstance(given.get("file"), str):
            given["file"] = str(path.parent / os.path.expanduser(given["file"]))
    # The file's order comes first, so that its axes are the same whoever changes their values.
    entries.values = own.values | entries.values
    entries.layers = dict.fromkeys(own.values, Layer.MODEL) | entries.layers
    for word in entries.own("cells"):  # a parameter can be made to differ between cells, and back
        keys = f"cells.{word}", f"parameters.{word}"
        entries.drop(*keys, below=min(max(map(entries.layer, keys)), Layer.CONFIG))
    entries.model_file = str(path) if key == "file" else f"the library's {name}"
    entries.inputs.append(path)
    _settle_hysteresis(entries)


def _settle_hysteresis(entries: Entries) -> None:
    """The file's hysteresis gives way to a config that refines, or that does not sweep its axis."""
    if entries.layer("hysteresis") != Layer.MODEL:
        return
    word = str(entries.values["hysteresis"])
    key = f"parameters.{word}"
    axis = entries.get(key, lambda raw: parse_value(word, Parameter(infinite=True), raw, []), None)
    if isinstance(axis, Expr) or entries.layer("refine") > Layer.MODEL:
        entries.notes.append(f"The model's hysteresis along {word} is left out.")
    elif entries.layer(key) <= Layer.MODEL or (isinstance(axis, Sized) and len(axis) > 1):
        return
    entries.drop("hysteresis")


def located(entries: Entries, key: str, given: Any) -> Path:
    """The file that `key` names. A config's paths start from its own folder."""
    if entries.sealed:
        raise entries.error(key, "a result holds its model, and opens no other file. Run it again.")
    if not isinstance(given, str | os.PathLike) or not str(given).strip():
        raise entries.error(key, f"{shown(given)} is not a path. Write a file's name in quotes.")
    folder = entries.folder if entries.layer(key) == Layer.CONFIG else Path()
    path = folder / os.path.expanduser(given)
    return path if os.path.exists(path) else folder / str(given).replace("\\", "/")


def section(entries: Entries, name: str) -> Mapping[str, Any]:
    return {word: entries.values[f"{name}.{word}"] for word in entries.own(name)}


def drop_outdated(entries: Entries, system: System) -> None:
    """Forget the file's defaults for names that the config's own equations no longer have."""
    variables = {*system.variables, *system.pooled}
    stale = [f"start.{word}" for word in entries.own("start") if word not in variables]
    entries.drop(*stale, below=Layer.CONFIG)
    values = [*section(entries, "parameters").values(), *section(entries, "start").values()]
    formulas = " ".join(str(value) for value in values)
    used = {*system.parameters, "N", *re.findall(r"\w+", formulas)}
    stale = [word for word in entries.own("parameters") if word not in used]
    entries.drop(*(f"parameters.{word}" for word in stale), below=Layer.CONFIG)
    if entries.values.get("hysteresis") in stale:
        entries.drop("hysteresis", below=Layer.CONFIG)
