"""The boundaries of the quiet states, point by point."""

import re
from dataclasses import dataclass
from typing import Any

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.quantities import period
from .tabular import Listing


@dataclass(frozen=True, eq=False, repr=False)
class Boundary(Listing):
    """One row for each boundary point, in order along each curve."""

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

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {name: ("vertex", column) for name, column in self.table().items()}, {}

    def __repr__(self) -> str:
        return f"<Boundary in {self.solve_for}: {len(self['kind'])} points>"
