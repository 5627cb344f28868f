"""How far a kick shifts a rhythm, by the time at which it comes."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from .tabular import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class PhaseResponse(Tabular):
    """One row for each kick and time. `result["shift"]` is a column."""

    config: Config
    variable: str
    columns: Columns  # `time`, `kick` and `shift`; a kick of 0 is the limit of a small one
    period: float
    description: str  # whose rhythm it is

    def table(self) -> Columns:
        return self.columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __repr__(self) -> str:
        return f"<PhaseResponse to {self.variable}: {len(self['time'])} rows>"
