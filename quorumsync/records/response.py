"""How far a kick shifts a rhythm, by the time at which it comes."""

from dataclasses import dataclass

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from .tabular import Listing


@dataclass(frozen=True, eq=False, repr=False)
class PhaseResponse(Listing):
    """One row for each kick and time."""

    config: Config
    variable: str
    columns: Columns  # `time`, `kick` and `shift`; a kick of 0 is the limit of a small one
    period: float
    description: str  # whose rhythm it is

    def __repr__(self) -> str:
        return f"<PhaseResponse to {self.variable}: {len(self['time'])} rows>"
