"""One point, followed in time. Each model has its own kind of trace."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError
from .tabular import Tabular

Dimensions = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Trace(Tabular):
    config: Config
    time: Floats

    optional: ClassVar[tuple[str, ...]] = ()  # arrays that older files lack; they are then empty

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = self.arrays()
        own = {name: arrays.pop(name)[1] for name in list(arrays) if arrays[name][0] == (name,)}
        return arrays, {"time": self.time, **own}

    @abstractmethod
    def draw(self, canvas: Any) -> None: ...

    @classmethod
    def check_film(cls, output: str) -> None:
        """Refuse, before any work, a film that cannot be made."""
        raise InputError(f"-o {output}: only a colony with [space] makes a film. Write a .png.")

    def film(self, output: str) -> None:
        self.check_film(output)

    @abstractmethod
    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        """What its file holds besides `time`. An array that is its own dimension comes first."""

    @classmethod
    @abstractmethod
    def restored(cls, config: Config, read: Callable[[str, Dimensions], Floats]) -> Self:
        """The inverse of `arrays`."""
