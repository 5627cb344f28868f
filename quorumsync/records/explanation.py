"""What theory says about one point, or about each of many. Each model has its own kind."""

import textwrap
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from quorumsync.core.arrays import Columns
from .tabular import Tabular


class Explanation(Tabular):
    description: str  # which theory this is
    shown: ClassVar[tuple[str, ...]]  # the columns that a printed table has room for

    @abstractmethod
    def as_dict(self) -> dict[str, Any]:
        """The keys of `quorumsync explain --format json`."""

    @abstractmethod
    def numbers(self) -> dict[str, Any]:
        """The parameters and what else a table has of it. None is a number that it lacks."""

    @abstractmethod
    def paragraphs(self) -> list[str]:
        """Each has a line for a sentence or two, and one for each item of a list after that."""

    def fields(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def row(self) -> dict[str, Any]:
        """Its line in a table."""
        return {name: np.nan if value is None else value for name, value in self.numbers().items()}

    def in_words(self) -> str:
        """Short paragraphs, ending with a newline."""
        texts = (map(_wrapped, text.split("\n")) for text in self.paragraphs() if text)
        return "\n\n".join(map("\n".join, texts)) + "\n"

    def table(self) -> Columns:
        return {name: np.array([value]) for name, value in self.row().items()}

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.row(), {}


def _wrapped(line: str) -> str:
    """No line ends inside `name = value`, and an item of a list stays indented."""
    glued, indent = line.replace(" = ", "\0=\0"), "    " * line.startswith(" ")
    text = textwrap.fill(glued, 88, subsequent_indent=indent, break_on_hyphens=False)
    return text.replace("\0", " ")


@dataclass(frozen=True, eq=False, repr=False)
class Explanations(Tabular):
    """A sequence of `Explanation`, with the last axis varying fastest.

    `table["growth_rate"]` gives a column, and `table[0]` a point.
    """

    points: tuple[Explanation, ...]
    dims: tuple[str, ...]  # the parameters that vary

    @cached_property
    def columns(self) -> Columns:
        """Those of the CSV."""
        rows = [explanation.row() for explanation in self.points]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def table(self) -> Columns:
        return self.columns

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Over the parameters that vary, unless a caller's own order repeats their values."""
        axes = {name: list(dict.fromkeys(self.columns[name].tolist())) for name in self.dims}
        shape = [len(values) for values in axes.values()]
        if np.prod(shape) != len(self):
            return super()._dataset()
        columns = {name: column for name, column in self.columns.items() if name not in axes}
        return {name: (self.dims, column.reshape(shape)) for name, column in columns.items()}, axes

    def __getitem__(self, key: str | int) -> NDArray[Any] | Explanation:
        return self.columns[key] if isinstance(key, str) else self.points[key]

    def __iter__(self) -> Iterator[Explanation]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<Explanations of {len(self)} points along {', '.join(self.dims)}>"
