"""What theory says about one point, or about each of many. Each model has its own kind."""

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
    def row(self) -> dict[str, Any]:
        """Its line in a table."""

    @abstractmethod
    def in_words(self) -> str:
        """Short paragraphs, ending with a newline."""

    def table(self) -> Columns:
        return {name: np.array([value]) for name, value in self.row().items()}

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.row(), {}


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
