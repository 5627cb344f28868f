"""The options of `plot` that say what to draw. How it looks is up to `plotting.look`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from quorumsync.config.scalars import choice
from quorumsync.errors import InputError, prefixed
from quorumsync.storage.files import PathLike

Data = PathLike | Mapping[str, Any]
"""A CSV file, or named columns: a dictionary, or anything else that has `items`."""


@dataclass(frozen=True, eq=False)
class View:
    variable: str | Sequence[str] | None = None
    x: str | None = None
    y: str | None = None
    at: Mapping[str, Any] | None = None
    folds: bool | None = None
    show_skipped: bool = False
    data: Data | None = None
    data_scale: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        for name in ("at", "data_scale"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f'{name}: give a dictionary, such as {{"rho": 0.5}}.')
        if self.data_scale and self.data is None:
            raise InputError("A scale factor was given, but no data to scale. Add --data.")

    def variables(self, known: Iterable[str]) -> tuple[str, ...]:
        """The variables that were asked for, each once."""
        given = self.variable or ()
        names = given if isinstance(given, list | tuple) else [given]
        with prefixed("variable"):
            return tuple(dict.fromkeys(choice(name, known) for name in names))

    def refuse_all_but(self, what: str, *allowed: str) -> None:
        """Refuse an option that would otherwise be ignored."""
        for key in fields(self):
            value = getattr(self, key.name)
            given = value is not None if key.name == "data" else bool(value)
            if given and key.name not in allowed:
                flag = key.name.replace("_", "-")
                raise InputError(f"--{flag} does not apply to {what}. Leave it out.")
