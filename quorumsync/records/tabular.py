"""Handing a record to pandas or xarray, neither of which this package needs."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any

from quorumsync.core.arrays import Columns
from quorumsync.errors import QuorumsyncError


class Missing(QuorumsyncError, ImportError):
    """An optional package is not installed."""


class Tabular(ABC):
    @abstractmethod
    def table(self) -> Columns:
        """The columns of its CSV."""

    def to_dataframe(self) -> Any:
        """A pandas table, with the rows and columns of `quorumsync export`."""
        return _package("pandas").DataFrame(self.table())

    def to_xarray(self) -> Any:
        """An xarray dataset."""
        return _package("xarray").Dataset(*self._dataset())

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The variables and the coordinates, each as its dimensions, values and attributes."""
        return {name: ("point", column) for name, column in self.table().items()}, {}


class Listing(Tabular):
    """A record that is a table: `record[name]` is a column."""

    columns: Columns

    def table(self) -> Columns:
        return self.columns

    def __getitem__(self, name: str) -> Any:
        if name not in (table := self.table()):
            raise KeyError(f"{name!r} is not one of {', '.join(table)}")
        return table[name]

    def __contains__(self, name: object) -> bool:
        return name in self.table()


def _package(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise Missing(f"this needs {name}. Install it with: pip install {name}") from None
