"""The options of `plot` that say what to draw. How it looks is up to `drawing.look`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from quorumsync.config.scalars import choice
from quorumsync.errors import InputError, prefixed
from .data import DataSource


@dataclass(frozen=True, eq=False)
class View:
    variable: str | Sequence[str] | None = None
    x: str | None = None
    y: str | None = None
    at: Mapping[str, Any] | None = None
    folds: bool | None = None
    show_skipped: bool = False
    data: DataSource | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.at, Mapping | None):
            raise InputError('at: give a dictionary, such as {"rho": 0.5}.')

    def variables(self, known: Iterable[str]) -> tuple[str, ...]:
        """The variables that were asked for, each once."""
        given = self.variable or ()
        names = given if isinstance(given, list | tuple) else [given]
        with prefixed("variable"):
            return tuple(dict.fromkeys(choice(name, known) for name in names))

    def refuse_all_but(self, what: str, *allowed: str) -> None:
        """Refuse an option that would otherwise be ignored."""
        for key in fields(self):
            if getattr(self, key.name) and key.name not in allowed:
                flag = key.name.replace("_", "-")
                raise InputError(f"--{flag} does not apply to {what}. Leave it out.")
