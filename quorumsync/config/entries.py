"""What the user wrote for each key, and where, before any of it is checked."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from quorumsync.core.arrays import Floats
from quorumsync.core.names import folded
from quorumsync.errors import InputError, prefixed
from .keys import Keys, Listed
from .scalars import shown

T = TypeVar("T")
_NESTED = ("strains", "start")  # sections that may hold a table for each strain


class Layer(IntEnum):
    """Where a value came from. The higher wins."""

    ABSENT = 0
    ASSUMED = 1
    MODEL = 2  # the defaults that come with it
    CONFIG = 3
    OVERRIDE = 4


@dataclass
class Entries:
    """Raw values by key. Errors that pass through here learn their file and key."""

    keys: Keys
    file: str | None = None
    folder: Path = Path()  # where the config's relative paths start
    samples: Mapping[str, Floats] = field(default_factory=dict)  # these stand in for its tables
    sealed: bool = False  # whether the config came from a result, and may open no other file
    model_file: str | None = None  # what to call the source of `Layer.MODEL`
    solved: str | None = None  # the parameter that will be solved for, whose value is not used
    claimed: frozenset[str] = frozenset()  # bare words that mean a parameter, not a listed key
    settings: set[str] = field(default_factory=set)  # bare words that were taken for a listed key
    values: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, Layer] = field(default_factory=dict)
    replaced: list[Any] = field(default_factory=list)  # values that gave way, or were dropped
    notes: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    def add(self, mapping: Mapping[str, Any], layer: Layer, *, bare: bool = True) -> None:
        """Take in sections, dotted keys and (with `bare`) bare ones. None is "not given"."""
        spelled: dict[str, str] = {}
        with prefixed(self.file if layer == Layer.CONFIG else None):
            for word, key, value in self._flattened(mapping, bare):
                if key in spelled:
                    twice = f"given twice, as {spelled[key]} and as {word}"
                    raise InputError(f"{self.keys.dotted(key)}: {twice}. Remove one.")
                spelled[key] = word
                if value is not None and layer >= self.layer(key):
                    self.replaced += [self.values[key]] if key in self else []
                    self.values[key], self.layers[key] = value, layer

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def own(self, section: str) -> list[str]:
        """The names that the user brought to an open section, in the order written."""
        return [key.partition(".")[2] for key in self.values if key.startswith(f"{section}.")]

    def layer(self, key: str) -> Layer:
        return self.layers.get(key, Layer.ABSENT)

    def drop(self, *keys: str, below: int = Layer.OVERRIDE + 1) -> None:
        for key in keys:
            if Layer.ABSENT < self.layer(key) < below:
                self.replaced.append(self.values.pop(key))
                del self.layers[key]

    def get(self, key: str, parse: Callable[[Any], T], default: T) -> T:
        if key not in self.values:
            return default
        with prefixed(self.where(key)):
            return parse(self.values[key])

    def where(self, key: str) -> str:
        """`fig2.toml: parameters.rho`; only `rho` if the value is not the file's."""
        dotted = key if key == "events" else self.keys.dotted(key)
        if self.layer(key) == Layer.MODEL:
            return f"{self.model_file}: {dotted}"
        if self.layer(key) == Layer.OVERRIDE or self.file is None:
            return key.removeprefix("parameters.")
        return f"{self.file}: {dotted}"

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.where(key)}: {message}")

    def missing(self, key: str, why: str, example: str) -> InputError:
        section, _, name = self.keys.dotted(key).partition(".")
        place = f" under [{section}]" if self.file else ""
        flag = f"--set {key}={example}" if "." in key else f"--{key} {example}"
        flag = "" if self.file else f" (as a flag, {flag})".replace('"', "")
        return self.error(key, f"missing. {why} Give it{place}, such as {name} = {example}{flag}.")

    def _flattened(self, mapping: Mapping[str, Any], bare: bool) -> Iterator[tuple[str, str, Any]]:
        """Each entry's spelling, key and value."""
        for name, value in mapping.items():
            word = str(name)
            is_key = self.keys.known(word) or "." in word
            is_section = folded(word) in self.keys.sections
            is_own = word in self.claimed or f"parameters.{word}" in self.values
            is_own &= not (is_section and isinstance(value, Mapping) and "stop" not in value)
            if word == "events" and not (bare and is_own) and not isinstance(value, str | Real):
                yield word, word, value
            elif bare and is_own and not isinstance(name, Listed):  # an exact match wins
                yield word, f"parameters.{word}", value
            elif (
                isinstance(value, Mapping)
                and not is_key
                and (is_section or not (bare and "start" in value))
            ):
                section = self.keys.section(word)
                for inner, item in (_by_strain if section in _NESTED else dict)(value).items():
                    yield str(inner), self.keys.resolve(str(inner), section), item
            elif is_section:
                raise InputError(
                    f"{word} = {shown(value)}: this is a section. Write [{word}], then its keys."
                )
            elif bare or "." in word:
                key = self.keys.resolve(word)
                if not (self.keys.dotted(key).startswith("parameters.") or "." in word):
                    self.settings |= set() if isinstance(name, Listed) else {word}
                yield word, key, value
            else:
                section = self.keys.dotted(self.keys.resolve(word)).partition(".")[0]
                raise InputError(f"{word[:60]}: outside any section. Put it under [{section}].")


def _by_strain(section: Mapping[str, Any]) -> dict[str, Any]:
    """With dotted keys in place of each strain's table. `each` and `stop` mark a value's own."""
    found: dict[str, Any] = {}
    for word, item in section.items():
        if isinstance(item, Mapping) and not item.keys() & {"each", "stop"}:
            found |= {f"{word}.{key}": value for key, value in (item or {"cell": ""}).items()}
        else:
            found[word] = item
    return found
