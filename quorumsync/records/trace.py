"""One point, followed in time. Each model has its own kind of trace."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Floats
from quorumsync.records.tabular import Tabular

Dimensions = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Trace(Tabular):
    config: Config
    time: Floats

    optional: ClassVar[tuple[str, ...]] = ()  # arrays that older files lack; they are then empty

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.arrays(), {"time": self.time}

    @abstractmethod
    def draw(self, canvas: Any) -> None: ...

    @abstractmethod
    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        """What its file holds besides `time`."""

    @classmethod
    @abstractmethod
    def restored(cls, config: Config, read: Callable[[str, Dimensions], Floats]) -> Self:
        """The inverse of `arrays`."""
