"""The boundaries of the quiet states, point by point."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns


@dataclass(frozen=True, eq=False, repr=False)
class Boundary:
    """One row for each boundary point, in order along each curve. `result["rho"]` is a column."""

    config: Config
    solve_for: str
    columns: Columns  # as in the CSV
    description: str  # which theory this is

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise KeyError(f"{name!r} is not one of {', '.join(self.columns)}")
        return self.columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __repr__(self) -> str:
        return f"<Boundary in {self.solve_for}: {len(self['kind'])} points>"
