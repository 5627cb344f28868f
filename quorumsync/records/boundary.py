"""The boundaries of the quiet states, point by point."""

import re
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.quantities import period


@dataclass(frozen=True, eq=False, repr=False)
class Boundary:
    """One row for each boundary point, in order along each curve. `result["rho"]` is a column."""

    config: Config
    solve_for: str
    columns: Columns  # as in the CSV
    description: str  # which theory this is

    @property
    def finite(self) -> bool:
        """Whether it is for N cells, and not for infinitely many or a measured sample."""
        return re.match(r"Theory for N = \d", self.description) is not None

    def table(self) -> Columns:
        return self.columns | {"period": period(self.columns["frequency"])}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise KeyError(f"{name!r} is not one of {', '.join(self.columns)}")
        return self.columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __repr__(self) -> str:
        return f"<Boundary in {self.solve_for}: {len(self['kind'])} points>"
