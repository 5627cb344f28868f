"""What the user wrote for each key, and where, before any of it is checked."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any, TypeVar

from quorumsync.config.keys import (
    SECTION_OF,
    SECTIONS,
    dotted,
    folded,
    known_key,
    resolve_key,
    resolve_section,
)
from quorumsync.config.limits import MAX_CONFIG_BYTES
from quorumsync.config.scalars import DECIMAL_COMMA, shown, with_point
from quorumsync.config.syntax import parse_toml
from quorumsync.core.arrays import Floats
from quorumsync.core.text import read_text
from quorumsync.errors import InputError, prefixed

T = TypeVar("T")


class Layer(IntEnum):
    """Where a value came from. The higher wins."""

    ABSENT = 0
    ASSUMED = 1
    CONFIG = 2
    OVERRIDE = 3


@dataclass
class Entries:
    """Raw values by key. Errors that pass through here learn their file and key."""

    file: str | None = None
    folder: Path = Path()  # where the config's relative paths start
    measured: Floats | None = None  # a stored config's values, which stand in for its file
    sealed: bool = False  # whether the config came from a result, and may open no other file
    values: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, Layer] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Entries":
        entries = cls.from_text(read_text(path, MAX_CONFIG_BYTES), os.fspath(path))
        entries.folder = Path(path).parent
        if not entries.values:
            raise InputError(f"{path}: the config is empty. `quorumsync init` prints one to edit.")
        return entries

    @classmethod
    def from_text(cls, text: str, file: str) -> "Entries":
        entries = cls(file)
        entries.add(parse_toml(text, file), Layer.CONFIG, bare=False)
        for key, value in entries.values.items():
            # Quoted, "0,5" is likelier a decimal than the command line's list of 0 and 5.
            if SECTION_OF[key] == "parameters" and DECIMAL_COMMA.fullmatch(shown(value).strip('"')):
                fix = f"Write {with_point(value)} for a number, or [{value}] for a list."
                raise entries.error(key, f"{shown(value)} has two readings. {fix}")
        return entries

    def add(self, mapping: Mapping[str, Any], layer: Layer, *, bare: bool = True) -> None:
        """Take in sections, dotted keys and (with `bare`) bare ones. None is "not given"."""
        spelled: dict[str, str] = {}
        with prefixed(self.file if layer == Layer.CONFIG else None):
            for word, key, value in _flattened(mapping, bare):
                if key in spelled:
                    raise InputError(
                        f"{dotted(key)}: given twice, as {spelled[key]} and as {word}. Remove one."
                    )
                spelled[key] = word
                if value is not None and layer >= self.layer(key):
                    self.values[key], self.layers[key] = value, layer

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def layer(self, key: str) -> Layer:
        return self.layers.get(key, Layer.ABSENT)

    def drop(self, *keys: str, below: int = Layer.OVERRIDE + 1) -> None:
        for key in keys:
            if Layer.ABSENT < self.layer(key) < below:
                del self.values[key], self.layers[key]

    def get(self, key: str, parse: Callable[[Any], T], default: T) -> T:
        if key not in self.values:
            return default
        with prefixed(self.where(key)):
            return parse(self.values[key])

    def where(self, key: str) -> str:
        """`fig2.toml: parameters.rho`; only `rho` if the value is not the file's."""
        if self.layer(key) == Layer.OVERRIDE or self.file is None:
            return key
        return f"{self.file}: {dotted(key)}"

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.where(key)}: {message}")

    def missing(self, key: str, why: str, example: str) -> InputError:
        place = f" under [{SECTION_OF[key]}]" if self.file else ""
        flag = "" if self.file else f" (as a flag, --{key} {example})".replace('"', "")
        return self.error(key, f"missing. {why} Give it{place}, such as {key} = {example}{flag}.")


def _flattened(mapping: Mapping[str, Any], bare: bool) -> Iterator[tuple[str, str, Any]]:
    """Each entry's spelling, key and value."""
    for name, value in mapping.items():
        word = str(name)
        is_key = known_key(word) or "." in word
        if isinstance(value, Mapping) and not is_key and not (bare and "start" in value):
            section = resolve_section(word)
            for inner, item in value.items():
                yield str(inner), resolve_key(str(inner), section), item
        elif folded(word) in SECTIONS:
            raise InputError(
                f"{word} = {shown(value)}: this is a section. Write [{word}], then its keys."
            )
        else:
            key = resolve_key(word)
            if not bare and "." not in word:
                raise InputError(f"{word}: outside any section. Put it under [{SECTION_OF[key]}].")
            yield word, key, value
