"""The boundaries of the quiet states, point by point."""

import re
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.quantities import period
from .tabular import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Boundary(Tabular):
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

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {name: ("vertex", column) for name, column in self.table().items()}, {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise KeyError(f"{name!r} is not one of {', '.join(self.table())}")
        return self.columns[name] if name in self.columns else self.table()[name]

    def __contains__(self, name: object) -> bool:
        return name in self.columns or name == "period"

    def __repr__(self) -> str:
        return f"<Boundary in {self.solve_for}: {len(self['kind'])} points>"
