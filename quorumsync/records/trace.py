"""One point, followed in time. Each model has its own kind of trace."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats

Dimensions = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Trace(ABC):
    config: Config
    time: Floats

    @abstractmethod
    def table(self) -> Columns:
        """The time series, as the columns of a CSV."""

    @abstractmethod
    def draw(self, canvas: Any) -> None: ...

    @abstractmethod
    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        """What its file holds besides `time`."""

    @classmethod
    @abstractmethod
    def restored(cls, config: Config, read: Callable[[str, Dimensions], Floats]) -> Self:
        """The inverse of `arrays`."""
